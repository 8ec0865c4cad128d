"""From a file to tables of signals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.signal_files.formats.variables import open_matlab, open_numpy
from rigcore.signal_files.formats.workbook import open_workbook
from rigcore.signal_files.meaning.roles import Roles, assign_roles
from rigcore.signal_files.meaning.timebase import choose_time_base
from rigcore.signal_files.raw import Block, Notes, RawTable, TableError
from rigcore.signal_files.text.reader import open_text
from rigcore.signals import SignalTable

_OPENERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".lvm", ".asc", ".tab", ".log"), open_text),
    **dict.fromkeys((".xlsx", ".xlsm"), open_workbook),
    **dict.fromkeys((".npy", ".npz"), open_numpy),
    ".mat": open_matlab,
}
_UNREAD = (".xls", ".ods", ".h5", ".hdf5", ".tdms", ".parquet", ".trk")
SIGNAL_SUFFIXES = (*_OPENERS, *_UNREAD)

# Seconds. A sample at exactly `start` or `end` is kept, whatever the last bits of its time.
SLACK = 1e-9
# DeepLabCut guesses a place even for a point that is hidden. Below this it is more likely wrong than right.
LEAST_LIKELIHOOD = 0.5
# Filled rows, none next to another, that show the empty rows between them to be no samples.
SPARSE_ROWS = 10


def read_signals(
    path: str | Path, *, fps: float | None = None, start: float | None = None, end: float | None = None
) -> SignalTable:
    """The signals of a file from `start` to `end`, both included. `fps` replaces the file's own rate."""
    tables = list(stream_signals(path, fps=fps, start=start, end=end))
    return SignalTable(
        tables[0].channels,
        np.concatenate([table.t for table in tables]),
        np.concatenate([table.values for table in tables]),
        tuple(warning for table in tables for warning in table.warnings),
    )


def stream_signals(
    path: str | Path, *, fps: float | None = None, start: float | None = None, end: float | None = None
) -> Iterator[SignalTable]:
    """As `read_signals`, in blocks that are never empty. Each warning comes once, with one of them."""
    if fps is not None and not 0 < fps < math.inf:
        raise InputError(f"--fps must be above 0, not {fps:g}.")
    suffix, notes = Path(path).suffix.lower(), Notes()
    span = -math.inf if start is None else start, math.inf if end is None else end
    try:
        if suffix in _UNREAD:
            raise TableError(f"Files of type {suffix} cannot be read. Export the table as .csv.")
        with _OPENERS.get(suffix, open_text)(Path(path), notes) as raw:
            tables = _tables(raw, fps, span, notes)
            # One block is held back, so that what is noticed at the file's end has a block to go with.
            held = next(tables)
            for following in chain(tables, [None]):
                yield replace(held, warnings=tuple(f"{path}: {text}" for text in notes.take()))
                held = following or held
    except TableError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _tables(
    raw: RawTable, fps: float | None, span: tuple[float, float], notes: Notes
) -> Iterator[SignalTable]:
    first = next(raw.blocks, None)
    if first is None:
        raise TableError("It holds no rows of numbers.")
    roles = assign_roles(raw.columns, first.values)
    time_base = choose_time_base(raw, roles, first, fps, notes)
    sparse = _is_sparse(first.values[:, roles.signals])
    earliest, latest, found = math.inf, -math.inf, False
    for block in chain([first], raw.blocks):
        t, values = time_base.times(block), _signal_values(block, roles, notes)
        filled = np.asarray(np.isfinite(values).any(axis=1))
        if len(untimed := block.rows[np.isnan(t) & filled]):
            notes.add(
                "untimed", f"Rows without a time were skipped, the first at {raw.row_word} {untimed[0]}."
            )
        kept = (t >= span[0] - SLACK) & (t <= span[1] + SLACK)
        if roles.repeated is not None:
            kept &= block.values[:, roles.repeated] != 1
        if sparse:
            kept &= filled
        elif roles.time is None and roles.counter is None:
            # Spreadsheets end a table with rows of bare separators.
            kept &= np.logical_or.accumulate(filled[::-1])[::-1]
        if kept.any():
            found = True
            yield SignalTable(roles.channels, t[kept], values[kept])
        earliest, latest = np.fmin.reduce(t, initial=earliest), np.fmax.reduce(t, initial=latest)
        if found and latest > span[1]:
            return
    if not found:
        raise TableError(
            f"It has no row between --start and --end: it runs from {earliest:g} to {latest:g} s."
        )


def _is_sparse(values: Floats) -> bool:
    """Tracker writes a row for every frame, also when it is set to mark only every second or fifth."""
    filled = np.flatnonzero(np.isfinite(values).any(axis=1))
    return len(filled) >= SPARSE_ROWS and bool(np.diff(filled).min() > 1)


def _signal_values(block: Block, roles: Roles, notes: Notes) -> Floats:
    values = block.values[:, roles.signals]
    values[np.isinf(values)] = np.nan
    for signal, place in roles.likelihoods.items():
        unsure = block.values[:, place] < LEAST_LIKELIHOOD
        if unsure.any():
            values[unsure, signal] = np.nan
            notes.add("unsure", f"Points with a likelihood below {LEAST_LIKELIHOOD} count as lost.")
    return values
