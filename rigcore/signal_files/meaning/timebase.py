"""Choosing how the rows of a table are timed, and in what unit."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.rounding import even_strides
from rigcore.signal_files.meaning.clocks import Counted, Stamped, TimeBase
from rigcore.signal_files.meaning.roles import Roles
from rigcore.signal_files.names import mentions_time, time_unit
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, Sampling, TableError
from rigcore.signal_files.units import seconds_in

# Seconds since 1970, from 2001 to 2096. Times of this size in a finer unit give that unit away.
_UNIX_TIMES = (1e9, 4e9)
# Spreadsheets count days from 1900 and MATLAB from the year 0; these ranges span 1980 to 2100.
_DAY_NUMBERS = ((29_000, 73_100), (723_000, 767_100))
# Read as seconds, a step below this would be over 10 kHz, for hours on end.
_DAY_STEP = 1e-4
# Seconds. Nothing in the numbers tells 10 Hz in seconds from 10 kHz in milliseconds. So a time without a unit
# gets a warning where seconds would be unusual: below 26 Hz, or for longer than a second of milliseconds.
_SLOW_STEP, _LONG_SPAN = 1 / 26, 1000.0
# Seconds. `t` is the column that we write and ask for, and is doubted only below any camera's rate.
_SLOW_STEP_OF_T = 0.15
_NAME_IT = "Name it time_s or time_ms, or give the sample rate with --fps."


def choose_time_base(
    table: RawTable, roles: Roles, first: Block, fps: float | None, notes: Notes
) -> TimeBase:
    if roles.time is None:
        return _untimed(table, roles.counter, fps, notes)
    column = table.columns[roles.time]
    stamps = first.values[:, roles.time]
    stamps = stamps[np.isfinite(stamps)]
    if fps is not None:
        return _retimed(roles.time, column, stamps, fps, notes)
    numbers_rows = len(stamps) > 1 and np.all(np.diff(stamps) == 1)
    if numbers_rows and table.sampling is not None and not column.name:
        return _untimed(table, None, None, notes)
    if numbers_rows and column.name == "X_Value":
        raise TableError("Its X_Value only numbers the rows. Give the sample rate with --fps.")
    if (stated := _scale(column, stamps, notes)) is None:
        return _AssumedSeconds(roles.time, column, table.row_word, notes)
    scale, from_zero = stated
    return Stamped(roles.time, column, scale, table.row_word, stamps[0] if from_zero else 0.0)


def _untimed(table: RawTable, counter: int | None, fps: float | None, notes: Notes) -> TimeBase:
    sampling = Sampling(0.0, 1 / fps) if fps else table.sampling
    if sampling is None:
        raise TableError(_no_time(table.columns))
    if sampling.doubt:
        notes.add("sampling", sampling.doubt)
    if counter is None:
        return Counted(sampling.first, sampling.interval, notes if len(table.columns) == 1 else None)
    column = Column(table.columns[counter].name)
    return Stamped(counter, column, sampling.interval, table.row_word, -sampling.first / sampling.interval)


def _no_time(columns: tuple[Column, ...]) -> str:
    names = ", ".join(column.name for column in columns[:6] if column.name)
    among = f" among {names}{', ...' if len(columns) > 6 else ''}" if names else ""
    return f"It has no time column{among}. Give the sample rate with --fps, or name the time column t."


def _scale(column: Column, stamps: Floats, notes: Notes) -> tuple[float, bool] | None:
    """Seconds per unit, and whether the values are dates, which are counted from the first.

    None if nothing states a unit, and seconds are plausible.
    """
    if column.dated:
        return 1.0, True
    label = _label(column)
    if column.name not in ("", "X_Value") and not mentions_time(column.name):
        notes.add(
            "time", f"Column '{column.name}' was taken for the time. If it is a signal, add a column t."
        )
    if unit := column.unit or time_unit(column.name):
        if (scale := seconds_in(unit)) is None:
            raise TableError(f"The unit '{unit}' of {label} is no unit of time. {_NAME_IT}")
        return scale, scale != 1 and _UNIX_TIMES[0] < stamps[0] * scale < _UNIX_TIMES[1]
    step = _usual_step(stamps)
    for scale in (1e-3, 1e-6, 1e-9):
        if _UNIX_TIMES[0] < stamps[0] * scale < _UNIX_TIMES[1] and step * scale < 1:
            notes.add("unit", f"The values of {label} were read as Unix time in units of {scale:g} s.")
            return scale, True
    if step >= 1 and column.name != "t":
        raise TableError(f"The unit of {label} is unclear: it rises by {step:g} a row. {_NAME_IT}")
    if 0 < step < _DAY_STEP and any(low < stamps[0] < high for low, high in _DAY_NUMBERS):
        raise TableError(f"The values of {label} may be days or seconds. Name it time_days or time_s.")
    return None


def _label(column: Column) -> str:
    return f"its time column '{column.name}'" if column.name else "its first column"


def _usual_step(stamps: Floats) -> float:
    return float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0


def _retimed(place: int, column: Column, stamps: Floats, fps: float, notes: Notes) -> TimeBase:
    """The user's rate replaces the file's. Its own times still show where rows are missing."""
    strides = even_strides(np.diff(stamps))
    if strides is None:
        notes.add("fps", f"Its own times are uneven; they were replaced by an even {fps:g} samples a second.")
        return Counted(0.0, 1 / fps, needs=place)
    step = float((stamps[-1] - stamps[0]) / strides.sum())
    scale = seconds_in(column.unit or time_unit(column.name) or "s") or math.nan
    agrees = math.isclose(step * scale * fps, 1, rel_tol=0.01)
    if not agrees and step != 1:
        notes.add("fps", f"Its own times were replaced by {fps:g} samples a second, as --fps says.")
    origin = stamps[0] * scale if agrees and not column.dated else 0.0
    return Counted(origin, 1 / fps, needs=place, step=step)


class _AssumedSeconds(Stamped):
    """Rows timed by a column without a unit."""

    def __init__(self, place: int, column: Column, row_word: str, notes: Notes) -> None:
        super().__init__(place, column, 1.0, row_word)
        self._notes = notes
        self._first = math.nan

    def times(self, block: Block) -> Floats:
        t = super().times(block)
        if len(known := t[np.isfinite(t)]) > 1:
            self._first = np.fmin(self._first, known[0])
            step, span = _usual_step(known), known[-1] - self._first
            unusual = step >= _SLOW_STEP or span > _LONG_SPAN
            if step >= _SLOW_STEP_OF_T or (unusual and self._column.name != "t"):
                label = _label(self._column)
                self._notes.add(
                    "unit",
                    f"The values of {label} were read as seconds, {step:.4g} s apart. Wrong? {_NAME_IT}",
                )
        return t
