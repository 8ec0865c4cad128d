"""The time of each row, in seconds: counted at an even rate, or read from a column."""

import math
from typing import Protocol

import numpy as np

from rigcore.arrays import Floats, Ints
from rigcore.rounding import without_decimal_rounding
from rigcore.signal_files.names import is_counter_name
from rigcore.signal_files.raw import Block, Column, Notes, TableError


class TimeBase(Protocol):
    def times(self, block: Block) -> Floats:
        """(n,) for the blocks in order. NaN where a row has no time."""


class Counted:
    """Rows at an even rate. `notes` hears of blank lines, which in a single column may be lost samples.

    Only rows with a value in column `needs` count. With `step`, it rises by that much a row and shows gaps.
    """

    def __init__(
        self,
        origin: float,
        interval: float,
        notes: Notes | None = None,
        *,
        needs: int | None = None,
        step: float | None = None,
    ) -> None:
        self._origin, self._interval, self._notes = origin, interval, notes
        self._needs, self._step = needs, step
        self._count = -1.0
        self._stamp = math.nan

    def times(self, block: Block) -> Floats:
        strides = np.ones(len(block.rows))
        if self._needs is not None:
            stamps = block.values[:, self._needs]
            timed = np.isfinite(stamps)
            if self._step is not None and timed.any():
                strides[timed] = np.fmax(1, np.rint(np.diff(stamps[timed], prepend=self._stamp) / self._step))
                self._stamp = stamps[timed][-1]
            strides[~timed] = 0
        if self._notes is not None and len(skips := np.flatnonzero(np.diff(block.rows) > 1)):
            self._notes.add(
                "blank",
                f"Blank lines, such as line {block.rows[skips[0]] + 1}, were not counted as samples. "
                "Write NaN where a sample is missing.",
            )
        counts = self._count + np.cumsum(strides)
        self._count = counts[-1]
        return np.where(strides > 0, self._origin + counts * self._interval, np.nan)


class Stamped:
    """Rows timed by a column, in units of `scale` seconds from `zero`."""

    def __init__(self, place: int, column: Column, scale: float, row_word: str, zero: float = 0.0) -> None:
        self._place, self._column, self._scale, self._zero = place, column, scale, zero
        self._row_word = row_word
        self._latest = -math.inf

    def times(self, block: Block) -> Floats:
        t = np.full(len(block.rows), np.nan)
        timed = np.isfinite(block.values[:, self._place])
        if timed.any():
            stamps = block.values[timed, self._place]
            self._check_order(stamps, block.rows[timed])
            self._latest = stamps[-1]
            t[timed] = without_decimal_rounding(stamps - self._zero, self._scale)
        return t

    def _check_order(self, stamps: Floats, rows: Ints) -> None:
        steps = np.diff(stamps, prepend=self._latest)
        if len(faults := np.flatnonzero(steps <= 0)) == 0:
            return
        fault = faults[np.argmax(steps[faults] < 0)]
        where, step = f"{self._row_word} {rows[fault]}", steps[fault] * self._scale
        if step < 0:
            raise TableError(
                f"Time runs backwards at {where}, by {-step:.6g} s. Correct it, or choose the stretch "
                "before it with --group 1 or the one after it with --group 2."
            )
        if is_counter_name(self._column.name) and self._column.name:
            raise TableError(
                f"Its '{self._column.name}' stands still at {where}. If the rows belong to several objects, "
                "add a column 'id' that tells them apart."
            )
        raise TableError(
            f"Time stands still at {where}. Remove the repeated row or, if the times are too coarse, "
            "give the sample rate with --fps."
        )
