"""Time that jumps back: a clock that wraps around, or a file with several stretches one after another."""

from collections.abc import Iterator

import numpy as np

from rigcore.signal_files.raw import Block, Column, TableError

# A microcontroller's count of microseconds starts again here, after 71 minutes.
WORD = 2.0**32


def unwrapped(blocks: Iterator[Block], place: int, column: Column) -> Iterator[Block]:
    """A time of day without its date starts again at midnight, and a counter when its bits run out."""
    period, slack = (column.wraps_at, 0.1) if column.wraps_at else (WORD, 0.001)
    latest, wraps = np.nan, 0
    for block in blocks:
        timed = np.isfinite(block.values[:, place])
        if len(stamps := block.values[timed, place]):
            fall = -np.diff(stamps, prepend=latest) / period
            turns = wraps + np.cumsum((fall > 1 - slack) & (fall <= 1))
            latest, wraps = stamps[-1], turns[-1]
            if wraps:
                block.values[timed, place] = stamps + period * turns
        yield block


def stretch(blocks: Iterator[Block], place: int, wanted: int) -> Iterator[Block]:
    """The rows of one stretch, counted from 1. The next begins wherever the time runs backwards."""
    latest, number = np.nan, 1
    for block in blocks:
        timed = np.isfinite(block.values[:, place])
        begins = np.zeros(len(block), np.int64)
        if len(stamps := block.values[timed, place]):
            begins[timed], latest = np.diff(stamps, prepend=latest) < 0, stamps[-1]
        numbers = number + np.cumsum(begins)
        if len(part := block[numbers == wanted]):
            yield part
        if (number := numbers[-1]) > wanted:
            return
    if number < wanted:
        raise TableError(f"It has no group '{wanted}': its time starts anew {number - 1} times.")
