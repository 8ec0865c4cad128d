import pytest

from rigwatch.cli import main
from tests.rigwatch import scenes


@pytest.fixture(scope="session")
def growing_video(tmp_path_factory):
    return scenes.write_video(tmp_path_factory.mktemp("clips") / "growing.mkv", scenes.growth, 20)


@pytest.fixture(scope="session")
def growing_signal(tmp_path_factory):
    return scenes.write_signal(tmp_path_factory.mktemp("signals") / "growing.csv", scenes.growth, 20)


@pytest.fixture
def command(capsys):
    """Runs a command that starts no node, in this process. Returns its status, output and errors."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
