"""Which columns of a table are signals, once its clocks are known."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.limits import MAX_NAME_CHARACTERS
from rigcore.signal_files.choices import Choices
from rigcore.signal_files.meaning import patterns
from rigcore.signal_files.meaning.clock_columns import Clocks
from rigcore.signal_files.meaning.points import POSE_UNITS, tracked_points
from rigcore.signal_files.names import distinct, is_step_size_name, names_a_quantity
from rigcore.signal_files.raw import Column, Notes, TableError
from rigcore.signal_files.units import split_unit
from rigcore.signals import Channels


@dataclass(frozen=True)
class Roles:
    signals: list[int]
    channels: Channels
    repeated: int | None
    """The column of a tracks file that marks repeated frames."""
    likelihoods: dict[int, int]
    """For a signal's place in `signals`, the column that says how sure DeepLabCut was of it."""
    presumed: dict[int, str]
    """The columns that were taken for counters or clocks by their first values alone, with their names."""


def assign_roles(
    columns: tuple[Column, ...], clocks: Clocks, head: Floats, t: Floats, choices: Choices, notes: Notes
) -> Roles:
    """`head` is (n, columns), the table's first rows, and `t` their times."""
    names = [column.name for column in columns]
    points = tracked_points(names)
    repeated = names.index("repeated") if points and "repeated" in names else None
    unused = {*clocks.times, *clocks.counters, *points.values(), repeated}
    unused |= {place for place, name in enumerate(names) if name == "X_Value" or columns[place].dated}
    signals = [place for place in range(len(columns)) if place not in unused]
    if not signals:
        raise TableError("It has no column of numbers besides the time.")
    presumed = {
        place: names[place] or str(place + 1)
        for place in signals
        if names[place].rpartition("_")[0] not in points
        and not choices.wants(names[place])
        and _keeps_books(columns[place], head[:, place], t)
    }
    if len(presumed) == len(signals):
        presumed = {}
    for place, name in presumed.items():
        if names[place] and np.ptp(np.diff(patterns.known(head[:, place]))) > 1:
            notes.add(
                f"tally {place}", f"Column '{name}' runs like a counter or a clock, so it is no signal."
            )
    signals = [place for place in signals if place not in presumed]
    labels = distinct([names[place] for place in signals])
    units, likelihoods = [], {}
    for number, place in enumerate(signals):
        point, _, part = names[place].rpartition("_")
        pose_unit = POSE_UNITS.get(part, "") if point in points else ""
        units.append(columns[place].unit or pose_unit or split_unit(names[place])[1])
        if point in points and names[points[point]].endswith("_likelihood"):
            likelihoods[number] = points[point]
    if len(longest := max([*(names[place] for place in signals), *units], key=len)) > MAX_NAME_CHARACTERS:
        raise TableError(
            f"The name or unit '{longest[:30]}...' has {len(longest):,} characters; "
            f"the limit is {MAX_NAME_CHARACTERS}."
        )
    filled = [
        label for label, place in zip(labels, signals, strict=True) if np.isfinite(head[:, place]).any()
    ]
    lead = tuple((filled or labels)[:1])
    if points and names[min(points.values())].endswith("_score"):
        lead = tuple(name for axis in "xy" if (name := f"{next(iter(points))}_{axis}") in labels)
    return Roles(signals, Channels(tuple(labels), tuple(units), lead), repeated, likelihoods, presumed)


def _keeps_books(column: Column, values: Floats, t: Floats) -> bool:
    """Whether a column is a counter, a second clock or the size of the time step."""
    known = patterns.known(values)
    if len(known) < max(2, len(values) / 2) or names_a_quantity(column.name, column.unit):
        return False
    if is_step_size_name(column.name):
        return bool(
            patterns.unit_that_fits(float(np.median(known)), patterns.usual_step(patterns.known(t)), 0.1)
        )
    return patterns.counts(known) or patterns.unit_against(values, t) is not None
