"""Where the test points lie in a record: each hold of the parameter, and short windows of a ramp."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rigcore.arrays import Floats

BLOCK = 16  # samples over which the parameter's median is taken
FEWEST_SAMPLES = 192  # in a point: a few dozen cycles of the fastest mode that the rate can show
RAMP_WINDOWS = 12  # over the range. With fewer, a mode's drift within a window would pass for damping
RAMP_SAMPLES, FEWEST_RAMP_WINDOWS = 1000, 4  # a brief ramp gets fewer windows, so that each shows its modes
STEADY_SHARE_OF_VALUE, STEADY_SHARE_OF_RANGE = 0.01, 0.02  # a hold stays within the smaller
NOISE_WIDTH = 8.0  # standard deviations, from the lowest to the highest of many blocks
MANY_LEVELS = 40  # a parameter with more distinct values is measured, and may be rounded coarsely
SPARSE = 0.002  # of the samples. A parameter with fewer entries is logged only when it changes
SLIGHT = 0.2  # of the usual hold's length. Less is the way from one hold to the next


@dataclass(frozen=True, slots=True)
class Hold:
    record: int
    samples: slice
    value: float
    ramp: bool = False


def find_holds(columns: Sequence[Floats]) -> list[Hold]:
    """From each record's parameter, in their order. Where it is not known there is no hold."""
    parameters = [_held_between_entries(column) for column in columns]
    blocks = [_block_medians(parameter) for parameter in parameters]
    known = np.concatenate(blocks)
    known = known[np.isfinite(known)]
    if not len(known):
        return []
    reach = float(np.ptp(known))
    steady = min(STEADY_SHARE_OF_VALUE * float(abs(known).max()), STEADY_SHARE_OF_RANGE * reach)
    holds = []
    for number, (parameter, levels) in enumerate(zip(parameters, blocks, strict=True)):
        for first, last, ramp in _stretches(levels, steady, reach):
            samples = _trimmed(parameter, slice(first * BLOCK, last * BLOCK), levels[first:last])
            holds.append(Hold(number, samples, _value(parameter[samples], ramp), ramp))
    return holds


def _value(parameter: Floats, ramp: bool) -> float:
    """With no digits beyond a tenth of its spread."""
    value = float((np.nanmean if ramp else np.nanmedian)(parameter))
    if (spread := float(np.nanmedian(abs(parameter - value)))) > 0:
        value = round(value, 1 - math.floor(math.log10(spread)))
    return float(f"{value:.10g}")


def _held_between_entries(parameter: Floats) -> Floats:
    """A column that has an entry only now and then holds in between. A long silence stays unknown."""
    known = np.isfinite(parameter)
    if known.all() or not known.any():
        return parameter
    places = np.arange(len(parameter))
    last = np.maximum.accumulate(np.where(known, places, 0))
    patience = 3 * np.median(np.diff(places[known])) if known.sum() > max(SPARSE * len(known), 1) else np.inf
    return np.where(places - last <= patience, parameter[last], np.nan)


def _block_medians(parameter: Floats) -> Floats:
    """The upper median, so that a step makes no value between its two. NaN where most are unknown."""
    padded = np.pad(parameter, (0, -len(parameter) % BLOCK), "edge")
    return np.sort(padded.reshape(-1, BLOCK))[:, BLOCK // 2]


def _stretches(levels: Floats, steady: float, reach: float) -> list[tuple[int, int, bool]]:
    """The first block, the one after the last, and whether it is part of a ramp."""
    known = levels[np.isfinite(levels)]
    if not len(known):
        return []
    width = max(steady, _uncertainty(known))
    if len(known) == len(levels) and np.ptp(known) <= max(width, reach / RAMP_WINDOWS / 2):
        return [(0, len(levels), False)]
    holds = _level_runs(levels, width)
    lengths = np.array([last - first for first, last in holds])
    # The median of the time, so that many brief pauses do not make themselves the rule.
    usual = float(np.median(np.repeat(lengths, lengths))) if holds else 0.0
    shortest = max(FEWEST_SAMPLES / BLOCK, min(SLIGHT * usual, float(np.median(lengths)) / 2 if holds else 0))
    holds = [(first, last) for first, last in holds if last - first >= shortest]
    free = np.isfinite(levels)
    for first, last in holds:
        free[first:last] = False
    found = [(first, last, False) for first, last in holds]
    for first, last in np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2).tolist():
        coarse = [part.mean() for part in np.array_split(levels[first:last], min(last - first, 48))]
        travel = RAMP_WINDOWS * float(abs(np.diff(coarse)).sum()) / reach
        if travel < 1 or _is_ramp(last - first, travel, usual, len(holds)):
            affordable = max((last - first) * BLOCK // RAMP_SAMPLES, FEWEST_RAMP_WINDOWS)
            count = min(max(round(travel), 1), affordable, int((last - first) / shortest))
            edges = np.linspace(first, last, count + 1).round().astype(int).tolist()
            found += [(start, end, travel >= 1) for start, end in pairwise(edges)]
    return sorted(found)


def _is_ramp(blocks: int, windows: float, usual_hold: float, holds: int) -> bool:
    """The way between the holds of a ladder is too quick to read."""
    return holds < 3 or blocks / windows >= usual_hold / 2


def _uncertainty(levels: Floats) -> float:
    """The width of the parameter's own noise, or of its rounding."""
    if len(levels) < 3:
        return 0.0
    noise = float(np.median(abs(np.diff(levels, 2)))) / 0.6745 / np.sqrt(6)
    distinct, changes = np.unique(levels), np.count_nonzero(np.diff(levels))
    rounding = float(np.diff(distinct).min()) if changes > MANY_LEVELS else 0.0
    return max(NOISE_WIDTH * noise, 2.5 * rounding)


def _level_runs(levels: Floats, width: float) -> list[tuple[int, int]]:
    """Runs that stay within `width`, and do not drift through it as a ramp does."""
    runs: list[tuple[int, int]] = []
    first, low, high, before = 0, np.inf, -np.inf, np.nan
    for index, level in enumerate([*levels.tolist(), np.nan]):
        low, high = min(low, level), max(high, level)
        if level == level and high - low <= width:
            continue
        run, third = levels[first:index], (index - first) // 3
        if len(run) * BLOCK >= FEWEST_SAMPLES:
            drift, middle = abs(np.median(run[-third:]) - np.median(run[:third])), float(np.median(run))
            cut_short = index == len(levels) or np.isnan(level)  # a ramp's last run has had no time to drift
            if drift <= width / 4 and not (cut_short and drift > np.ptp(run) / 2):
                wandered = abs(middle - before) <= width and first - runs[-1][1] < len(run)
                joined = wandered and np.isfinite(levels[runs[-1][1] : first]).all()
                runs.append((runs.pop()[0] if joined else first, index))
                before = before if joined else middle
        first, low, high = (index, level, level) if level == level else (index + 1, np.inf, -np.inf)
    return runs


def _trimmed(parameter: Floats, samples: slice, levels: Floats) -> slice:
    """Without the samples of the first and last block that belong to a neighbour."""
    spread = np.ptp(levels) + NOISE_WIDTH * np.nanmedian(abs(np.diff(parameter[samples], prepend=levels[0])))
    inside = np.flatnonzero(abs(parameter[samples] - np.median(levels)) <= spread)
    return slice(samples.start + int(inside[0]), samples.start + int(inside[-1]) + 1)
