"""The capture time of every frame of a video, from the timestamps that its file stores."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats, Ints
from rigcore.rounding import even_strides, grid_places, grid_step, unrounded, usual_steps

# Seconds. QuickTime rounds to 1/600 s and Matroska to 1 ms; a coarser common unit is a pattern of the frames.
COARSEST_ROUNDING = 0.002
# Ratio. A phone that notes its capture rate also does so for ordinary videos, whose own times are better.
SLOW_MOTION = 1.4


@dataclass(frozen=True)
class Timeline:
    t: Floats
    """(frames,) seconds from the first frame, strictly increasing."""
    warnings: tuple[str, ...] = ()


def stored_times(stamps: Ints, tick: float, claimed_rate: float | None) -> Floats:
    """Seconds from the first frame for sorted `stamps`, counted in `tick` seconds, with rounding undone."""
    intervals = np.diff(stamps)
    if len(intervals) == 0:
        return np.zeros(len(stamps))
    # A file that was copied into a finer time base keeps the rounding of the coarser one.
    unit = int(np.gcd.reduce(intervals))
    ticks = (stamps - stamps[0]) / unit
    tick *= unit
    if unit > 1 and tick > COARSEST_ROUNDING:
        return _spread_twins(ticks) * tick
    places = grid_places(ticks)
    crowded = places is None
    if places is None:
        places = np.arange(len(ticks), dtype=np.float64)
    stated = _stated_steps(claimed_rate, tick)
    if crowded and not (unit == 1 and _outruns_ticks(ticks, places, stated)):
        return _spread_twins(ticks) * tick
    even = unrounded(ticks, places, stated + usual_steps(ticks[-1] / places[-1], tick))
    return _spread_twins(even - even[0]) * tick


def _stated_steps(rate: float | None, tick: float) -> list[float]:
    """The header's step in ticks, if it is a camera's setting. Other claims are mere averages."""
    if not rate:
        return []
    return [step for step in usual_steps(1 / (rate * tick), tick) if abs(step * rate * tick - 1) < 1e-4]


def _outruns_ticks(ticks: Floats, places: Floats, stated: list[float]) -> bool:
    """Whether frames came evenly, but under two ticks apart, as 800 fps does in milliseconds.

    At one tick a frame, an odd interval is a dropped or doubled frame instead.
    """
    step = grid_step(ticks, places, stated)
    return step is not None and (step in stated or step < 1) and abs(step - 1) > 0.03


def _spread_twins(ticks: Floats) -> Floats:
    """Frames that share a time are spread over the interval that follows."""
    distinct, first = np.unique(ticks, return_index=True)
    if len(distinct) == len(ticks):
        return ticks
    after = distinct[-1] + np.median(np.diff(distinct))
    return np.asarray(np.interp(np.arange(len(ticks)), [*first, len(ticks)], [*distinct, after]))


def capture_times(stored: Floats, fps: float | None, noted_rate: float | None) -> Timeline:
    """`stored` times brought to the true rate: the user's `fps`, else the rate that a phone noted."""
    if len(stored) < 2:
        return Timeline(stored)
    intervals = np.diff(stored)
    step = float(np.median(intervals))
    warnings = []
    if fps is None:
        if noted_rate is None or 1 / SLOW_MOTION < noted_rate * step < SLOW_MOTION:
            return Timeline(stored)
        fps = noted_rate
        warnings.append(
            f"It plays at {1 / step:.4g} fps but says that it was filmed at {fps:g} fps, "
            "so times follow the latter. Give --fps if that is wrong."
        )
    strides = even_strides(intervals)
    if strides is None:
        strides = np.ones(len(intervals))
        warnings.append(f"Its timestamps are uneven; they were replaced by an even {fps:g} fps.")
    return Timeline(np.concatenate([[0.0], np.cumsum(strides)]) / fps, tuple(warnings))
