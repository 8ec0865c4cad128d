"""Which columns tell the time or count the rows, and which of them times the table."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files import names
from rigcore.signal_files.choices import Choices, some_of
from rigcore.signal_files.meaning import patterns
from rigcore.signal_files.meaning.points import tracked_points
from rigcore.signal_files.raw import Column, RawTable, TableError
from rigcore.signal_files.units import seconds_in, split_unit


@dataclass(frozen=True)
class Clocks:
    times: list[int]
    """The columns that tell the time, the one to use first."""
    counters: list[int]
    """The columns whose names say that they count. The first counts samples, if any does."""
    tally: int | None
    """A column whose values number the samples, and so show where some are missing."""

    @property
    def time(self) -> int | None:
        return next(iter(self.times), None)


def find_clocks(table: RawTable, head: Floats, choices: Choices) -> Clocks:
    columns, known = table.columns, [patterns.known(values) for values in head.T]
    points = tracked_points([column.name for column in columns])
    free = [place for place, column in enumerate(columns) if column.name.rpartition("_")[0] not in points]
    counters = [place for place in free if _is_counter(columns[place], known[place], place, choices)]
    if any(names.is_iteration_name(columns[place].name) for place in counters):
        counters += [place for place in free if _is_su2_wall_time(columns[place], known[place])]
    free = [place for place in free if place not in counters or not columns[place].name]
    # Only their values could make these a clock or a counter.
    silent = [
        place
        for place in free
        if not choices.wants(columns[place].name)
        and not names.names_a_quantity(columns[place].name, columns[place].unit)
        and 2 * len(known[place]) > len(head)
        and len(columns) > 1
    ]
    if any(column.name or column.dated for column in columns):
        times = _named_times(columns, head, [place for place in free if place not in counters], silent)
    else:
        times = _unnamed_times(known)
    if choices.time is not None:
        chosen = _named_by_user(columns, choices.time)
        times = [chosen, *(place for place in times if place != chosen)]
    elif not times:
        interval = 1 / choices.fps if choices.fps else table.sampling.interval if table.sampling else None
        times = _guessed_times(
            known, [place for place in silent if place not in counters], counters, interval
        )
    counters = sorted(set(counters) - set(times), key=lambda place: (not patterns.rises(known[place]), place))
    tallies = (
        place
        for place in (*counters, *silent)
        if patterns.counts(known[place])
        and np.mean(np.diff(known[place]) == patterns.usual_step(known[place])) > 0.8
    )
    return Clocks(times, counters, next(tallies, None))


def _is_counter(column: Column, values: Floats, place: int, choices: Choices) -> bool:
    if column.dated or not np.all(values == np.rint(values)):
        return False
    if names.is_counter_name(column.name) and (column.name or place == 0):
        return "frame" in column.name.lower() or (len(values) > 1 and bool(np.all(np.diff(values) > 0)))
    if not names.is_step_name(column.name) or column.unit or choices.wants(column.name):
        return False
    return names.is_iteration_name(column.name) or (
        patterns.rises(values) and patterns.usual_step(values) > 0
    )


def _is_su2_wall_time(column: Column, values: Floats) -> bool:
    """SU2 gives the computer's time so plain a name that only its jitter tells it from the flow's."""
    if column.name not in ("Time(sec)", "Time(min)") or len(values) < 2:
        return False
    return bool(np.ptp(np.diff(values)) > 0.01 * abs(patterns.usual_step(values)))


def _named_by_user(columns: tuple[Column, ...], wanted: str) -> int:
    present = [column.name for column in columns]
    if (name := names.full_name(wanted, present)) in present:
        return present.index(name)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    offer = some_of([name or str(number) for number, name in enumerate(present, 1)], 40)
    raise TableError(f"It has no column '{wanted}' for --time. Its columns are: {offer}.")


def _named_times(columns: tuple[Column, ...], head: Floats, free: list[int], silent: list[int]) -> list[int]:
    """Columns that say they tell the time, or that keep pace with a column of dates. The best is first."""
    dates = next((head[:, place] for place in free if columns[place].dated), None)
    ranked, guessed = [], []
    for place in free:
        column, values = columns[place], patterns.known(head[:, place])
        stem, unit = split_unit(column.name)
        unit = column.unit or unit
        rises = patterns.rises(values)
        named = column.dated or names.is_time_name(column.name)
        # T and t (°C) are temperatures.
        if named and not column.dated and stem.lower() in ("t", "ts"):
            named = bool(seconds_in(unit)) if unit else stem == "t" or rises
        plausible = rises and (not unit or bool(seconds_in(unit)))
        in_step = place in silent and dates is not None and patterns.unit_against(head[:, place], dates)
        if len(values) and (named or in_step or (plausible and names.mentions_time(column.name))):
            stated = bool(unit) or column.name == "t"
            faults = (
                not rises,
                patterns.numbers_rows(values) and not stated,
                names.remoteness(column.name),
                not np.all(np.diff(values) > 0),
                not patterns.paces(values),
            )
            ranked.append((*faults, not named, not stated, not column.dated, place))
        elif (
            plausible and (unit or column.name == "s") and (patterns.paces(values) or patterns.climbs(values))
        ):
            guessed.append(place)
    return [rank[-1] for rank in sorted(ranked)] or guessed[:1]


def _unnamed_times(known: list[Floats]) -> list[int]:
    """The first column if it moves like a clock, or another where the first numbers the rows."""
    if len(known) < 2 or not (patterns.paces(known[0]) or patterns.climbs(known[0])):
        return []
    if len(known) > 2 and patterns.numbers_rows(known[0]):
        if patterns.paces(known[1]):
            return [1, 0]
        if patterns.paces(known[-1]) and patterns.climbs(known[-1]):
            return [len(known) - 1, 0]
    return [0]


def _guessed_times(
    known: list[Floats], silent: list[int], counters: list[int], interval: float | None
) -> list[int]:
    """A column of any name that runs like a clock: at the stated rate, or else as the first column."""
    tallies = {*counters, *(place for place in silent if patterns.usual_step(known[place]) == 1)}
    first = next((place for place in range(len(known)) if place not in tallies), None)
    for place in silent:
        values = known[place]
        if place in tallies or not patterns.climbs(values) or not patterns.paces(values):
            continue
        if patterns.unit_that_fits(patterns.usual_step(values), interval) if interval else place == first:
            return [place]
    return []
