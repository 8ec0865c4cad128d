"""Which test points are unstable. Their neighbours tell a limit cycle from a fan or the mains."""

from collections.abc import Sequence

import numpy as np

from model_node.boundary.oscillation import BAND, Oscillation
from model_node.boundary.points import PointReading

LOUDER = 3.0  # times the motion at that frequency at the nearest calm point
NEAR_A_MODE = 0.3  # of the frequency. Flutter lies between two modes, and a limit cycle's frequency shifts
DOMINANT = 0.6  # of a signal's mean square, where no calm point shows the rig's modes
SAME_TONE_HZ, SAME_TONE_SIZE = 0.003, 0.2  # relative spreads


def self_excited(points: Sequence[PointReading]) -> list[Oscillation | None]:
    """For each point, its limit cycle or growing oscillation."""
    return [
        next((each for each in point.oscillations if _is_self_excited(each, point, points)), None)
        for point in points
    ]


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
    nearest = sorted(calm, key=lambda other: abs(other.value - point.value))[:2]
    usual = min(
        each.background.amplitude(one.frequency_hz, one.signal) for each in nearest if each.background
    )
    hertz = np.array([mode.estimate.frequency_hz for other in calm for mode in other.modes])
    on_a_mode = not len(hertz) or abs(np.log(hertz / one.frequency_hz)).min() < NEAR_A_MODE
    # A mode that no calm point has shown may still be the one that flutters, and then dwarfs all else.
    largest = max(each.sizes[one.signal] for each in nearest if each.sizes is not None)
    return bool(one.amplitudes[one.signal] > LOUDER * (usual if on_a_mode else largest))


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
