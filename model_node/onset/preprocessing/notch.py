"""Frequencies that are driven on purpose, taken out of the signal."""

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled

HALF_WIDTH = 0.03  # of the frequency: a shaker's setting and a camera's clock agree better than this
HARMONIC_SHARE = 0.3  # of the whole swing: a harmonic of the forcing is smaller than this


class Notches:
    """One second-order notch for each forced frequency that the sample rate can show."""

    def __init__(self, forced_hz: tuple[float, ...], step: float) -> None:
        self._forced_hz = forced_hz
        self._turns = np.array([2 * np.pi * hz * step for hz in forced_hz if hz * step < 0.5])
        self._state = np.zeros((len(self._turns), 2))

    def __bool__(self) -> bool:
        return bool(self._forced_hz)

    def filter(self, values: Floats) -> Floats:
        return _notch(values, self._turns, self._state)

    def explains(self, frequency_hz: float, share: float) -> bool:
        """Whether an oscillation that makes up `share` of the swing is the forcing or a harmonic of it."""
        for hz in self._forced_hz:
            multiple = max(round(frequency_hz / hz), 1)
            if abs(frequency_hz / (multiple * hz) - 1) < HALF_WIDTH and (
                multiple == 1 or share < HARMONIC_SHARE
            ):
                return True
        return False


@compiled
def _notch(values: Floats, turns: Floats, state: Floats) -> Floats:
    out = np.empty(len(values))
    for i in range(len(values)):
        value = values[i]
        for k in range(len(turns) if np.isfinite(value) else 0):
            gain, cosine = 1 / (1 + HALF_WIDTH * turns[k]), np.cos(turns[k])
            filtered = gain * value + state[k, 0]
            state[k, 0] = 2 * gain * cosine * (filtered - value) + state[k, 1]
            state[k, 1] = gain * value - (2 * gain - 1) * filtered
            value = filtered
        out[i] = value
    return out
