"""The rate of a file's frames, and the part of them that `start` and `end` choose."""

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


def frame_rate(source: Source, stated: float | None) -> float:
    """For pictures without times of their own: the user's rate, or else the one that their header states."""
    if (fps := source.fps or stated) is None:
        raise InputError(f"The pictures in {source.uri} have no times. Give their frame rate with --fps.")
    return fps
