"""Writing files so that no input is overwritten and no half-written output replaces a good one."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rigcore.errors import InputError


def refuse_overwriting(output: Path, inputs: Iterable[str | Path]) -> None:
    """Raise if `output` is one of `inputs`, under any name or link."""
    for name in inputs:
        if output.exists() and os.path.exists(name) and output.samefile(name):  # noqa: PTH110 (may be a URL)
            raise InputError(f"{output} is also an input. Choose another --out.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` only if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    scratch = path.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, marked with an apostrophe where a spreadsheet would run it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
