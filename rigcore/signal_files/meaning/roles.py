"""What each column of a table stands for: time, a signal, or bookkeeping."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.names import distinct, is_counter_name, is_time_name, mentions_time, time_unit
from rigcore.signal_files.raw import Column, TableError
from rigcore.signal_files.units import seconds_in, split_unit
from rigcore.signals import Channels

_POSE_UNITS = {"x": "px", "y": "px", "angle": "deg"}


@dataclass(frozen=True)
class Roles:
    time: int | None
    counter: int | None
    """A column that numbers the frames."""
    signals: list[int]
    channels: Channels
    repeated: int | None
    """The column of a tracks file that marks repeated frames."""
    likelihoods: dict[int, int]
    """For a signal's place in `signals`, the column that says how sure DeepLabCut was of it."""


def assign_roles(columns: tuple[Column, ...], sample: Floats) -> Roles:
    """`sample` is (n, columns): the table's first rows."""
    names = [column.name for column in columns]
    known = [values[np.isfinite(values)] for values in sample.T]
    # A tracks file and a DeepLabCut file describe points, with a figure of merit beside each.
    points = {
        name.rpartition("_")[0]: place
        for place, name in enumerate(names)
        if name.endswith(("_score", "_likelihood")) and f"{name.rpartition('_')[0]}_x" in names
    }
    times = [
        place for place in _time_columns(columns, known) if names[place].rpartition("_")[0] not in points
    ]
    counters = [
        place
        for place, name in enumerate(names)
        if place not in times
        and (name or place == 0)
        and is_counter_name(name)
        and _counts(known[place], name)
    ]
    repeated = names.index("repeated") if points and "repeated" in names else None
    unused = {*times, *counters, *points.values(), repeated}
    unused |= {place for place, name in enumerate(names) if name == "X_Value" or columns[place].dated}
    signals = [place for place in range(len(columns)) if place not in unused]
    if not signals:
        raise TableError("It has no column of numbers besides the time.")
    _check_same_times(times, signals, columns, sample)
    labels = distinct([names[place] for place in signals])
    units, likelihoods = [], {}
    for number, place in enumerate(signals):
        point, _, part = names[place].rpartition("_")
        pose_unit = _POSE_UNITS.get(part, "") if point in points else ""
        units.append(columns[place].unit or pose_unit or split_unit(names[place])[1])
        if point in points and names[points[point]].endswith("_likelihood"):
            likelihoods[number] = points[point]
    filled = [label for label, place in zip(labels, signals, strict=True) if len(known[place])]
    lead = tuple((filled or labels)[:1])
    if points and names[min(points.values())].endswith("_score"):
        lead = tuple(name for axis in "xy" if (name := f"{next(iter(points))}_{axis}") in labels)
    channels = Channels(tuple(labels), tuple(units), lead)
    return Roles(
        next(iter(times), None), next(iter(counters), None), signals, channels, repeated, likelihoods
    )


def _time_columns(columns: tuple[Column, ...], known: list[Floats]) -> list[int]:
    """All columns that tell the time, the best first."""
    if not any(column.name or column.dated for column in columns):
        return _unnamed_time_columns(known)
    ranked, guessed = [], []
    for place, (column, values) in enumerate(zip(columns, known, strict=True)):
        stem, unit = split_unit(column.name)
        unit = column.unit or unit
        steps = np.diff(values)
        rises = bool(len(steps) and values[-1] > values[0] and np.mean(steps < 0) < 0.1)
        named = column.dated or is_time_name(column.name)
        # T and t (°C) are temperatures.
        if named and stem.lower() in ("t", "ts"):
            named = bool(seconds_in(unit)) if unit else stem == "t" or rises
        plausible = rises and (not unit or bool(seconds_in(unit)))
        if len(values) and (named or (plausible and mentions_time(column.name))):
            stated = bool(unit) or column.name == "t"
            ranked.append((not np.all(steps > 0), not named, not stated, not column.dated, place))
        elif plausible and (unit or column.name == "s") and _paces(steps):
            guessed.append(place)
    return [rank[-1] for rank in sorted(ranked)] or guessed[:1]


def _unnamed_time_columns(known: list[Floats]) -> list[int]:
    """The first column if it moves like a clock, or the second where the first numbers the rows."""
    if len(known) < 2 or not _paces(steps := np.diff(known[0])):
        return []
    return [1, 0] if len(known) > 2 and np.all(steps == 1) and _paces(np.diff(known[1])) else [0]


def _paces(steps: Floats) -> bool:
    """Whether a column moves like a clock. A fault in it is reported later, with its row."""
    usual = np.median(steps) if len(steps) else 0
    return bool(
        usual > 0 and np.mean(np.abs(steps - usual) <= 0.6 * usual) > 0.8 and np.mean(steps < 0) < 0.05
    )


def _counts(values: Floats, name: str) -> bool:
    steps = np.diff(values)
    if not np.all(values == np.rint(values)):
        return False
    return "frame" in name.lower() or (len(steps) > 0 and bool(np.all(steps > 0)))


def _check_same_times(
    times: list[int], signals: list[int], columns: tuple[Column, ...], sample: Floats
) -> None:
    """Some programs give each signal, or each run, a time column of its own, to the left of it."""
    for place in times[1:]:
        main, own = columns[times[0]], columns[place]
        left, right = sorted((times[0], place))
        leads_others = any(left < signal < right for signal in signals) and signals[-1] > right
        alike = (main.dated, main.unit or time_unit(main.name)) == (
            own.dated,
            own.unit or time_unit(own.name),
        )
        twins = own.name.rstrip("0123456789._ ") == main.name.rstrip("0123456789._ ")
        if own.name and (twins or (leads_others and alike)):
            both = sample[:, [times[0], place]]
            ours, theirs = both[np.isfinite(both).all(axis=1)].T
            if len(ours) > 1 and np.abs(theirs - ours).max() > abs(np.median(np.diff(ours))) / 2:
                raise TableError(
                    f"Its columns '{main.name}' and '{own.name}' hold different times. "
                    "Save the signals of each to a file of their own."
                )
