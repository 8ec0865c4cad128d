"""Which test points are unstable. Their neighbours tell a limit cycle from a fan or the mains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from model_node.boundary.oscillation import BAND, Oscillation
from model_node.boundary.points import PointReading

NEIGHBOURS = 3  # the nearest calm points, with whose background an oscillation is compared
LOUDER = 3.0  # times the least of their motion at its frequency
ABOVE_ALL = 1.8  # times their usual motion at all frequencies
NEAR_A_MODE = 0.3  # of the frequency. Flutter lies between two modes, and a limit cycle's frequency shifts
DOMINANT = 0.6  # of a signal's mean square, where no calm point shows the rig's modes
SAME_TONE_HZ, SAME_TONE_SIZE = 0.003, 0.2  # relative spreads


def self_excited(points: Sequence[PointReading]) -> list[Oscillation | None]:
    """For each point, its limit cycle or growing oscillation."""
    found = [
        next((each for each in point.oscillations if _is_self_excited(each, point, points)), None)
        for point in points
    ]
    smallest = min(filter(None, found), key=lambda each: each.amplitudes[each.signal], default=None)
    return [
        own or (smallest and _as_large(smallest, point)) for own, point in zip(found, points, strict=True)
    ]


def _as_large(cycle: Oscillation, point: PointReading) -> Oscillation | None:
    """Motion that stays as large as another point's limit cycle does not die out, however it wavers."""
    if point.background is None:
        return None
    signals = range(len(cycle.amplitudes))
    amplitudes = np.array([point.background.amplitude(cycle.frequency_hz, signal) for signal in signals])
    if amplitudes[cycle.signal] < cycle.amplitudes[cycle.signal]:
        return None
    return replace(
        cycle,
        frequency_hz=point.background.peak_near(cycle.frequency_hz, cycle.signal),
        amplitudes=amplitudes,
        growing=False,
    )


def _is_self_excited(one: Oscillation, point: PointReading, points: Sequence[PointReading]) -> bool:
    others = [other for other in points if other is not point and other.background]
    if _follows_the_parameter(one, point, others):
        return False
    alike = [_at(other, one.frequency_hz, BAND) for other in others]
    calm = [other for other, same in zip(others, alike, strict=True) if same is None]
    if not calm:
        return one.growing or (
            one.share > DOMINANT and not _is_one_tone(one, [each for each in alike if each])
        )
    nearest = sorted(calm, key=lambda other: abs(other.value - point.value))[:NEIGHBOURS]
    backgrounds = [other.background for other in nearest if other.background]
    hertz = np.array([mode.estimate.frequency_hz for other in calm for mode in other.modes])
    on_a_mode = not len(hertz) or abs(np.log(hertz / one.frequency_hz)).min() < NEAR_A_MODE
    in_band = min(each.amplitude(one.frequency_hz, one.signal) for each in backgrounds)
    wholes = [each.whole(one.signal) for each in backgrounds]
    # A mode that no calm point has shown may still be the one that flutters, and then dwarfs all else.
    needed = (
        max(LOUDER * in_band, ABOVE_ALL * float(np.median(wholes))) if on_a_mode else LOUDER * max(wholes)
    )
    return bool(one.amplitudes[one.signal] > needed)


def _at(point: PointReading, frequency_hz: float, within: float) -> Oscillation | None:
    near = (
        each for each in point.oscillations if abs(each.frequency_hz - frequency_hz) < within * frequency_hz
    )
    return next(near, None)


def _follows_the_parameter(one: Oscillation, point: PointReading, others: Sequence[PointReading]) -> bool:
    """A fan's frequency, or that of shed vortices, is in proportion to the speed."""
    if not point.value:
        return False
    ratios = [(other, other.value / point.value) for other in others]
    far = [(other, ratio) for other, ratio in ratios if abs(ratio - 1) > 1.5 * BAND]
    return sum(_at(other, ratio * one.frequency_hz, 0.02) is not None for other, ratio in far) >= 2


def _is_one_tone(one: Oscillation, alike: Sequence[Oscillation]) -> bool:
    """A limit cycle changes with the parameter, and the mains do not."""
    return len(alike) >= 2 and all(
        abs(each.frequency_hz / one.frequency_hz - 1) < SAME_TONE_HZ
        and abs(each.amplitudes[one.signal] / one.amplitudes[one.signal] - 1) < SAME_TONE_SIZE
        for each in alike
    )
