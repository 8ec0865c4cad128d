"""Tables in NumPy and MATLAB files."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, Sampling, TableError, check_width

# Numbers converted at a time.
BLOCK_CELLS = 2**18

_RATES = ("fs", "fps", "rate", "samplerate", "samplingrate", "samplingfrequency")
_INTERVALS = ("dt", "ts")

Variable = tuple[str, NDArray[Any]]


@contextmanager
def open_numpy(path: Path, notes: Notes) -> Iterator[RawTable]:
    try:
        stored = np.load(path, mmap_mode="r", allow_pickle=False)
        if not isinstance(stored, np.ndarray):
            with stored as archive:
                stored = dict(archive)
    except (ValueError, EOFError, BadZipFile, zlib.error):
        raise TableError("It is not a NumPy array of numbers, or is cut off.") from None
    yield _table(list(_variables("", stored)), notes)


@contextmanager
def open_matlab(path: Path, notes: Notes) -> Iterator[RawTable]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    with path.open("rb") as file:
        try:
            stored = loadmat(file, simplify_cells=True)
        except NotImplementedError:
            raise TableError("It is in MATLAB's format 7.3. Save it with save(name, '-v7').") from None
        except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error):
            raise TableError("It is not a MATLAB file, or is cut off.") from None
    named = {name: value for name, value in stored.items() if not name.startswith("__")}
    yield _table(list(_variables("", named)), notes)


def _variables(name: str, value: object) -> Iterator[Variable]:
    """The arrays of real numbers in `value`, with structures and cells opened."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _variables(key, item)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for item in value if isinstance(value, list) else value.flat:
            yield from _variables(name, item)
    elif isinstance(value, np.ndarray | int | float):
        array = np.squeeze(value)
        if array.dtype.kind in "iufMm" and array.size and array.ndim <= 2:
            yield name, array


def _table(variables: list[Variable], notes: Notes) -> RawTable:
    series = [(name, array) for name, array in variables if array.ndim]
    if not series:
        raise TableError(
            "It holds no vector or matrix of real numbers. Save a MATLAB table or timetable with writetable."
        )
    times = [len(array) for name, array in series if is_time_name(name) and array.ndim == 1]
    length = max(times or [max(array.shape) for _, array in series])
    if others := [name for name, array in series if length not in array.shape]:
        notes.add("lengths", f"Variables of another length were left out: {', '.join(others[:10])}.")
    matrices = [
        (name, (array if len(array) == length else array.T).reshape(length, -1))
        for name, array in series
        if length in array.shape
    ]
    check_width(sum(matrix.shape[1] for _, matrix in matrices))
    # The name of a variable that holds the whole table says nothing of its columns.
    anonymous = len({name for name, _ in matrices}) == 1 and sum(m.shape[1] for _, m in matrices) > 1
    columns = tuple(
        Column(
            "" if anonymous else name if matrix.shape[1] == 1 else f"{name}_{place + 1}",
            dated=matrix.dtype.kind in "Mm",
        )
        for name, matrix in matrices
        for place in range(matrix.shape[1])
    )
    blocks = _blocks([matrix for _, matrix in matrices], max(1, BLOCK_CELLS // len(columns)))
    return RawTable(columns, blocks, sampling=_sampling(variables))


def _sampling(variables: list[Variable]) -> Sampling | None:
    for name, array in variables:
        key = name.lower().replace("_", "")
        if array.ndim == 0 and key in _RATES + _INTERVALS and 0 < array < np.inf:
            return Sampling(0.0, 1 / float(array) if key in _RATES else float(array))
    return None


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
