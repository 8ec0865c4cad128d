"""Restoring timestamps that were rounded when they were stored. Videos and signal files both need it."""

from collections.abc import Iterable

import numpy as np

from rigcore.arrays import Floats

# Ticks. Rounding spreads evenly spaced times over a band one tick wide; the rest allows for arithmetic.
BAND = 1.0 + 1e-4
# Samples. Shorter stretches of jittery times lie on some grid by chance.
SHORTEST_PIECE = 64


def grid_places(ticks: Floats) -> Floats | None:
    """Each time's place on an even grid, with skipped places left out; None if there is no such grid.

    `ticks` is (n,), in units of the rounding. The step must be two ticks or more, since below that a
    longer interval may as well be a dropped sample.
    """
    intervals = np.diff(ticks)
    if len(intervals) == 0 or intervals.min() < 2:
        return None
    step = intervals[intervals <= intervals.min() + 1].mean()
    strides = np.rint(intervals / step)
    if np.any(np.abs(intervals - strides * step) > BAND + 0.1 * (strides - 1)):
        return None
    return np.concatenate([[0.0], np.cumsum(strides)])


def grid_step(ticks: Floats, places: Floats, likely: Iterable[float] = ()) -> float | None:
    """A step such that rounding `offset + step * places` gives `ticks`, or None if there is none.

    The first of the `likely` steps that does so is preferred to the best fit.
    """
    ticks = ticks - ticks[0]
    places = places - places[0]
    for step in likely:
        if np.ptp(ticks - step * places) <= BAND:
            return step
    # The band's width is convex in the step, and its slope is the distance between the extreme places.
    low, high = (ticks[-1] - BAND) / places[-1], (ticks[-1] + BAND) / places[-1]
    for _ in range(24):
        step = (low + high) / 2
        residual = ticks - step * places
        if places[residual.argmax()] > places[residual.argmin()]:
            low = step
        else:
            high = step
    return float(step) if np.ptp(residual) <= BAND else None


def unrounded(ticks: Floats, places: Floats, likely: Iterable[float] = ()) -> Floats:
    """`ticks` moved onto their even grid, each by half a tick at most.

    A clock that wanders is followed piece by piece; times that lie on no grid are kept.
    """
    step = grid_step(ticks, places, likely)
    if step is not None:
        residual = ticks - step * places
        return np.asarray(step * places + (residual.max() + residual.min()) / 2)
    half = len(ticks) // 2
    if half < SHORTEST_PIECE:
        return ticks
    return np.concatenate([unrounded(ticks[:half], places[:half]), unrounded(ticks[half:], places[half:])])
