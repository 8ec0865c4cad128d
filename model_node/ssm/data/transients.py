"""Finding the free motion in a run: what is left without rest, pushes, forcing and the noisy tail."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from model_node.ssm.data.survey import envelope
from rigcore.arrays import Floats

SPAN = 4
"""Blocks of the envelope in the two cycles over which it smears a sudden change."""
HIT = 1.4
"""A hit raises the amplitude by this factor at least, and three times as fast as it grows before or after."""
HIT_SIZE = 0.2
"""Of the run's peak. Smaller jumps are turbulence."""
SMALL_HIT = 2.5
"""A smaller jump is a hit too if it raises the amplitude by this factor, which gusts do not."""
DECAYED = 0.7
"""A stretch that ends below this share of its peak is a decay, and what led up to the peak was forcing."""
PLATEAU = 0.97
"""Forcing holds the amplitude within this share of its level."""
REBOUND = 1.5
"""A tail that rises again by this factor is driven by turbulence, if it stays below TAIL of the peak."""
TAIL = 0.25
IN_NOISE = 1.8
"""Standard deviations of the noise, whose own envelope stands at 1.41."""
FAINTEST = 1e-3
"""Of the peak. Below it the rig has stuck, or the sensor has run out of digits."""
STEADY = 0.9
"""An amplitude that ends within this share of where it began has shown no transient."""
LEAST_DECAY = 0.02
"""An even decay counts from this share of the amplitude on: a lightly damped rig loses no more in a clip."""
OFF_CYCLE = 0.15
"""Of the signal's deviation: a start this far from every late half cycle is a transient, if it is also three
times as far as the half cycles in between are."""
LATE_HALVES = 400
"""Overlapping half cycles that a start is compared with: four cycles' worth or more."""
WANDERING_SWELLS = 4
SPIKE = 12.0
"""A sample this many times further from its neighbours' curve than is usual around it is a glitch."""
SPIKE_BLOCK = 48
"""Samples over which the usual distance is taken."""


def free_stretches(lead: Floats, period: float, noise: float) -> list[slice]:
    """The stretches of one run's lead signal in which the rig moves by itself. `period` is in samples."""
    swing = envelope(lead[:, None], period)
    known = np.isfinite(swing.amplitude[:, 0])
    if known.sum() < 2 * SPAN:
        return [slice(None)]
    amplitude, centres = np.maximum(swing.amplitude[known, 0], 1e-300), swing.centres[known].astype(int)
    floor = max(IN_NOISE * noise, FAINTEST * amplitude.max())
    borders = [0, *_all_hits(amplitude, floor), len(amplitude)]
    # Where a gap hides the envelope at either end, the rig may have been held or pushed unseen.
    seen_from = 0 if known[0] else max(0, centres[0] - int(period))
    seen_to = len(lead) if known[-1] else centres[-1] + int(period)
    stretches = []
    for begin, end in pairwise(borders):
        if begin:
            begin += int(np.argmax(amplitude[begin:] >= 0.9 * amplitude[begin : begin + SPAN + 1].max()))
        part = amplitude[begin:end]
        if len(part) < 2 or (len(borders) > 2 and part.max() < HIT_SIZE * amplitude.max()):
            continue
        first, last = _free_blocks(part, floor)
        start = centres[begin + first] if begin + first else seen_from
        stop = centres[begin + last] if begin + last < len(amplitude) - 1 else seen_to
        stretches.append(slice(start, stop))
    return stretches


def small_decays(lead: Floats, period: float, noise: float) -> list[slice]:
    """The hits that die out, of those too small for `free_stretches`. They show that rest is stable."""
    swing = envelope(lead[:, None], period)
    known = np.isfinite(swing.amplitude[:, 0])
    if known.sum() < 2 * SPAN:
        return []
    amplitude, centres = np.maximum(swing.amplitude[known, 0], 1e-300), swing.centres[known].astype(int)
    floor, decays = max(IN_NOISE * noise, FAINTEST * amplitude.max()), []
    for begin, end in pairwise([0, *_all_hits(amplitude, floor), len(amplitude)]):
        peak = begin + int(amplitude[begin : begin + SPAN + 2].argmax())
        part, top = amplitude[peak:end], amplitude[peak]
        if len(part) <= 2 * SPAN or not SMALL_HIT * floor < top < HIT_SIZE * amplitude.max():
            continue
        # A bump is over within the envelope's own smear, and a faster mode's decay is followed by a growth.
        if part[SPAN - 1] > top / SMALL_HIT**2 and SMALL_HIT * (quiet := part[-SPAN:].min()) < top:
            last = peak + int(np.argmax(part <= quiet))
            start = centres[peak] - round(period / 2)
            decays.append(slice(start, centres[last] + round(period) + 2))
    return decays


