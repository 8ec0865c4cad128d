"""The variables of NumPy, MATLAB and HDF5 files: arrays of any shape, in structures or groups."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcore.signal_files.choices import GroupChoice, some_of
from rigcore.signal_files.formats.series import Series, choose_table, sampling_among
from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import FEWEST_SAMPLES, Notes, RawTable, Sampling, TableError


@dataclass(frozen=True)
class Variable:
    path: tuple[str, ...]
    shape: tuple[int, ...]
    """Without the axes of length 1."""
    kind: str
    """NumPy's letter for its type."""
    load: Callable[[], NDArray[Any]]
    unit: str = ""
    sampling: Sampling | None = None

    @property
    def name(self) -> str:
        return self.path[-1] if self.path else ""


def variables_in(value: object, path: tuple[str, ...] = ()) -> Iterator[Variable]:
    """The arrays in `value`, with structures and cells opened."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from variables_in(item, (*path, key))
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for item in value if isinstance(value, list) else value.flat:
            yield from variables_in(item, path)
    elif isinstance(value, np.ndarray | int | float) and (array := np.squeeze(value)).size:
        yield Variable(path, array.shape, array.dtype.kind, lambda: array)


def table_of(
    variables: Iterable[Variable], groups: GroupChoice, notes: Notes, file_bytes: int, *, longest: bool
) -> RawTable:
    numbers = [variable for variable in variables if variable.kind in "iufMmc"]
    arrays = [variable for variable in numbers if variable.kind != "c" and len(variable.shape) in (1, 2)]
    if not arrays:
        raise TableError(
            "It holds no vector or matrix of real numbers. Save a MATLAB table or timetable with writetable."
        )
    times = [array for array in arrays if len(array.shape) == 1 and is_time_name(array.name)]
    lengths = sorted({time.shape[0] for time in times} or {max(max(a.shape) for a in arrays)}, reverse=True)
    unfit = [v.name for v in numbers if (v.kind == "c" or len(v.shape) > 2) and set(v.shape) & set(lengths)]
    if unfit and lengths[0] >= FEWEST_SAMPLES:
        notes.omit(
            "unfit", f"Variables that are complex or have over two axes were left out: {some_of(unfit)}."
        )
    scalars: defaultdict[tuple[str, ...], dict[str, object]] = defaultdict(dict)
    for scalar in (variable for variable in numbers if not variable.shape):
        scalars[scalar.path[:-1]][scalar.name] = scalar.load()
    stated = {folder: sampling for folder, values in scalars.items() if (sampling := sampling_among(values))}
    # Runs that have a time vector each are kept apart, even if they are equally long.
    runs = {time.path[:-1] for time in times} if not longest else set()
    series = []
    for array in arrays:
        parents = [array.path[:depth] for depth in reversed(range(len(array.path)))]
        nearest = next(
            (stated[parent] for parent in parents if parent in stated), next(iter(stated.values()), None)
        )
        folder = next((parent for parent in parents if parent in runs), ()) if len(runs) > 1 else ()
        series.append(
            replace(_upright(array, lengths), folder="/".join(folder), sampling=array.sampling or nearest)
        )
    if not longest:
        repeats = Counter((one.folder, one.name) for one in series)
        series = [
            replace(one, name="/".join(array.path))
            if repeats[one.folder, one.name] > 1 and not one.is_time
            else one
            for one, array in zip(series, arrays, strict=True)
        ]
    return choose_table(_with_shared_times(series), groups, notes, file_bytes, longest=longest)


def _upright(array: Variable, lengths: list[int]) -> Series:
    """With time along its first axis: the one as long as a time vector, or else the longer."""
    length = next((length for length in lengths if length in array.shape), max(array.shape))
    turned = array.shape[0] != length
    return Series(
        array.name, array.shape[:: -1 if turned else 1], partial(_loaded, array, turned), unit=array.unit
    )


def _loaded(array: Variable, turned: bool) -> NDArray[Any]:
    values = array.load().reshape(array.shape)
    return values.T if turned else values


def _with_shared_times(series: list[Series]) -> list[Series]:
    """A rate that only some of the equally long series state holds for the others too."""
    rates: defaultdict[tuple[str, int], set[Sampling]] = defaultdict(set)
    for one in series:
        rates[one.folder, one.shape[0]] |= {one.sampling} if one.sampling else set()
    return [
        replace(one, sampling=next(iter(own))) if len(own := rates[one.folder, one.shape[0]]) == 1 else one
        for one in series
    ]
