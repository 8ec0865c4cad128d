"""Frequencies that are driven on purpose, taken out of the signal."""

import numpy as np

from model_node.onset.preprocessing.resampling import Grid
from rigcore.arrays import Floats, Integers
from rigcore.compiled import compiled

HALF_WIDTH = 0.03  # of the frequency: a shaker's setting and a camera's clock agree better than this
HARMONIC_SHARE = 0.3  # of the whole swing: a harmonic of the forcing is smaller than this


class Notches:
    """One second-order notch for each forced frequency that the sample rate can show."""

    def __init__(self, forced_hz: tuple[float, ...], grid: Grid) -> None:
        """They write a second layer of the grid, beginning with the values that it already has."""
        self._forced_hz, self._grid = forced_hz, grid
        self._turns = np.array([2 * np.pi * hz * grid.step for hz in forced_hz if hz * grid.step < 0.5])
        self._states = np.zeros((len(grid.ends), len(self._turns), 2))
        self._done = np.zeros_like(grid.ends)
        grid.layers = grid.layers[[0, 0] if forced_hz else [0]]

    def __bool__(self) -> bool:
        return bool(self._forced_hz)

    def filter(self) -> None:
        grid = self._grid
        _notch(
            grid.layers,
            np.maximum(self._done - grid.first, 0),
            grid.ends - grid.first,
            self._turns,
            self._states,
        )
        self._done[:] = grid.ends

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
def _notch(layers: Floats, starts: Integers, ends: Integers, turns: Floats, states: Floats) -> None:
    for signal, state in enumerate(states):
        for i in range(starts[signal], ends[signal]):
            value = layers[0, signal, i]
            for k in range(len(turns) if np.isfinite(value) else 0):
                gain, cosine = 1 / (1 + HALF_WIDTH * turns[k]), np.cos(turns[k])
                filtered = gain * value + state[k, 0]
                state[k, 0] = 2 * gain * cosine * (filtered - value) + state[k, 1]
                state[k, 1] = gain * value - (2 * gain - 1) * filtered
                value = filtered
            layers[1, signal, i] = value
