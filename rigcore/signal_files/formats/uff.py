"""Time histories in the Universal File Format: dataset 58, in text or binary."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.series import Series, choose_table, unless_damaged
from rigcore.signal_files.raw import Notes, RawTable, Sampling, TableError
from rigcore.signal_files.text.lines import encoding_of
from rigcore.signal_files.units import seconds_in

_OPENING = re.compile(r"\s*?^ {4}-1 *[\r\n]+ +[0-9]{2,4}(?:b .*| *)[\r\n]", re.MULTILINE)
_PADDED_MARK = re.compile(rb"    -1[ \t]{1,73}(?=[\r\n]|\Z)")
# The format's codes: a general function or a time response; real values; an abscissa that may be time.
_HISTORIES, _REAL, _TIME = (0, 1), (2, 4), (0, 1, 17)
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def recognises(head: bytes) -> bool:
    return bool(_OPENING.match(head[:1024].decode(encoding_of(head[:400]) or "ascii", "replace")))


@contextmanager
def open_uff(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    import pyuff

    with (
        _as_pyuff_needs(path) as plain,
        unless_damaged("It is a Universal File that is damaged or cut off."),
    ):
        file = pyuff.UFF(str(plain))
        numbers = np.flatnonzero(file.get_set_types() == 58).tolist()
        headers = {number: file.read_sets(number, header_only=True) for number in numbers}
        histories = {number: header for number, header in headers.items() if _is_history(header)}
        whole = _ends_with_a_dataset(plain)
        if not histories:
            raise TableError(
                "It is a Universal File without a time history: it holds only spectra, modes or geometry. "
                "Export the time data as dataset 58."
                if whole
                else "It is a Universal File that is cut off before the end of its first time history."
            )
        if not whole:
            notes.omit("cut", "It is cut off, and its last dataset was left out.")
        names = _names(list(histories.values()))
        series = [
            one
            for name, n in zip(names, histories, strict=True)
            for one in _series(file, n, histories[n], name)
        ]
        table = choose_table(series, groups, notes, plain.stat().st_size)
    yield table


@contextmanager
def _as_pyuff_needs(path: Path) -> Iterator[Path]:
    """It counts bytes, so it cannot take the UTF-16 or the stray spaces that an editor leaves."""
    with tempfile.TemporaryDirectory(prefix="rigwatch-") as folder:
        yield _tidied(path, Path(folder) / "plain.uff")


def _tidied(path: Path, copy: Path) -> Path:
    content = path.read_bytes()
    if not (encoding := encoding_of(content[:400]) or "utf-8").startswith("utf-8"):
        content = content.decode(encoding, "replace").encode()
    elif not _PADDED_MARK.search(content):
        return path
    copy.write_bytes(_PADDED_MARK.sub(b"    -1", content))
    return copy


def _ends_with_a_dataset(path: Path) -> bool:
    """A line of -1 begins each dataset and ends it."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 1024))
        *_, before, last = [b"", b"", *filter(bytes.strip, file.read().rstrip(b"\0\x1a").splitlines())]
    return last.rstrip().endswith(b"    -1") and not before.rstrip().endswith(b"    -1")


def _is_history(header: dict[str, Any]) -> bool:
    timed = header["func_type"] == 1 or header["abscissa_spec_data_type"] in _TIME
    return (
        header["func_type"] in _HISTORIES
        and header["ord_data_type"] in _REAL
        and timed
        and header["num_pts"] > 0
    )


def _stated(text: str) -> str:
    return "" if text.strip().upper() == "NONE" else text.strip()


def _names(headers: list[dict[str, Any]]) -> list[str]:
    """The first line of each, or where those do not tell them apart, the point and direction."""
    titles = [_stated(header["id1"]) for header in headers]
    if all(titles) and max(Counter(titles).values()) == 1:
        return titles
    return list(map(_point, headers))


def _point(header: dict[str, Any]) -> str:
    direction = header["rsp_dir"]
    axis = "+-"[direction < 0] + _DIRECTIONS[abs(direction)] if direction else ""
    return f"{_stated(header['rsp_ent_name'])} {header['rsp_node']}{axis}".strip()


def _series(file: Any, number: int, header: dict[str, Any], name: str) -> list[Series]:
    def load(key: str) -> Floats:
        values = np.asarray(file.read_sets(number)[key][: header["num_pts"]], np.float64)
        if len(values) < header["num_pts"]:
            raise TableError(
                f"Its dataset '{name}' claims {header['num_pts']:,} samples, but has {len(values):,}."
            )
        return values

    shape, unit = (header["num_pts"],), _stated(header["ordinate_axis_units_lab"])
    scale = seconds_in(time_unit := _stated(header["abscissa_axis_units_lab"])) or 1.0
    if header["abscissa_spacing"] == 0:
        clock = Series("time", shape, partial(load, "x"), unit=time_unit if seconds_in(time_unit) else "s")
        return [clock, Series(name, shape, partial(load, "data"), unit=unit)]
    step = header["abscissa_inc"] * scale
    sampling = Sampling(header["abscissa_min"] * scale, step) if step > 0 else None
    return [Series(name, shape, partial(load, "data"), unit=unit, sampling=sampling)]
