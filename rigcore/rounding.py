"""Restoring timestamps that were rounded when they were stored. Videos and signal files both need it."""

from collections.abc import Iterable

import numpy as np

from rigcore.arrays import Floats

# Ticks. Rounding spreads evenly spaced times over a band one tick wide; the rest allows for arithmetic.
BAND = 1.0 + 1e-4
# Samples. Shorter stretches of jittery times lie on some grid by chance.
SHORTEST_PIECE = 64
# Ticks a step. Finer rounding changes an interval by under 1%, and a file's own numbers are then kept.
FINE_ENOUGH = 100
# Share of intervals. Up to here long intervals are dropped samples; beyond it the rate itself varies.
MOST_GAPS = 0.2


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
        # Of the offsets that fit, the one nearest to leaving the first time as it is.
        return np.asarray(step * places + np.clip(residual[0], residual.max() - 0.5, residual.min() + 0.5))
    half = len(ticks) // 2
    if half < SHORTEST_PIECE:
        return ticks
    return np.concatenate([unrounded(ticks[:half], places[:half]), unrounded(ticks[half:], places[half:])])


def usual_steps(step: float, tick: float) -> list[float]:
    """Steps near `step` at which recorders run: a whole rate, or television's 1000/1001 of one."""
    rate = 1 / (step * tick)
    return [1 / (usual * tick) for usual in (round(rate), round(rate * 1.001) / 1.001) if usual]


def without_decimal_rounding(stamps: Floats, unit: float) -> Floats:
    """Increasing `stamps`, written with few decimals in `unit` seconds, as seconds on their even grid."""
    seconds = stamps / round(1 / unit) if unit < 1 else stamps * unit
    if len(stamps) < SHORTEST_PIECE // 4:
        return seconds
    step = np.diff(stamps).min()
    for decimals in range(10):
        scaled = stamps * 10.0**decimals
        if step * 10.0**decimals > FINE_ENOUGH:
            break
        ticks, tick = np.rint(scaled), unit / 10.0**decimals
        if step * 10.0**decimals > 0.9 and np.abs(scaled - ticks).max() < 0.01:
            places = grid_places(ticks)
            if places is None or np.ptp(np.diff(ticks) / np.diff(places)) == 0:
                break
            usual = usual_steps((ticks[-1] - ticks[0]) / places[-1], tick)
            return unrounded(ticks, places, usual) * tick
    return seconds


def even_strides(intervals: Floats) -> Floats | None:
    """How many steps each interval spans, if times are even but for rounding and dropped samples."""
    if len(intervals) == 0 or intervals.min() <= 0:
        return None
    strides = np.rint(intervals / np.median(intervals))
    if strides.min() < 1 or np.mean(strides > 1) > MOST_GAPS:
        return None
    step = intervals[strides == 1].mean()
    strides = np.rint(intervals / step)
    return strides if np.abs(intervals / step - strides).max() < 0.35 else None
