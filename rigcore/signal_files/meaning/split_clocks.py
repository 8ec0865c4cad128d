"""Clocks that take two columns, whole seconds and their fraction, as ROS and POSIX write them."""

from dataclasses import replace

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.meaning.patterns import is_whole, known, rises
from rigcore.signal_files.names import time_unit
from rigcore.signal_files.raw import Block, Column, RawTable
from rigcore.signal_files.units import seconds_in

# Seconds since 1970, from 2001 to 2096.
UNIX_TIMES = (1e9, 4e9)


def join_split_clocks(table: RawTable) -> RawTable:
    """Each such pair as one column of seconds from the first row."""
    head, table = table.peek()
    for left in range(len(table.columns) - 1):
        for whole, part in ((left, left + 1), (left + 1, left)):
            if per_second := _parts_per_second(
                table.columns[whole], table.columns[part], head[:, [whole, part]]
            ):
                return join_split_clocks(_joined(table, whole, part, known(head[:, whole]), per_second))
    return table


def _parts_per_second(first: Column, second: Column, pair: Floats) -> int | None:
    seconds, parts = pair[np.isfinite(pair).all(axis=1)].T
    if first.dated or len(parts) < 2 or not is_whole(seconds) or not is_whole(parts) or parts.min() < 0:
        return None
    named = seconds_in(first.unit or time_unit(first.name)) == 1
    if not named and not UNIX_TIMES[0] < seconds[0] < UNIX_TIMES[1]:
        return None
    part = seconds_in(second.unit or time_unit(second.name).replace("secs", "sec")) or 1
    if part == 1 and not np.any(np.diff(seconds) > 0):
        return None
    bases = (
        [round(1 / part)] if part < 1 else [base for base in (10**3, 10**6, 10**9) if parts.max() > base / 2]
    )
    if not bases or parts.max() >= bases[-1]:
        return None
    # A fraction starts anew when the second changes, which a signal or a running count does not.
    turns = np.diff(parts)[np.diff(seconds) == 1]
    wraps = not len(turns) or np.mean(turns < 0) > 0.9
    return bases[-1] if wraps and rises(seconds - seconds[0] + parts / bases[-1]) else None


def _joined(table: RawTable, whole: int, part: int, seconds: Floats, per_second: int) -> RawTable:
    def join(block: Block) -> Block:
        block.values[:, whole] = block.values[:, whole] - seconds[0] + block.values[:, part] / per_second
        return block

    columns = list(table.columns)
    columns[whole] = Column(
        columns[whole].name, "s", dated=True, wraps_at=60.0 if seconds.max() < 60 else None
    )
    joined = replace(table, columns=tuple(columns), blocks=map(join, table.blocks))
    return joined.only([place for place in range(len(columns)) if place != part])
