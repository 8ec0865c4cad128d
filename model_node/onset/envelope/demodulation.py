"""Complex demodulation: one oscillation's amplitude and phase, measured once a cycle."""

import numpy as np

from model_node.ring_buffer import Ring
from rigcore.arrays import Floats
from rigcore.compiled import compiled

AMPLITUDE, SWING, PERIOD, MISFIT, INDEX = range(5)
"""The columns of a cycle's row. The fundamental's amplitude; half the peak-to-peak swing; the samples since
the cycle before, by its phase; the share of the variance that is not this oscillation; where its window ends.
"""

REMEMBERED_CYCLES = 1024
SHORTEST_PERIOD = 2.3  # samples; nearer the Nyquist rate an oscillation cannot be told from its alias
CLEAN_MISFIT = 0.15  # with more than this left over, the swing is read from the samples themselves
NOISE_MISFIT = 0.5  # with more than this, the phase is that of noise and must not steer the follower
HARMONICS = 4


class Follower:
    """Locks on to one oscillation. Each row of `cycles` comes from a Hann window two cycles long."""

    def __init__(self, period: float, first_index: float) -> None:
        """`period` is in samples, and `first_index` is that of the oldest sample to read."""
        self.cycles = Ring(REMEMBERED_CYCLES, 5)
        # The period, the index at which the next window ends, the last centre and phasor, and their power.
        self._state = np.array([period, first_index + 2 * period, np.nan, 0.0, 0.0, 0.0])

    @property
    def period(self) -> float:
        return float(self._state[0])

    @period.setter
    def period(self, samples: float) -> None:
        samples = max(samples, SHORTEST_PERIOD)
        self._state[1] += 2 * (samples - self._state[0])  # the next centre stays one period after the last
        self._state[0] = samples

    @property
    def due(self) -> float:
        return float(self._state[1])

    def advance(self, samples: Floats, end: int, *, retune: bool = True) -> int:
        """Measure and count the cycles that the samples before `end` complete. A hole ends their run."""
        if self._state[1] > end:
            return 0
        rows, broken = _advance(self._state, samples, end, retune)
        if broken:
            self.cycles.clear()
        self.cycles.extend(rows)
        return len(rows)


@compiled
def _advance(state: Floats, samples: Floats, end: int, retune: bool) -> tuple[Floats, bool]:
    period, due, before, last, power = state[0], state[1], state[2], complex(state[3], state[4]), state[5]
    first = end - len(samples)
    due = max(due, first + period)
    rows, count, broken = np.empty((int(max(end - due, 0) / SHORTEST_PERIOD * 1.5) + 2, 5)), 0, False
    while due <= end and count < len(rows):
        centre, seen = due - period, period
        phasor, swing, misfit = measure(samples, centre - first, period)
        if np.isnan(swing):
            last, count, broken = 0j, 0, True
        else:
            turn = phasor * last.conjugate()
            if turn != 0:
                seen = (centre - before) / (1 + np.arctan2(turn.imag, turn.real) / (2 * np.pi))
                # The phase means little while the amplitude passes through a null, so weak cycles count less.
                power = 0.6 * power + abs(turn)
                if retune and misfit < NOISE_MISFIT:
                    period = max(period * (seen / period) ** (abs(turn) / power), SHORTEST_PERIOD)
            for column, value in enumerate((abs(phasor), swing, seen, misfit, due)):
                rows[count, column] = value
            last, before, count = phasor, centre, count + 1
        due = centre + 2 * period
    for column, value in enumerate((period, due, before, last.real, last.imag, power)):
        state[column] = value
    return rows[:count], broken


@compiled
def measure(values: Floats, centre: float, period: float) -> tuple[complex, float, float]:
    """The phasor at `centre`, half the peak-to-peak swing, and the misfit; all NaN across a hole.

    The window's zeros fall on the mean and on the harmonics, so plain projections separate them.
    """
    first, end = int(np.floor(centre - period)) + 1, int(np.ceil(centre + period))
    if first < 0 or end > len(values):
        return complex(np.nan, np.nan), np.nan, np.nan
    turn = 2 * np.pi / period
    total = mean = 0.0
    half_step = complex(np.cos(turn / 2), np.sin(turn / 2))
    start = complex(np.cos(turn * (first - centre) / 2), np.sin(turn * (first - centre) / 2))
    half = start
    for i in range(first, end):
        total += 1 + half.real
        mean += (1 + half.real) * (values[i] - values[first])
        half *= half_step
    mean = mean / total + values[first]
    if np.isnan(mean):
        return complex(np.nan, np.nan), np.nan, np.nan
    count = max(min(HARMONICS, int(period / 2.6)), 1)
    waves = np.zeros(count, np.complex128)
    tilt, variance, spread, half = 0j, 0.0, 0.0, start
    for i in range(first, end):
        weight, back = (1 + half.real) / total, (half * half).conjugate()
        term = 2 * weight * (values[i] - mean) * back
        tilt += term * (i - centre)
        for k in range(count):
            waves[k] += term
            term *= back
        variance += weight * (values[i] - mean) ** 2
        spread += weight * (i - centre) ** 2
        half *= half_step
    # An amplitude or phase that changes evenly across the window is still this oscillation.
    explained = (abs(waves[0]) ** 2 + abs(tilt) ** 2 / spread) / 2
    for k in range(1, count):
        if abs(waves[k]) > 0.6 * abs(waves[0]):
            waves[k] = 0  # another mode, not a harmonic
        explained += abs(waves[k]) ** 2 / 2
    misfit = max(1 - explained / variance, 0.0) if variance > 0 else 1.0
    low, high = np.inf, -np.inf
    if misfit < CLEAN_MISFIT:
        phase = waves[0].conjugate() / abs(waves[0])
        for _ in range(48):
            value, power = 0.0, phase
            for k in range(count):
                value += (waves[k] * power).real
                power *= phase
            low, high = min(low, value), max(high, value)
            phase *= complex(np.cos(2 * np.pi / 48), np.sin(2 * np.pi / 48))
    else:
        for i in range(max(first, int(centre) - 1), end):
            low, high = min(low, values[i]), max(high, values[i])
    return waves[0], (high - low) / 2, misfit
