"""A rig in the making. Each edit of the set-up page gives a new draft, or raises `InputError`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, count
from math import dist

import numpy as np
from msgspec.structs import replace as with_fields

from dashboard.host import Trial
from rigcore.errors import InputError
from rigcore.rig import Box, Rig, Signal, Target
from rigcore.views.model import Point

MAX_NAME_LENGTH = 90
"""Two of these still make a valid name for the angle between them."""
MOST_PAIRED_TARGETS = 8
"""Angles between targets are offered for the first few only, as pairs grow with the square."""


@dataclass(frozen=True)
class Draft:
    rig: Rig
    ruler: tuple[Point, Point] | None = None
    """The ends of a known length, in pixels."""
    length: float | None = None
    unit: str = "mm"

    @property
    def scale(self) -> float | None:
        """Units per pixel."""
        pixels = dist(*self.ruler) if self.ruler else 0
        return self.length / pixels if self.length and pixels else None

    def with_rig(self, **fields: object) -> "Draft":
        return replace(self, rig=with_fields(self.rig, **fields))

    def starting_at(self, t: float | None) -> "Draft":
        moved = self if t == self.rig.source.start else self.drawn_on(None)
        return moved.with_rig(source=with_fields(moved.rig.source, start=t))

    def drawn_on(self, picture: str | None) -> "Draft":
        return self.with_rig(source=with_fields(self.rig.source, reference_picture=picture))

    def add(self, box: Box) -> "Draft":
        taken = {target.name for target in self.rig.targets}
        name = next(f"p{number}" for number in count(1) if f"p{number}" not in taken)
        return self.with_rig(targets=(*self.rig.targets, Target(name, box)))

    def change(self, name: str, /, **fields: object) -> "Draft":
        targets = (with_fields(each, **fields) if each.name == name else each for each in self.rig.targets)
        return self.with_rig(targets=tuple(targets))

    def remove(self, name: str) -> "Draft":
        return self.with_rig(
            targets=tuple(target for target in self.rig.targets if target.name != name),
            signals=tuple(signal for signal in self.rig.signals if name not in _targets_of(signal)),
        )

    def rename(self, old: str, new: str) -> "Draft":
        new = _checked_name(new, [target.name for target in self.rig.targets if target.name != old], "target")
        signals = tuple(_following(signal, old, new) for signal in self.rig.signals)
        return self.change(old, name=new).with_rig(signals=signals)

    def rename_signal(self, old: str, new: str) -> "Draft":
        new = _checked_name(new, [signal.name for signal in self.rig.signals if signal.name != old], "signal")
        signals = (with_fields(each, name=new) if each.name == old else each for each in self.rig.signals)
        return self.with_rig(signals=tuple(signals))

    def offered_signals(self, trials: Mapping[str, Trial]) -> dict[str, Signal]:
        """What can be measured, by its description. Signals already picked keep their names and scales."""
        subjects = [target.name for target in self.rig.targets if not target.reference]
        signals = [_coordinate(name, axis) for name in subjects for axis in trials[name].shows]
        names = [target.name for target in self.rig.targets[:MOST_PAIRED_TARGETS]]
        signals += [_line_angle(*pair) for pair in combinations(names, 2)]
        return {description(signal): signal for signal in (*signals, *self.rig.signals)}

    def finished(self, trials: Mapping[str, Trial]) -> Rig:
        """The rig to save, with the ruler's scale on each position."""
        if all(target.reference for target in self.rig.targets):
            raise InputError("Draw a box on the part that moves.")
        for target in self.rig.targets:
            if trials[target.name].grade == "refused":
                raise InputError(f"{target.name} cannot be tracked. Move it or remove it.")
        for signal in self.rig.signals:
            name, _, axis = (signal.of or "").rpartition(".")
            if name in trials and axis not in trials[name].shows:
                raise InputError(f"The box {name} does not show its {axis}. Drop the signal {signal.name}.")
        if self.ruler and self.scale is None:
            raise InputError("Enter the length of the line that you drew, or remove the line.")
        if self.scale is None:
            return self.rig
        unscaled = {target.name for target in self.rig.targets if target.follow == "brightness"}
        scaled = {"scale": float(f"{self.scale:.6g}"), "unit": self.unit}
        signals = (
            with_fields(signal, **scaled)
            if (signal.of or "").endswith((".x", ".y")) and _targets_of(signal)[0] not in unscaled
            else signal
            for signal in self.rig.signals or self._every_signal(trials)
        )
        return with_fields(self.rig, signals=tuple(signals))

    def _every_signal(self, trials: Mapping[str, Trial]) -> list[Signal]:
        """A scale needs named signals. The first leads, so it is the direction that moved more."""
        signals = []
        for target in self.rig.targets:
            trial = trials[target.name]
            across, down = swing(trial)
            order = (
                ("y", "x", "angle") if np.nan_to_num(down) > np.nan_to_num(across) else ("x", "y", "angle")
            )
            signals += [
                _coordinate(target.name, axis)
                for axis in order
                if axis in trial.shows and not target.reference and (target.angle or axis != "angle")
            ]
        return signals


def swing(trial: Trial) -> tuple[float, float]:
    """How far x and y moved, peak to peak, in pixels. NaN for one that was never measured."""
    high, low = (extreme.reduce(trial.shift, initial=np.nan) for extreme in (np.fmax, np.fmin))
    across, down = (high - low).tolist()
    return across, down


def description(signal: Signal) -> str:
    return signal.of or "angle from {} to {}".format(*signal.angle_between or ("", ""))


def _coordinate(target: str, axis: str) -> Signal:
    return Signal(f"{target}_{axis}", of=f"{target}.{axis}")


def _line_angle(first: str, second: str) -> Signal:
    return Signal(f"{first}_{second}_angle", angle_between=(first, second))


def _targets_of(signal: Signal) -> tuple[str, ...]:
    return signal.angle_between or ((signal.of or "").rpartition(".")[0],)


def _following(signal: Signal, old: str, new: str) -> Signal:
    """The signal after its target was renamed. A name that the user gave it stays."""
    before = _targets_of(signal)
    after = [new if name == old else name for name in before]
    if signal.angle_between:
        was, now = _line_angle(*before), _line_angle(*after)
    else:
        axis = (signal.of or "").rpartition(".")[2]
        was, now = _coordinate(before[0], axis), _coordinate(after[0], axis)
    name = now.name if signal.name == was.name else signal.name
    return with_fields(now, name=name, scale=signal.scale, unit=signal.unit)


def _checked_name(name: str, taken: Sequence[str], thing: str) -> str:
    name = name.strip()
    if not name or not name.isprintable():
        raise InputError(f"A {thing} needs a name of printable characters.")
    if name in taken:
        raise InputError(f"Another {thing} is named {name}.")
    return name
