"""A slow motion that has shown no cycle yet. It is not quiet: its swing is the range it has covered."""

import math

import numpy as np

from rigcore.arrays import Floats

FIRST_SAMPLES = 256  # before a signal without an oscillation is called quiet
SLOW_SAMPLES = 4096  # the same for a smooth signal, which may be the start of a slow cycle
OVER_USUAL = 6.0  # times the usual move of the mean from one update to the next, which noise does not reach
OVER_FOLLOWED = 0.7  # of a followed oscillation; a hit on that one moves the mean by a third at most
FOUND = 0.3  # of the swing; an oscillation this large is the motion, and a smaller one rides on it
MOVING_UPDATES = 3  # in a row; a bumped camera moves the mean in two
STILL_UPDATES = 4  # in a row, which end it


class SlowMotion:
    def __init__(self) -> None:
        self.samples = 1
        """For how many samples the signal has moved so; 0 if it does not."""
        self._beginning = True
        self._mean = self._usual = math.nan
        self._moved: list[int] = []  # the samples of each update in a row that moved the mean
        self._still = 0

    def add(self, values: Floats, added: int, followed: float) -> None:
        """`followed` is the amplitude of the oscillation whose cycles the updates are, or 0."""
        if self._beginning and not followed:
            self._beginning = _may_start_a_cycle(values)
            self.samples = max(len(values), 1) if self._beginning else 0
            return
        self._beginning = False
        if self.samples and followed > FOUND * half_range(values[-self.samples - added :]):
            self.samples, self._moved, self._mean = 0, [], math.nan
        mean = float(values[-added:].sum()) / added if 0 < added <= len(values) else math.nan
        move, self._mean = abs(mean - self._mean), mean
        unusual = move > OVER_USUAL * self._usual or (self.samples > 0 and math.isnan(self._usual))
        if unusual and move > OVER_FOLLOWED * followed:
            self._moved, self._still = [*self._moved[1 - MOVING_UPDATES :], added], 0
        else:
            self._moved, self._still = [], self._still + 1
        if not self.samples:
            self.samples = sum(self._moved) if len(self._moved) == MOVING_UPDATES else 0
        elif self._still < STILL_UPDATES and self.samples < SLOW_SAMPLES:
            self.samples += added
        else:
            self.samples = 0
            self._usual = move if self._moved else self._usual  # it drifts, and that is how it rests now
        if math.isfinite(move) and not self._moved and not self.samples:
            self._usual = move if math.isnan(self._usual) else self._usual + (move - self._usual) / 16


def half_range(values: Floats) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values)) / 2 if len(values) else 0.0


def _may_start_a_cycle(values: Floats) -> bool:
    known = values[np.isfinite(values)]
    return len(values) < SLOW_SAMPLES and (
        len(known) < FIRST_SAMPLES or bool(known.var() > 4 * np.diff(known).var())
    )
