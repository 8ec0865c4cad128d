"""Writing files so that no input is overwritten and no half-written output replaces a good one."""

import csv
import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from time import sleep

from rigcore.errors import InputError

REPLACE_PAUSES_S = (0.01, 0.04, 0.2)
"""Windows cannot replace a file that is open. A reader or a virus scanner lets go of it within these."""
_KINDS = {
    "a table": (".csv", ".tsv", ".txt", ".dat", ".asc", ".tab", ".log"),
    "a data file": (".lvm", ".xlsx", ".xlsm", ".xls", ".npy", ".npz", ".mat"),
    "a video": (
        ".mp4",
        ".m4v",
        ".mov",
        ".avi",
        ".mkv",
        ".webm",
        ".ts",
        ".mts",
        ".mpg",
        ".wmv",
        ".h264",
        ".mjpeg",
    ),
    "a picture": (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".gif"),
    "a rig file": (".toml",),
    "a model": (".json",),
    "a report": (".html",),
}


def numbered(name: str) -> Iterator[str]:
    """name, name-2, name-3, ..."""
    return (name if number == 1 else f"{name}-{number}" for number in count(1))


def unused_path(folder: Path, stem: str, suffix: str = "") -> Path:
    return next(path for name in numbered(stem) if not (path := folder / f"{name}{suffix}").exists())


def refuse_overwriting(output: Path, inputs: Iterable[str | Path]) -> None:
    """Raise if `output` is one of `inputs`, under any name or link."""
    for name in inputs:
        if output.exists() and os.path.exists(name) and output.samefile(name):  # noqa: PTH110 (may be a URL)
            raise InputError(f"{output} is also an input. Choose another --out.")


def refuse_other_kinds(output: Path, suffix: str) -> None:
    """Raise if `output` is named like another kind of file than `suffix`: `--out *.csv` names a recording."""
    for kind, suffixes in _KINDS.items():
        if output.suffix.lower() in suffixes and suffix not in suffixes:
            raise InputError(f"{output} is the name of {kind}. Give --out a name that ends in {suffix}.")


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
        _replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def remove_scratch_files(folder: Path) -> None:
    """Those that `replacing` left when its process was cut short."""
    for scratch in folder.glob(".*.part.*"):
        with suppress(OSError):
            scratch.unlink()


def write_numbers(
    path: Path, header: Sequence[str], formats: Sequence[str], rows: Iterable[Iterable[float]]
) -> None:
    """A CSV file with a %-format for each column. NaN becomes an empty cell."""
    line = ",".join(formats) + "\n"
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(map(spreadsheet_text, header))
        file.writelines((line % tuple(row)).replace("nan", "") for row in rows)


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, marked with an apostrophe where a spreadsheet would run it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _replace(scratch: Path, path: Path) -> None:
    for pause in (0.0, *REPLACE_PAUSES_S):
        sleep(pause)
        with suppress(PermissionError):
            scratch.replace(path)
            return
    raise InputError(f"Cannot replace {path}: it is protected, or open in another program. Close it there.")
