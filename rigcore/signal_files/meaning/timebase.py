"""Choosing how the rows of a table are timed, and in what unit."""

import math
import re
from dataclasses import replace

import numpy as np

from rigcore.arrays import Floats
from rigcore.output.numbers import short_number
from rigcore.rounding import even_strides
from rigcore.signal_files.choices import Choices, some_of
from rigcore.signal_files.meaning.clock_columns import Clocks
from rigcore.signal_files.meaning.clocks import Counted, Stamped, TimeBase
from rigcore.signal_files.meaning.patterns import (
    CLOCK_UNITS,
    is_whole,
    known,
    mean_step,
    numbers_rows,
    unit_against,
    unit_that_fits,
    usual_step,
)
from rigcore.signal_files.meaning.split_clocks import UNIX_TIMES
from rigcore.signal_files.names import is_counter_name, mentions_time, time_unit
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, Sampling, TableError
from rigcore.signal_files.units import seconds_in

# Spreadsheets count days from 1900 and MATLAB from the year 0; these ranges span 1980 to 2100.
_DAY_NUMBERS = ((29_000, 73_100), (723_000, 767_100))
# Read as seconds, a step below this would be over 10 kHz, for hours on end.
_DAY_STEP = 1e-4
# Seconds. Nothing in the numbers tells 10 Hz in seconds from 10 kHz in milliseconds. So a time without a unit
# gets a warning where seconds would be unusual: below 26 Hz, or for longer than a second of milliseconds.
_SLOW_STEP, _LONG_SPAN = 1 / 26, 1000.0
# Seconds. `t` is the column that we write and ask for, and is doubted only below any camera's rate.
_SLOW_STEP_OF_T = 0.15
# Samples a second. Of the units that a clock may count in, the one that comes nearest is suggested.
_LIKELY_RATE = 100.0
_NAME_IT = "Give its unit with --time-unit, or the sample rate with --fps."
# Flight logs count microseconds without saying so: the time column, and another that gives the program away.
_MICROSECOND_LOGS = {
    "PX4": ("timestamp", re.compile(r"(?i)timestamp_sample|.+\[[0-9]+\]")),
    "Betaflight": ("time", re.compile("(?i)loopIteration")),
}


def choose_time_base(
    table: RawTable, clocks: Clocks, head: Floats, choices: Choices, notes: Notes, *, had_repeats: bool
) -> TimeBase:
    """`head` is (n, columns), the table's first rows."""
    place, fps = clocks.time, choices.fps
    if place is None:
        return _untimed(table, clocks, head, fps, notes)
    column, stamps = table.columns[place], known(head[:, place])
    if place and not column.name:
        column = replace(column, name=f"time in column {place + 1}")
    if not len(stamps):
        raise TableError(f"There are no values in {_label(column)}.")
    if choices.time_unit and not column.dated:
        column = replace(column, unit=choices.time_unit)
    if fps is not None:
        if had_repeats and (scale := _scale_despite_extra_rows(stamps, fps)):
            return Stamped(place, column, scale, table.row_word, stamps[0])
        return _retimed(place, column, stamps, fps, notes)
    if numbers_rows(stamps) and not choices.time_unit:
        if table.sampling is not None and not (column.unit or time_unit(column.name) or column.dated):
            return _untimed(table, Clocks([], [], None), head, None, notes)
        if column.name == "X_Value":
            raise TableError("Its X_Value only numbers the rows. Give the sample rate with --fps.")
    if not (choices.time or column.dated or column.name in ("", "X_Value") or mentions_time(column.name)):
        notes.add(
            "time", f"Column '{column.name}' was taken for the time. If another is, name it with --time."
        )
    if not (column.dated or column.unit or time_unit(column.name)):
        column = replace(column, unit=_implied_unit(table, place, head, notes))
        if not column.unit and table.sampling and usual_step(stamps) >= 1 and stamps[0] < UNIX_TIMES[0]:
            notes.add("unit", f"The unit of {_label(column)} is unknown, so the header's rate was used.")
            return Counted(0.0, table.sampling.interval, needs=place, step=usual_step(stamps))
    if (stated := _scale(column, stamps, notes)) is None:
        return _AssumedSeconds(place, column, table.row_word, notes)
    scale, from_zero = stated
    return Stamped(place, column, scale, table.row_word, stamps[0] if from_zero else 0.0)


def _untimed(table: RawTable, clocks: Clocks, head: Floats, fps: float | None, notes: Notes) -> TimeBase:
    sampling = Sampling(0.0, 1 / fps) if fps else table.sampling
    if sampling is None:
        names = some_of([column.name for column in table.columns if column.name])
        raise TableError(
            f"It has no time column{f' among {names}' if names else ''}. "
            "Give the sample rate with --fps, or name the time column with --time."
        )
    if sampling.doubt:
        notes.add("sampling", sampling.doubt)
    for counter in clocks.counters:
        if is_counter_name(name := table.columns[counter].name):
            zero = -sampling.first / sampling.interval
            return Stamped(counter, Column(name), sampling.interval, table.row_word, zero)
    if clocks.tally is not None:
        step = usual_step(known(head[:, clocks.tally]))
        return Counted(sampling.first, sampling.interval, needs=clocks.tally, step=step)
    return Counted(sampling.first, sampling.interval, notes if len(table.columns) == 1 else None)


