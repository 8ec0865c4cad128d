"""A multirate filter bank: the signals at half their rate, again and again.

Every mode has an octave in which it takes about 4 to 8 samples a cycle, so nothing that follows depends on
the sample rate or on the rig's frequencies.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import firwin

from model_node.ring_buffer import Ring
from rigcore.arrays import Floats
from rigcore.compiled import vectorised

BLOCK = 64  # samples that an octave hands on at once: 8 to 16 cycles
KEPT = 12 * BLOCK  # samples that it keeps
OCTAVES = 12  # down to 16,000 samples a cycle
FASTEST, SLOWEST = 3.5, 9.5  # samples a cycle in an octave's band; bands overlap, so no mode falls between
FASTEST_OF_ALL = 2.3  # the first octave has no aliases of our own making to avoid

# Flat to 0.15 of the rate, and -70 dB from 0.35. With half the power at 0.25, white noise stays white.
_LOW_PASS = firwin(27, 0.535, window=("kaiser", 6.5))
_DELAY = len(_LOW_PASS) // 2


@dataclass
class Octave:
    number: int
    step: float
    values: Ring
    """(samples, signals), NaN where a signal is lost."""
    t: float = math.nan
    """The time of the newest value."""
    unread: int = 0

    @property
    def band(self) -> tuple[float, float]:
        """In radians a sample."""
        return math.tau / SLOWEST, math.tau / (FASTEST if self.number else FASTEST_OF_ALL)


class FilterBank:
    def __init__(self, step: float, signals: int) -> None:
        self.octaves = [Octave(0, step, Ring(KEPT, signals))]
        self._signals = signals

    def add(self, values: Floats, t: float, number: int = 0) -> Iterator[Octave]:
        """Take evenly spaced (samples, signals) that end at `t`, and give each octave as it fills a block."""
        octave = self.octaves[number]
        while len(values):
            taken, values = values[: BLOCK - octave.unread], values[BLOCK - octave.unread :]
            octave.values.extend(taken)
            octave.unread += len(taken)
            octave.t = t - len(values) * octave.step
            if octave.unread == BLOCK:
                yield from self._hand_on(octave)

    def finish(self) -> Iterator[Octave]:
        """The signals have ended: give each octave with the part of a block that it has."""
        for octave in self.octaves:
            yield from self._hand_on(octave)

    def _hand_on(self, octave: Octave) -> Iterator[Octave]:
        yield octave
        recent, octave.unread = octave.values.last(octave.unread + 2 * _DELAY - 1), 0
        if octave.number + 1 < OCTAVES and len(recent) > 2 * _DELAY:
            if octave.number + 1 == len(self.octaves):
                self.octaves.append(Octave(octave.number + 1, 2 * octave.step, Ring(KEPT, self._signals)))
            yield from self.add(_halve(recent), octave.t - _DELAY * octave.step, octave.number + 1)


@vectorised
def _halve(values: Floats) -> Floats:
    count = (len(values) - 2 * _DELAY + 1) // 2
    out = np.zeros((count, values.shape[1]))
    for i in range(count):
        first = len(values) - len(_LOW_PASS) - 2 * (count - 1 - i)
        for tap in range(len(_LOW_PASS)):
            for signal in range(values.shape[1]):
                out[i, signal] += _LOW_PASS[tap] * values[first + tap, signal]
    return out
