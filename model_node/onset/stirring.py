"""A signal that moves but has shown no cycle yet. It is not quiet, and its swing is all that it has covered."""

import math

import numpy as np

from model_node.onset.ring import Ring
from rigcore.arrays import Floats

FIRST_SAMPLES = 256  # before a signal without an oscillation is called quiet
SLOW_SAMPLES = 4096  # the same for a smooth signal, which may be the start of a slow cycle
OVER_REST = 6.0  # times the usual range from one look to the next, which noise does not reach
STILL_LOOKS = 4  # within that range, after which the motion was a bump and is over


class Stirring:
    def __init__(self) -> None:
        self.samples = 1
        """For how many samples the signal has stirred; 0 if it rests, or if its cycles are followed."""
        self._beginning = True
        self._rest = math.nan
        self._still = 0

    def look(self, values: Ring, added: int, *, followed: bool) -> None:
        if followed:
            self.samples, self._beginning = 0, False
        elif self._beginning:
            known = _known(values, SLOW_SAMPLES)
            self._beginning = len(known) < FIRST_SAMPLES or (values.total < SLOW_SAMPLES and _smooth(known))
            self.samples = max(len(values), 1) if self._beginning else 0
        elif len(known := _known(values, added)) > 2:
            reach = float(np.ptp(known))
            moves = reach > OVER_REST * self._rest and _smooth(known)
            self._still = 0 if moves else self._still + 1
            if moves or (self.samples and self._still < STILL_LOOKS):
                self.samples += added
                if self.samples > SLOW_SAMPLES:  # it drifts, and that is how it rests now
                    self.samples, self._rest = 0, reach
            else:
                self.samples = 0
                self._rest = reach if math.isnan(self._rest) else self._rest + (reach - self._rest) / 16


def _known(values: Ring, count: int) -> Floats:
    recent = values.last(count)
    return recent[np.isfinite(recent)]


def _smooth(values: Floats) -> bool:
    """White noise has twice the variance in its steps, and a jump about a fifth."""
    return bool(values.var() > 4 * np.diff(values).var())
