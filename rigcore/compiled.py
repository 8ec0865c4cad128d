"""The one way in which this project calls numba."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _FirstCompilation(event.Listener):
    """Logs once why nothing seems to happen. Loading a kernel from the cache is no such event."""

    logged = False

    def on_start(self, _event: object) -> None:
        if not self.logged:
            self.logged = True
            logging.getLogger("rigwatch").info(
                "Compiling for this machine, once. It takes about half a minute."
            )

    def on_end(self, _event: object) -> None:
        pass


event.register("numba:compile", _FirstCompilation())


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, cache on disk, and release the GIL. Division follows NumPy's rules."""
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vectorised(function: Kernel) -> Kernel:
    """As `compiled`, but sums may be reordered so that loops use SIMD. NaN keeps its meaning."""
    relaxed = {"reassoc", "contract", "arcp", "nsz"}
    return cast(Kernel, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=relaxed)(function))
