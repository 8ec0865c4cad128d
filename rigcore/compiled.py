"""The one way in which this project calls numba."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _FirstCompilation(event.Listener):
    """Logs once why nothing seems to happen. Loading a kernel from the cache is no such event."""

    logged = False
    cached = True

    def on_start(self, _event: object) -> None:
        if not self.logged:
            self.logged = True
            logging.getLogger("rigwatch").info(
                "Compiling for this machine, once. It takes about half a minute."
                if self.cached
                else "Compiling for this machine, which takes about half a minute. To do it only once, "
                "set NUMBA_CACHE_DIR to a folder that can be written to."
            )

    def on_end(self, _event: object) -> None:
        pass


_first_compilation = _FirstCompilation()
event.register("numba:compile", _first_compilation)


class _OptionalCache(FunctionCache):
    """A cache that fails only costs a compilation. The disk may be full, or a power cut emptied a file."""

    def load_overload(self, sig: object, target_context: object) -> object:
        # numba's own method first loads its whole compiler. Machine code only needs the runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except (OSError, EOFError, UnpicklingError):
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, cache on disk, and release the GIL. Division follows NumPy's rules."""
    return _jit(function)


def vectorised(function: Kernel) -> Kernel:
    """As `compiled`, but sums may be reordered so that loops use SIMD. NaN keeps its meaning."""
    return _jit(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def _jit(function: Kernel, **options: Any) -> Kernel:
    kernel = numba.njit(nogil=True, error_model="numpy", **options)(function)
    try:
        # What `cache=True` does with numba's own class.
        kernel._cache = _OptionalCache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:  # neither the install nor the home folder can be written to
        _first_compilation.cached = False
    return cast(Kernel, kernel)
