"""The time of each row, in seconds."""

import math
from typing import Protocol

import numpy as np

from rigcore.arrays import Floats, Ints
from rigcore.signal_files.names import mentions_time, time_unit
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, TableError
from rigcore.signal_files.roles import Roles
from rigcore.signal_files.rounding import even_strides, without_decimal_rounding
from rigcore.signal_files.units import seconds_in

# Seconds since 1970, from 2001 to 2096. Times of this size in a finer unit give that unit away.
_UNIX_TIMES = (1e9, 4e9)
# Spreadsheets count days from 1900 and MATLAB from the year 0; these ranges span 1980 to 2100.
_DAY_NUMBERS = ((29_000, 73_100), (723_000, 767_100))
# Read as seconds, a step below this would be over 10 kHz, for hours on end.
_DAY_STEP = 1e-4
# Seconds. Few rigs are sampled this slowly, so a time without a unit may be in milliseconds.
_SLOW_STEP = 0.15


class TimeBase(Protocol):
    def times(self, block: Block) -> Floats:
        """(n,) for the blocks in order. NaN where a row has no time."""


def choose_time_base(
    table: RawTable, roles: Roles, first: Block, fps: float | None, notes: Notes
) -> TimeBase:
    if roles.time is None:
        if fps is None and table.sampling is None:
            raise TableError(_no_time(table.columns))
        origin, interval = (0.0, 1 / fps) if fps else table.sampling or (0.0, 0.0)
        if roles.counter is None:
            return _Counted(origin, interval, notes if len(table.columns) == 1 else None)
        return _Stamped(roles.counter, Column(table.columns[roles.counter].name), interval, table.row_word)
    column = table.columns[roles.time]
    stamps = first.values[:, roles.time]
    stamps = stamps[np.isfinite(stamps)]
    if fps is not None:
        return _retimed(roles.time, column, stamps, fps, notes)
    if table.sampling is not None and not column.name and np.all(np.diff(stamps) == 1):
        return _Counted(*table.sampling)
    scale, from_zero = _scale(column, stamps, notes)
    return _Stamped(roles.time, column, scale, table.row_word, stamps[0] if from_zero else 0.0)


def _no_time(columns: tuple[Column, ...]) -> str:
    names = ", ".join(column.name for column in columns[:6] if column.name)
    among = f" among {names}{', ...' if len(columns) > 6 else ''}" if names else ""
    return f"It has no time column{among}. Give the sample rate with --fps, or name the time column t."


def _scale(column: Column, stamps: Floats, notes: Notes) -> tuple[float, bool]:
    """Seconds per unit, and whether the values are dates, which are counted from the first."""
    if column.dated:
        return 1.0, True
    label = f"its time column '{column.name}'" if column.name else "its first column"
    fix = "Name it time_s or time_ms, or give the sample rate with --fps."
    if column.name not in ("", "X_Value") and not mentions_time(column.name):
        notes.add(
            "time", f"Column '{column.name}' was taken for the time. If it is a signal, add a column t."
        )
    if unit := column.unit or time_unit(column.name):
        if (scale := seconds_in(unit)) is None:
            raise TableError(f"The unit '{unit}' of {label} is no unit of time. {fix}")
        return scale, scale != 1 and _UNIX_TIMES[0] < stamps[0] * scale < _UNIX_TIMES[1]
    for scale in (1e-3, 1e-6, 1e-9):
        if _UNIX_TIMES[0] < stamps[0] * scale < _UNIX_TIMES[1] and _usual_step(stamps) * scale < 1:
            notes.add("unit", f"The values of {label} were read as Unix time in units of {scale:g} s.")
            return scale, True
    step = _usual_step(stamps)
    if step >= 1 and column.name != "t":
        raise TableError(f"The unit of {label} is unclear: it rises by {step:g} a row. {fix}")
    if step >= (1 if column.name == "t" else _SLOW_STEP):
        notes.add("unit", f"The values of {label} were read as seconds, {step:g} s apart. Wrong? {fix}")
    elif 0 < step < _DAY_STEP and any(low < stamps[0] < high for low, high in _DAY_NUMBERS):
        raise TableError(f"The values of {label} may be days or seconds. Name it time_days or time_s.")
    return 1.0, False