def _implied_unit(table: RawTable, place: int, head: Floats, notes: Notes) -> str:
    """The unit of a time column that names none, if the header's rate, another clock or the program tells."""
    column, stamps = table.columns[place], known(head[:, place])
    if table.sampling and (unit := unit_that_fits(usual_step(stamps), table.sampling.interval)):
        return unit
    for other, values in zip(table.columns, head.T, strict=True):
        if other.dated and (unit := unit_against(head[:, place], values)):
            return unit
    for program, (name, telling) in _MICROSECOND_LOGS.items():
        ticks = column.name.lower() == name and is_whole(stamps) and usual_step(stamps) >= 100
        if (
            ticks
            and stamps[0] < UNIX_TIMES[0] * 1e3
            and any(telling.fullmatch(c.name) for c in table.columns)
        ):
            notes.add(
                "unit", f"Its '{name}' was read in microseconds, as {program} writes it. Wrong? {_NAME_IT}"
            )
            return "us"
    return ""


def _scale(column: Column, stamps: Floats, notes: Notes) -> tuple[float, bool] | None:
    """Seconds per unit, and whether the values are dates, which are counted from the first.

    None if nothing states a unit, and seconds are plausible.
    """
    if column.dated:
        return 1.0, True
    label = _label(column)
    if unit := column.unit or time_unit(column.name):
        if (scale := seconds_in(unit)) is None:
            raise TableError(f"The unit '{unit}' of {label} is no unit of time. {_NAME_IT}")
        return scale, scale != 1 and UNIX_TIMES[0] < stamps[0] * scale < UNIX_TIMES[1]
    step = usual_step(stamps)
    for scale in (1e-3, 1e-6, 1e-9):
        if UNIX_TIMES[0] < stamps[0] * scale < UNIX_TIMES[1] and step * scale < 1:
            notes.add("unit", f"The values of {label} were read as Unix time in units of {scale:g} s.")
            return scale, True
    if step >= 1 and column.name != "t":
        rates = {unit: 1 / (step * scale) for unit, scale in CLOCK_UNITS.items()}
        likely = min(rates, key=lambda unit: abs(math.log(rates[unit] / _LIKELY_RATE)))
        raise TableError(
            f"The unit of {label} is unclear: it rises by {step:g} a row. If that means "
            f"{short_number(rates[likely], 4)} samples a second, give --time-unit {likely} or name it "
            f"time_{likely}. Otherwise give another unit, or the sample rate with --fps."
        )
    if 0 < step < _DAY_STEP and any(low < stamps[0] < high for low, high in _DAY_NUMBERS):
        raise TableError(
            f"The values of {label} may be days or seconds. Give --time-unit d or --time-unit s."
        )
    return None


def _label(column: Column) -> str:
    return f"its time column '{column.name}'" if column.name else "its first column"


def _scale_despite_extra_rows(stamps: Floats, fps: float) -> float | None:
    """Seconds per unit, if the clock ticks at `fps` but counting the rows would give another rate."""
    unit = unit_that_fits(usual_step(stamps), 1 / fps)
    if unit is None or unit_that_fits(mean_step(stamps), 1 / fps, 0.002):
        return None
    return CLOCK_UNITS[unit]


def _retimed(place: int, column: Column, stamps: Floats, fps: float, notes: Notes) -> TimeBase:
    """The user's rate replaces the file's. Its own times still show where rows are missing."""
    strides = even_strides(np.diff(stamps))
    if strides is None:
        notes.add("fps", f"Its own times are uneven; they were replaced by an even {fps:g} samples a second.")
        return Counted(0.0, 1 / fps, needs=place)
    step = float((stamps[-1] - stamps[0]) / strides.sum())
    unit = column.unit or time_unit(column.name)
    scale = seconds_in(unit or "s") or math.nan
    agrees = math.isclose(step * scale * fps, 1, rel_tol=0.01)
    if not agrees and step != 1 and (unit or not unit_that_fits(step, 1 / fps, 0.01)):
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
        if len(timed := known(t)) > 1:
            self._first = np.fmin(self._first, timed[0])
            step, span = usual_step(timed), timed[-1] - self._first
            unusual = step >= _SLOW_STEP or span > _LONG_SPAN
            if step >= _SLOW_STEP_OF_T or (unusual and self._column.name != "t"):
                label = _label(self._column)
                self._notes.add(
                    "unit",
                    f"The values of {label} were read as seconds, {short_number(step, 4)} s apart. "
                    f"Wrong? {_NAME_IT}",
                )
        return t
