import pytest

from rigcore.signal_files import read_signals


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file."""
    path = tmp_path_factory.mktemp("Meßdaten 翼") / "table.csv"

    def read(content, **options):
        path.unlink(missing_ok=True)  # ext4 flushes a file that is written over
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signals(path, **options)

    return read
