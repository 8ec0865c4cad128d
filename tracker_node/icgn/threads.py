"""Sharing a frame's targets among threads.

Each thread takes the next few targets until none is left, and a target's result depends on no other, so
neither does it depend on the threads. An idle helper sleeps, and the caller never waits for one that has not
begun. On a busy host the caller thus does the work alone, and rigs do not spin against each other.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, cast

from numba import types
from numba.extending import intrinsic

from rigcore.cores import usable_cores

POINTS_PER_THREAD = 30_000
"""Template points: about 0.1 ms, which is what waking a thread costs."""
MOST_THREADS = 8
"""Unless more are asked for. A frame's serial part leaves little to gain beyond."""


def _fetch_and_add(_typing: Any, _address: Any, _amount: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(types.int64).as_pointer())
        return builder.atomic_rmw("add", pointer, arguments[1], "monotonic")

    return types.int64(types.int64, types.int64), generate


fetch_and_add = cast(Callable[[int, int], int], intrinsic(_fetch_and_add))
"""For kernels: adds to the int64 at an address, atomically, and returns what was there."""


def threads_for(points: int, asked: int | None) -> int:
    return max(min(asked or min(usable_cores(), MOST_THREADS), points // POINTS_PER_THREAD), 1)


def share(work: Callable[[int], object], threads: int) -> None:
    """Run `work(0)` here, and `work(1)`, ... beside it for as long as they begin before it is done."""
    helpers = [_pool(threads - 1, os.getpid()).submit(work, number) for number in range(1, threads)]
    try:
        work(0)
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()


@cache
def _pool(helpers: int, _process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork inherits no thread."""
    return ThreadPoolExecutor(helpers, "tracker")
