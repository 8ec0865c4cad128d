"""The part of a file that `start` and `end` choose."""

import numpy as np

from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.rig import Source
from rigcore.signal_files import SLACK


def chosen_frames(t: Floats, source: Source) -> range:
    """The numbers of the frames whose time `t` lies from `start` to `end`, both included."""
    first = 0 if source.start is None else int(np.searchsorted(t, source.start - SLACK))
    stop = len(t) if source.end is None else int(np.searchsorted(t, source.end + SLACK))
    if first >= stop:
        raise InputError(
            f"{source.uri} has no frame between --start and --end: it runs from 0 to {t[-1]:.6g} s."
        )
    return range(first, stop)
