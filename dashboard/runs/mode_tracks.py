"""A run's mode readings as one track for each mode, for figures."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.assessment import ModeReading


@dataclass(frozen=True)
class ModeTrack:
    """Each array is (readings,), in order of time."""

    number: int
    t: Floats
    parameter: Floats
    frequency_hz: Floats
    low: Floats
    damping: Floats
    high: Floats
    """The damping ratio and its 95% interval, in percent."""


def mode_tracks(readings: Iterable[ModeReading]) -> list[ModeTrack]:
    rows: dict[int, list[tuple[float, ...]]] = {}
    for one in readings:
        ratios = (one.damping_ratio_low, one.damping_ratio, one.damping_ratio_high)
        rows.setdefault(one.mode, []).append(
            (one.t, one.parameter, one.frequency_hz, *(100 * r for r in ratios))
        )
    return [ModeTrack(number, *np.array(rows[number]).T) for number in sorted(rows)]
