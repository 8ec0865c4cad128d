"""Keeping a run to one service and one writer. The system frees these locks however their holder ends."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from rigcore.errors import InputError

LOCK_FILES = _SERVICE, _WRITER = ".service.lock", ".writer.lock"
SERVICE_PATIENCE_S = 1.0
"""Windows frees a killed process's locks a moment late."""
WRITER_PATIENCE_S = 4.0
"""The model node of a killed service stores what it has before it ends, in under 2 s."""


def as_service(folder: Path) -> AbstractContextManager[None]:
    """For the command that runs the model node, across that node's restarts."""
    return _holding(folder / _SERVICE, SERVICE_PATIENCE_S)


def as_writer(folder: Path) -> AbstractContextManager[None]:
    """For the model node, from before it reads the run until after its last write."""
    return _holding(folder / _WRITER, WRITER_PATIENCE_S)


@contextmanager
def _holding(path: Path, patience_s: float) -> Iterator[None]:
    lock = FileLock(path, patience_s)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path.parent} is in use by another rigwatch. Stop that one, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot make or write to the run folder {path.parent}: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()
