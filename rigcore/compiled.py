"""The one way in which this project calls numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, cache on disk, and release the GIL. Division follows NumPy's rules."""
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vectorised(function: Kernel) -> Kernel:
    """As `compiled`, but sums may be reordered so that loops use SIMD. NaN keeps its meaning."""
    relaxed = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=relaxed)(function))