def is_steady(amplitude: Floats) -> bool:
    """Whether an envelope changes by little, or by no more from end to end than it wavers on the way."""
    top, late = amplitude.max(), amplitude[len(amplitude) // 2 :]
    if amplitude.min() < 0.5 * top or len(late) < SPAN:
        return bool(amplitude.min() >= STEADY * top)
    if _decays_evenly(amplitude):
        return False
    position = np.linspace(-1, 1, len(late))
    trend = np.polyval(np.polyfit(position, late, 2), position)
    change = np.abs(amplitude[:SPAN] - trend[-1]).max()
    early = amplitude[: max(1, len(amplitude) // 10)]
    drifts = abs(early.mean() - trend[-1]) > max((1 - STEADY) * top, 2.5 * np.std(late - trend))
    return not (drifts or change > max((1 - STEADY) * top, 5 * np.std(late - trend)))


def starts_abruptly(lead: Floats, period: float) -> bool:
    """Whether the first half cycle is like no late one: a transient too quick for the envelope."""
    halves = sliding_window_view(lead, max(2, round(period / 2)))[:: 1 + int(period / 100)]
    late = halves[len(halves) // 2 :][-LATE_HALVES:]
    first, *others = (
        np.fmin.reduce(np.sqrt(np.mean((late - halves[int(share * len(halves))]) ** 2, axis=1)))
        for share in (0, 0.25, 0.3, 0.35, 0.4, 0.45)
    )
    return bool(first > np.fmax(OFF_CYCLE * np.nanstd(lead), 3 * np.fmax.reduce(others)))


def wandering(lead: Floats, period: float) -> bool:
    """Whether the envelope swells again and again to a good part of its peak."""
    amplitude = envelope(lead[:, None], period).amplitude[:, 0]
    if not (amplitude > REBOUND * np.fmin.accumulate(amplitude)).any():
        return False
    swells, low, high, least = 0, np.inf, 0.0, TAIL * np.fmax.reduce(amplitude)
    for value in amplitude[np.isfinite(amplitude)].tolist():
        if high:
            high, low = (0.0, value) if REBOUND * value < high else (max(high, value), low)
        elif value > max(REBOUND * low, least):
            swells, high = swells + 1, value
        else:
            low = min(low, value)
    return swells >= WANDERING_SWELLS


def without_spikes(x: Floats) -> Floats:
    """(samples, signals) with each lone glitch replaced by the cubic through its four neighbours."""
    if len(x) < SPIKE_BLOCK + 4:
        return x
    excess = x[2:-2] - (4 * (x[1:-3] + x[3:-1]) - x[:-4] - x[4:]) / 6
    size = np.nan_to_num(np.abs(excess))
    blocks = size[: len(size) // SPIKE_BLOCK * SPIKE_BLOCK].reshape(-1, SPIKE_BLOCK, x.shape[1])
    usual = np.sort(blocks, axis=1)[:, 3 * SPIKE_BLOCK // 4]
    limit = SPIKE * usual[np.minimum(np.arange(len(size)) // SPIKE_BLOCK, len(usual) - 1)]
    cleaned = x.copy()
    for row, column in np.argwhere((size > limit) & (limit > 0)):
        # A step or a kink leaves as large a mark on a neighbour; a lone glitch leaves two thirds of its own.
        around = size[max(0, row - 2) : row + 3, column]
        if np.sum(around > 0.85 * size[row, column]) == 1:
            cleaned[row + 2, column] -= excess[row, column]
    return cleaned


def _decays_evenly(amplitude: Floats) -> bool:
    """Whether an envelope falls along a straight line, by far more than it strays from it."""
    position = np.linspace(0, 1, len(amplitude))
    slope, first = np.polyfit(position, amplitude, 1)
    return bool(-slope > max(LEAST_DECAY * first, 10 * np.std(amplitude - first - slope * position)))


def _all_hits(amplitude: Floats, floor: float) -> list[int]:
    large = _hits(amplitude)
    small = (hit for hit in _small_hits(amplitude, floor) if all(abs(hit - each) > SPAN for each in large))
    return sorted({*large, *small})


def _small_hits(amplitude: Floats, floor: float) -> list[int]:
    """The last block before each jump from near rest, even just after the record's start."""
    spans = sliding_window_view(np.pad(amplitude, 2 * SPAN, mode="edge"), 4 * SPAN + 1)
    before, after, later = spans[:, 2 * SPAN :: SPAN].T
    gain = after / np.maximum(spans[:, SPAN : 2 * SPAN + 1].max(axis=1), floor)
    # A beat falls into its node as steeply as it rises out of it, and a growth goes on.
    fall = (spans[:, : SPAN + 1] - spans[:, SPAN : 2 * SPAN + 1]).max(axis=1)
    sudden = (after - before > 2 * fall) & (later < np.cbrt(gain) * after)
    candidates = np.flatnonzero(sudden & (gain > SMALL_HIT) & (after < HIT_SIZE * amplitude.max()))
    groups = np.split(candidates, np.flatnonzero(np.diff(candidates) > SPAN) + 1)
    return [max(int(group[-1]), 1) for group in groups if len(group)]


def _hits(amplitude: Floats) -> list[int]:
    """The last block before each sudden rise."""
    logs = np.pad(np.log(amplitude), (0, SPAN), mode="edge")
    if len(logs) <= 3 * SPAN:
        return []
    spans = sliding_window_view(logs, 3 * SPAN + 1)
    earlier, before, after, later = spans[:, ::SPAN].T
    # Measured from the highest earlier value, the rise out of a beat's node is no rise at all.
    rise = after - spans[:, : SPAN + 1].max(axis=1)
    sudden = (rise > np.log(HIT)) & (rise > 3 * np.maximum(later - after, before - earlier))
    # A beat falls into its node as steeply as it rises out of it.
    falls = np.pad(logs[:-SPAN] - logs[SPAN:], (SPAN, 0))
    sudden &= rise > 1.3 * sliding_window_view(falls, SPAN + 3).max(axis=1)[: len(rise)]
    candidates = np.flatnonzero(sudden & (after > np.log(HIT_SIZE * amplitude.max())))
    groups = np.split(candidates, np.flatnonzero(np.diff(candidates) > SPAN) + 1)
    return [
        int(group[np.argmax(rise[group] > 0.9 * rise[group].max())]) + SPAN for group in groups if len(group)
    ]


def _free_blocks(amplitude: Floats, floor: float) -> tuple[int, int]:
    """The first and last block of free motion between two hits."""
    peak = int(amplitude.argmax())
    top = amplitude[peak]
    if amplitude[-1] > DECAYED * top:
        return _buried(amplitude[peak::-1], floor, beginning=True), len(amplitude) - 1
    first = int(np.argmax(amplitude >= PLATEAU * top)) if amplitude[0] < DECAYED * top else 0
    first += _forced_blocks(amplitude[first:])
    return first, max(first, len(amplitude) - 1 - _buried(amplitude[peak:], floor, beginning=False))


def _buried(falling: Floats, floor: float, beginning: bool) -> int:
    """How many blocks at the far end of a falling envelope are lost in noise or turbulence."""
    rebounds = falling[falling > REBOUND * np.minimum.accumulate(falling)]
    if len(rebounds) and rebounds.max() < TAIL * falling[0]:
        floor = max(floor, 1.5 * rebounds.max())
    lost = np.flatnonzero(falling < min(floor, 1.5 * TAIL * falling[0]))
    count = len(falling) - int(lost[0]) if len(lost) else 0
    # A short stay at rest is no noise: it is how the motion leaves a saddle.
    return 0 if beginning and count <= SPAN else count


def _forced_blocks(amplitude: Floats) -> int:
    """The length of a plateau that ends in a kink. Near an unstable cycle the decay sets in gradually."""
    level = float(np.median(amplitude[: 2 * SPAN]))
    held, early, late = (int(np.argmax(amplitude < share * level)) for share in (PLATEAU, 0.88, DECAYED))
    if held < SPAN or not held < late or PLATEAU * amplitude[:held].max() > level:
        return 0
    logs = np.log(amplitude)
    early = min(max(early, held + 1), late - 1)
    rate = (logs[early] - logs[late]) / (late - early)
    at_once = early == held or (logs[held] - logs[early]) / (early - held) > 0.6 * rate
    return held if at_once and held * rate > -5 * np.log(PLATEAU) + SPAN * rate / 2 else 0
