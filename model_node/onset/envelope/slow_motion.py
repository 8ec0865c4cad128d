"""A slow motion that has shown no cycle yet. It is not quiet: its swing is the range it has covered."""

import math

import numpy as np

from model_node.onset.preprocessing.ring_buffer import Ring
from rigcore.arrays import Floats

FIRST_SAMPLES = 256  # before a signal without an oscillation is called quiet
SLOW_SAMPLES = 4096  # the same for a smooth signal, which may be the start of a slow cycle
OVER_USUAL = 6.0  # times the usual move of the mean from one look to the next, which noise does not reach
OVER_FOLLOWED = 0.7  # of a followed oscillation; a hit on that one moves the mean by a third at most
FOUND = 0.3  # of the swing; an oscillation this large is the motion, and a smaller one rides on it
MOVING_LOOKS = 3  # in a row; a bumped camera moves the mean in two
STILL_LOOKS = 4  # in a row, which end it


class Stirring:
    def __init__(self) -> None:
        self.samples = 1
        """For how many samples the signal has stirred; 0 if it does not."""
        self._beginning = True
        self._mean = self._usual = math.nan
        self._moved: list[int] = []  # the samples of each look in a row that moved the mean
        self._still = 0

    def look(self, values: Ring, added: int, followed: float) -> None:
        """`followed` is the amplitude of the oscillation whose cycles the looks are, or 0."""
        if self._beginning and not followed:
            self._beginning = _may_start_a_cycle(values)
            self.samples = max(len(values), 1) if self._beginning else 0
            return
        self._beginning = False
        if self.samples and followed > FOUND * _half_range(values.last(self.samples + added)):
            self.samples, self._moved, self._mean = 0, [], math.nan
        mean = float(values.last(added).mean()) if added else math.nan
        move, self._mean = abs(mean - self._mean), mean
        unusual = move > OVER_USUAL * self._usual or (self.samples > 0 and math.isnan(self._usual))
        if unusual and move > OVER_FOLLOWED * followed:
            self._moved, self._still = [*self._moved[1 - MOVING_LOOKS :], added], 0
        else:
            self._moved, self._still = [], self._still + 1
        if not self.samples:
            self.samples = sum(self._moved) if len(self._moved) == MOVING_LOOKS else 0
        elif self._still < STILL_LOOKS and self.samples < SLOW_SAMPLES:
            self.samples += added
        else:
            self.samples = 0
            self._usual = move if self._moved else self._usual  # it drifts, and that is how it rests now
        if math.isfinite(move) and not self._moved and not self.samples:
            self._usual = move if math.isnan(self._usual) else self._usual + (move - self._usual) / 16


def _half_range(values: Floats) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values)) / 2


def _may_start_a_cycle(values: Ring) -> bool:
    recent: Floats = values.last(SLOW_SAMPLES)
    known = recent[np.isfinite(recent)]
    if len(known) < FIRST_SAMPLES:
        return True
    return values.total < SLOW_SAMPLES and bool(known.var() > 4 * np.diff(known).var())
