"""Rows that share a timestamp.

A phone writes a sample twice, and a solver a row for each pass through a step: one row of each time is kept.
A coarse clock or a buffered link gives one time to several true samples: they are spread out.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from rigcore.arrays import Bools, Floats
from rigcore.signal_files.meaning.patterns import known, mean_step
from rigcore.signal_files.raw import Block, Notes

# Distinct times. Fewer say too little about the rate.
FEWEST_TIMES = 4
# Share of rows. With fewer repeats the clock is fine enough, and each is mended where it is.
COARSE_SHARE = 0.02
# Ticks of the clock. Rows whose times lie this close to a straight line were sampled evenly.
EVEN_BAND = 1.5


def without_repeats(blocks: Iterator[Block], place: int, passes: bool, notes: Notes) -> Iterator[Block]:
    """`passes` says that the rows of one time are a solver's iterations, of which the last one counts."""
    block, before = next(blocks, None), np.empty(0)
    for following in chain(blocks, [None]):
        if block is None:
            return
        upcoming = np.inf
        if following is not None:
            if tied := int(np.argmin(following.values[:, place] == block.values[-1, place])):
                block, following = Block.join([block, following[:tied]]), following[tied:]
            upcoming = following.values[0, place]
        block = _resolved(block, place, passes, before, upcoming, notes)
        before = known(block.values[:, place])
        yield block
        block = following


def _resolved(block: Block, place: int, passes: bool, before: Floats, upcoming: float, notes: Notes) -> Block:
    """`before` holds the times of the block before this one, and `upcoming` is the first of the next."""
    timed = np.flatnonzero(np.isfinite(block.values[:, place]))
    stamps = block.values[timed, place]
    steps = np.diff(stamps)
    tied, few = steps == 0, np.count_nonzero(steps) + 1 < FEWEST_TIMES
    if not tied.any() or (few and mean_step(before) <= 0):
        return block
    if passes or _are_copies(block.values[timed], tied):
        notes.add("copies", "Of the rows that repeat a time, the last was kept.")
        return block[np.delete(np.arange(len(block)), timed[:-1][tied])]
    latest = before[-1] if len(before) else -np.inf
    if steps.min() < 0 or stamps[-1] < latest - len(stamps) * mean_step(before):
        return block  # time runs backwards, which is reported with its row
    upcoming = upcoming if upcoming > stamps[-1] else np.inf
    if few:
        step = mean_step(before)
        first = latest + step if stamps[0] - latest < len(stamps) * step else stamps[0]
        spread = np.linspace(first, min(first + step * len(steps), upcoming - step / 2), len(stamps))
    else:
        spread = stamps[0] + _spread(stamps - stamps[0], latest - stamps[0], upcoming - stamps[0])
    block.values[timed, place] = spread
    notes.add("spread", "Rows that share a time were spread evenly up to the next time.")
    return block


def _are_copies(values: Floats, tied: Bools) -> bool:
    """Whether rows are alike where, and only where, their times are. A row's number may differ."""
    steps = np.nan_to_num(np.diff(values, axis=0))
    signals = steps[:, np.any(steps < 0, axis=0)]
    alike = np.asarray(~signals.any(axis=1))
    return bool(
        alike[tied].mean() > 0.9 and (tied.mean() < 0.2 or np.mean(~alike & ~tied) > np.mean(~tied) / 2)
    )


def _spread(stamps: Floats, latest: float, upcoming: float) -> Floats:
    """Strictly increasing times for `stamps`, which begin at 0, after `latest` and before `upcoming`."""
    times, firsts, sizes = np.unique(stamps, return_index=True, return_counts=True)
    rows, tick = np.arange(len(stamps)), np.median(np.diff(times))
    # The record may begin in the middle of a tick.
    step, origin = np.polyfit(firsts[1:], times[1:], 1)
    coarse = len(times) < (1 - COARSE_SHARE) * len(stamps)
    if coarse and max(np.ptp(times[1:] - step * firsts[1:]), abs(origin)) <= EVEN_BAND * tick:
        first = latest + step if abs(latest + step - origin) < tick else origin
        return np.linspace(first, min(origin + step * rows[-1], upcoming - step / 2), len(rows))
    gaps = np.diff(times, append=min(upcoming, times[-1] + sizes[-1] * step))
    # Rows before a pause stay together.
    within = np.minimum(gaps / sizes, 2 * np.median(gaps / sizes))
    return np.asarray(stamps + (rows - np.repeat(firsts, sizes)) * np.repeat(within, sizes))
