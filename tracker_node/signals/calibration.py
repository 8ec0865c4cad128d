"""From poses or a file's columns to the signals of the rig file: choice, derived angles and scale."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.rig import Rig, Signal
from rigcore.signal_files.names import full_name
from rigcore.signals import ARBITRARY_UNIT, Channels, SignalTable

AXES = ("x", "y", "angle")
_UNITS = ("px", "px", "deg")


class PoseSignals:
    """Turns each frame's (n, 3) poses into signals."""

    def __init__(
        self,
        signals: Sequence[Signal],
        names: Sequence[str],
        homes: Floats,
        shows: Mapping[str, Sequence[bool]],
        subjects: Mapping[str, Sequence[str]],
        unscaled: Collection[str] = (),
    ) -> None:
        """`homes` holds the first (x, y) of each name. `subjects` has the default axes of each moving target.

        The poses of the `unscaled` are no pixels and no degrees.
        """
        lead: tuple[str, ...] = tuple(signal.name for signal in signals[:1])
        if not signals:
            if not subjects:
                raise InputError("Every target is a reference. Add one on the part that moves.")
            # A column that is never known, or never moves, would only blind or mislead the model.
            pairs = [
                (name, axis) for name in subjects for k, axis in enumerate(subjects[name]) if shows[name][k]
            ]
            signals = [Signal(f"{name}_{axis}", of=f"{name}.{axis}") for name, axis in pairs]
            lead = tuple(f"{name}_{axis}" for name, axis in pairs if name == pairs[0][0] and axis != "angle")
        self._homes = homes
        self._scales = np.array([signal.scale for signal in signals])
        self._picks = np.zeros(len(signals), np.intp)
        self._lines: dict[int, tuple[int, int]] = {}
        units, places = [], {name: number for number, name in enumerate(names)}
        for column, signal in enumerate(signals):
            if signal.angle_between:
                first, second = (_target(signal, name, places) for name in signal.angle_between)
                self._lines[column], axis = (first, second), 2
            else:
                name, _, part = (signal.of or "").rpartition(".")
                if part not in AXES:
                    raise InputError(f"Signal {signal.name!r} needs `of` to end in .x, .y or .angle.")
                axis = AXES.index(part)
                self._picks[column] = 3 * _target(signal, name, places) + axis
                if not shows[name][axis]:
                    raise InputError(
                        f"Signal {signal.name!r} cannot be measured: the {part} of {name!r} is locked, or "
                        "its box does not show it. Include a corner or a mark in the box."
                    )
            sources = signal.angle_between or (name,)
            arbitrary = any(source in unscaled for source in sources)
            units.append(_unit(signal, ARBITRARY_UNIT if arbitrary else _UNITS[axis]))
        self._turned = dict.fromkeys(self._lines, 0.0)
        self.channels = Channels(tuple(signal.name for signal in signals), tuple(units), lead)

    def update(self, poses: Floats) -> Floats:
        """(signals,) from poses in which a coordinate that is never measured holds its first value."""
        values = poses.ravel()[self._picks]
        for column, (first, second) in self._lines.items():
            now, start = poses[second, :2] - poses[first, :2], self._homes[second] - self._homes[first]
            angle = math.degrees(math.atan2(start[1], start[0]) - math.atan2(now[1], now[0]))
            if not math.isnan(angle):
                angle = self._turned[column] + math.remainder(angle - self._turned[column], 360.0)
                self._turned[column] = angle
            values[column] = angle
        return np.asarray(values * self._scales)


def calibrate_table(rig: Rig, table: SignalTable) -> SignalTable:
    """The rig's [[signal]]s from a signal file's columns, followed by its parameter column if it has one.

    `tip.y` also finds the column `tip_y` of a tracks file, and `angle_between` finds both targets' x and y.
    """
    if not rig.signals:
        return table
    names = [signal.name for signal in rig.signals]
    columns, units = [], []
    for signal in rig.signals:
        if signal.angle_between:
            x1, y1, x2, y2 = (
                table.values[:, _column(signal, f"{name}.{axis}", table)]
                for name in signal.angle_between
                for axis in "xy"
            )
            values, unit = np.degrees(np.arctan2(y1 - y2, x2 - x1)), "deg"
            known = np.isfinite(values)
            values[known] = np.unwrap(values[known], period=360.0) - values[known][:1]
        else:
            index = _column(signal, signal.of or "", table)
            values, unit = table.values[:, index], table.channels.units[index]
        columns.append(values * signal.scale)
        units.append(_unit(signal, unit))
    parameter = rig.model.parameter and full_name(rig.model.parameter, table.channels.names)
    if parameter is not None and parameter in table.channels.names and parameter not in names:
        index = table.channels.names.index(parameter)
        names.append(parameter)
        columns.append(table.values[:, index])
        units.append(table.channels.units[index])
    channels = Channels(tuple(names), tuple(units), (names[0],))
    return SignalTable(channels, table.t, np.column_stack(columns), table.warnings)


def _unit(signal: Signal, measured_in: str) -> str:
    """A scaled signal is no longer in the unit it was measured in."""
    if signal.unit is not None:
        return signal.unit
    return measured_in if abs(signal.scale) == 1 else ""


def _target(signal: Signal, name: str, places: Mapping[str, int]) -> int:
    if name not in places:
        raise InputError(
            f"Signal {signal.name!r} names no target: {name!r} is not one of {', '.join(places)}."
        )
    return places[name]


def _column(signal: Signal, name: str, table: SignalTable) -> int:
    names = table.channels.names
    for spelling in (name, "_".join(name.rsplit(".", 1)), full_name(name, names)):
        if spelling in names:
            return names.index(spelling)
    raise InputError(f"Signal {signal.name!r} needs the column {name!r}. The file has {', '.join(names)}.")
