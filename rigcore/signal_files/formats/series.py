"""Arrays of samples, as binary formats hold them, and the table that those of one length and rate make."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcore.signal_files.choices import GroupChoice, listing, some_of
from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import (
    BLOCK_CELLS,
    FEWEST_SAMPLES,
    Block,
    Column,
    Notes,
    RawTable,
    Sampling,
    TableError,
    check_claim,
    check_width,
)


@dataclass(frozen=True)
class Series:
    name: str
    shape: tuple[int, ...]
    """(samples,) or (samples, columns)."""
    load: Callable[[], NDArray[Any]]
    """Called only if it is in the table that is read, and once its size has been checked."""
    folder: str = ""
    """The group or structure that holds it."""
    unit: str = ""
    sampling: Sampling | None = None

    @property
    def width(self) -> int:
        return self.shape[1] if len(self.shape) > 1 else 1

    @property
    def is_time(self) -> bool:
        return self.width == 1 and is_time_name(self.name)


@contextmanager
def unless_damaged(message: str) -> Iterator[None]:
    """Around a library's parser. Given a damaged file, each raises errors of many kinds, even bare ones."""
    try:
        yield
    except (TableError, PermissionError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException:  # a panic in a library that is written in Rust is no Exception
        raise TableError(message) from None


def choose_table(
    series: Iterable[Series], groups: GroupChoice, notes: Notes, file_bytes: int, *, longest: bool = False
) -> RawTable:
    """Series of one folder, length and rate make a group. With `longest`, several groups need no choice."""
    found = _grouped(series)
    described = {name: _description(members) for name, members in found.items()}
    if (chosen := groups.take(described)) is None:
        long = {name: text for name, text in described.items() if found[name][0].shape[0] >= FEWEST_SAMPLES}
        if longest or not long:
            chosen = max(
                found, key=lambda name: (any(s.is_time for s in found[name]), found[name][0].shape[0])
            )
        else:
            chosen = groups.require(long, "groups of channels")
        if others := [member.name for name in found if name != chosen for member in found[name]]:
            text = f"Variables of another length or rate were left out: {some_of(others, 10)}."
            if set(long) - {chosen}:
                notes.omit("lengths", f"{text} Choose with --group among {listing(described)}.")
            else:
                notes.add("lengths", text)
    return _table(found[chosen], file_bytes)


def _grouped(series: Iterable[Series]) -> dict[str, list[Series]]:
    alike: defaultdict[tuple[str, int, Sampling | None], list[Series]] = defaultdict(list)
    for one in series:
        alike[one.folder, one.shape[0], one.sampling].append(one)
    in_folder = Counter(folder for folder, _, _ in alike)
    found: dict[str, list[Series]] = {}
    for (folder, _, _), members in alike.items():
        name = folder if folder and in_folder[folder] == 1 else f"{folder}/{members[0].name}".lstrip("/")
        found[f"{name} {len(found) + 1}" if name in found else name] = members
    return found


def _description(members: Sequence[Series]) -> str:
    sampling, length = members[0].sampling, members[0].shape[0]
    rate = f" at {1 / sampling.interval:.6g} Hz" if sampling else ""
    return f"{some_of([member.name for member in members], 4)}: {length:,} samples{rate}"


def _table(members: Sequence[Series], file_bytes: int) -> RawTable:
    length, width = members[0].shape[0], sum(member.width for member in members)
    check_width(width)
    check_claim(8 * length * width, file_bytes)
    matrices = [member.load().reshape(length, member.width) for member in members]
    # The name of a variable that holds the whole table says nothing of its columns.
    anonymous = len({member.name for member in members}) == 1 and width > 1
    columns = tuple(
        Column(
            "" if anonymous else member.name if member.width == 1 else f"{member.name}_{place + 1}",
            member.unit,
            dated=matrix.dtype.kind in "Mm",
        )
        for member, matrix in zip(members, matrices, strict=True)
        for place in range(member.width)
    )
    return RawTable(columns, _blocks(matrices, max(1, BLOCK_CELLS // width)), sampling=members[0].sampling)


def _blocks(matrices: list[NDArray[Any]], size: int) -> Iterator[Block]:
    for first in range(0, len(matrices[0]), size):
        parts = [
            (matrix[first : first + size] - matrix[0]) / np.timedelta64(1, "s")
            if matrix.dtype.kind in "Mm"
            else matrix[first : first + size]
            for matrix in matrices
        ]
        values = np.concatenate(parts, axis=1, dtype=np.float64)
        yield Block(np.arange(first, first + len(values)) + 1, values)


_RATES = (
    "fs",
    "fps",
    "rate",
    "samplerate",
    "samplingrate",
    "samplingfrequency",
    "samplefrequency",
    "samplefreq",
)
_INTERVALS = (
    "dt",
    "ts",
    "tinterval",
    "sampleinterval",
    "samplinginterval",
    "wfincrement",
    "xinc",
    "xincrement",
)
_STARTS = ("tstart", "wfstartoffset", "xorg", "xorigin")


def sampling_among(scalars: Mapping[str, object]) -> Sampling | None:
    """From the single numbers that stand beside the samples, or their attributes."""
    numbers = {
        name.lower().replace("_", "").replace(" ", "").removesuffix("hz"): float(array.item())
        for name, value in scalars.items()
        if (array := np.asarray(value)).size == 1 and array.dtype.kind in "iuf" and np.isfinite(array)
    }
    first = next((numbers[key] for key in _STARTS if key in numbers), 0.0)
    for key, number in numbers.items():
        if key in _RATES + _INTERVALS and 1e-12 < number < 1e12:
            return Sampling(first, 1 / number if key in _RATES else number)
    return None