def _usual_step(stamps: Floats) -> float:
    return float(np.median(np.diff(stamps))) if len(stamps) > 1 else 0.0


def _retimed(place: int, column: Column, stamps: Floats, fps: float, notes: Notes) -> TimeBase:
    """The user's rate replaces the file's. Its own times still show where rows are missing."""
    strides = even_strides(np.diff(stamps))
    if strides is None:
        notes.add("fps", f"Its own times are uneven; they were replaced by an even {fps:g} samples a second.")
        return _Counted(0.0, 1 / fps, needs=place)
    step = float((stamps[-1] - stamps[0]) / strides.sum())
    scale = seconds_in(column.unit or time_unit(column.name) or "s") or math.nan
    agrees = math.isclose(step * scale * fps, 1, rel_tol=0.01)
    if not agrees and step != 1:
        notes.add("fps", f"Its own times were replaced by {fps:g} samples a second, as --fps says.")
    origin = stamps[0] * scale if agrees and not column.dated else 0.0
    return _Counted(origin, 1 / fps, needs=place, step=step)


class _Counted:
    """Rows at an even rate. `notes` hears of blank lines, which in a single column may be lost samples.

    Only rows with a value in column `needs` count. With `step`, it rises by that much a row and shows gaps.
    """

    def __init__(
        self,
        origin: float,
        interval: float,
        notes: Notes | None = None,
        *,
        needs: int | None = None,
        step: float | None = None,
    ) -> None:
        self._origin, self._interval, self._notes = origin, interval, notes
        self._needs, self._step = needs, step
        self._count = -1.0
        self._stamp = math.nan

    def times(self, block: Block) -> Floats:
        strides = np.ones(len(block.rows))
        if self._needs is not None:
            stamps = block.values[:, self._needs]
            timed = np.isfinite(stamps)
            if self._step is not None and timed.any():
                strides[timed] = np.fmax(1, np.rint(np.diff(stamps[timed], prepend=self._stamp) / self._step))
                self._stamp = stamps[timed][-1]
            strides[~timed] = 0
        if self._notes is not None and len(skips := np.flatnonzero(np.diff(block.rows) > 1)):
            self._notes.add(
                "blank",
                f"Blank lines, such as line {block.rows[skips[0]] + 1}, were not counted as samples. "
                "Write NaN where a sample is missing.",
            )
        counts = self._count + np.cumsum(strides)
        self._count = counts[-1]
        return np.where(strides > 0, self._origin + counts * self._interval, np.nan)


class _Stamped:
    """Rows timed by a column, in units of `scale` seconds from `zero`."""

    def __init__(self, place: int, column: Column, scale: float, row_word: str, zero: float = 0.0) -> None:
        self._place, self._column, self._scale, self._zero = place, column, scale, zero
        self._row_word = row_word
        self._latest = -math.inf
        self._wrapped = 0.0

    def times(self, block: Block) -> Floats:
        t = np.full(len(block.rows), np.nan)
        timed = np.isfinite(block.values[:, self._place])
        if timed.any():
            stamps = self._unwrapped(block.values[timed, self._place])
            self._check_order(stamps, block.rows[timed])
            self._latest = stamps[-1]
            t[timed] = without_decimal_rounding(stamps - self._zero, self._scale)
        return t

    def _unwrapped(self, stamps: Floats) -> Floats:
        """A time of day without its date starts again at midnight."""
        if (period := self._column.wraps_at) is None:
            return stamps
        wraps = np.cumsum(np.diff(stamps + self._wrapped, prepend=self._latest) < -0.9 * period)
        stamps = stamps + self._wrapped + period * wraps
        self._wrapped += period * wraps[-1]
        return stamps

    def _check_order(self, stamps: Floats, rows: Ints) -> None:
        steps = np.diff(stamps, prepend=self._latest)
        if len(faults := np.flatnonzero(steps <= 0)) == 0:
            return
        where, step = f"{self._row_word} {rows[faults[0]]}", steps[faults[0]] * self._scale
        if step < 0:
            raise TableError(
                f"Time runs backwards at {where}, by {-step:.6g} s. Correct it, or split the file there."
            )
        raise TableError(
            f"Time stands still at {where}. Remove the repeated row or, if the times are too coarse, "
            "give the sample rate with --fps."
        )
