"""A multirate filter bank over a whole record, so that each mode is read at a few samples a cycle.

Unlike the stream's filter bank it loses nothing at the ends, where a record often has its only tap.
"""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.signal import firwin, resample_poly

from model_node.modal.record.gaps import filled, from_other_signals, runs
from rigcore.arrays import Complexes, Floats, Ints

FLAT = 0.6 * math.pi  # radians a sample, up to which a halved level is neither attenuated nor aliased
FEWEST_SAMPLES = 24  # in a level
_LOW_PASS = firwin(35, 0.535, window=("kaiser", 10.0))  # -100 dB, or a clean tone's alias would be a mode


class Pyramid:
    """Sample i of level n lies at sample i 2ⁿ of the record. What is lost is filled in."""

    def __init__(self, values: Floats) -> None:
        """`values` is (samples, signals), and every signal has some."""
        values = from_other_signals(values)
        self.lost = ~np.isfinite(values)
        whole = values.copy()
        for signal in np.flatnonzero(self.lost.any(axis=0)):
            whole[:, signal] = filled(values[:, signal])
        whole -= np.median(whole, axis=0)
        self.levels = [whole]
        while len(self.levels[-1]) >= 2 * FEWEST_SAMPLES:
            self.levels.append(resample_poly(self.levels[-1], 1, 2, window=_LOW_PASS, padtype="edge"))
        self._spectra: dict[int, Complexes] = {}
        self._noise: dict[int, Floats] = {}

    def __len__(self) -> int:
        return len(self.lost)

    def level_for(self, turn: float) -> int:
        """The coarsest that holds everything up to `turn` radians a sample."""
        return min(max(math.floor(math.log2(FLAT / turn)), 0), len(self.levels) - 1)

    def spectrum(self, level: int) -> Complexes:
        """(bins, signals), of the level's steps from sample to sample, in which a drift does not leak."""
        if level not in self._spectra:
            steps = np.diff(self.levels[level], axis=0)
            self._spectra[level] = rfft(steps, 2 * next_fast_len(len(steps) // 2 + 1, real=True), axis=0)
        return self._spectra[level]

    def noise(self, turn: float) -> Floats:
        """Each signal's background in the octaves around `turn`: the scale that makes all units alike."""
        level = self.level_for(2 * turn)
        if level not in self._noise:
            noise = np.median(abs(self.spectrum(level)), axis=0) / math.sqrt(len(self.levels[level]))
            self._noise[level] = noise + 1e-5 * self.levels[level].std(axis=0) + 1e-150
        return self._noise[level]

    def gaps(self, weights: Floats, longer_than: float) -> Ints:
        """(gaps, 2): where signals with a third of the weight are lost together for so many samples."""
        if not self.lost.any():
            return np.empty((0, 2), np.int64)
        spans = runs(self.lost @ (weights / weights.sum()) > 1 / 3)
        return spans[spans[:, 1] - spans[:, 0] > longer_than]
