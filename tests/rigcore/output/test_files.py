from pathlib import Path

import pytest

from rigcore.errors import InputError
from rigcore.output.files import replacing, unused_path


def hold_open(monkeypatch, attempts):
    """As on Windows, where a file that is open cannot be replaced."""
    refusals, replace = iter(range(attempts)), Path.replace

    def refusing(path, target):
        if next(refusals, None) is not None:
            raise PermissionError
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    hold_open(monkeypatch, 2)
    with replacing(tmp_path / "states.csv") as scratch:
        scratch.write_text("new")
    assert (tmp_path / "states.csv").read_text() == "new"


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, monkeypatch):
    (tmp_path / "states.csv").write_text("old")
    hold_open(monkeypatch, 100)
    with (
        pytest.raises(InputError, match=r"states\.csv: .*open in another program"),
        replacing(tmp_path / "states.csv") as scratch,
    ):
        scratch.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_name_that_is_taken_gets_the_next_number(tmp_path):
    for _ in range(3):
        unused_path(tmp_path, "recording", ".mkv").touch()
    assert {path.stem for path in tmp_path.iterdir()} == {"recording", "recording-2", "recording-3"}
