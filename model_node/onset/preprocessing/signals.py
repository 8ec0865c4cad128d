"""The rig's signals made ready for analysis: checked, evenly spaced, and without forced frequencies."""

import math

import numpy as np

from model_node.onset.preprocessing.notch import Notches
from model_node.onset.preprocessing.resampling import BRIDGED_CYCLES, BRIDGED_STEPS, Grid
from model_node.onset.preprocessing.validity import Blindness, Swing, Validity
from rigcore.arrays import Bools, Floats


class Signals:
    """The primary signal tells whether the picture has frozen, and its absence is blindness."""

    def __init__(
        self, start: float, step: float, count: int, primary: int, forced_hz: tuple[float, ...]
    ) -> None:
        self.grid = Grid(start, step, count)
        self.notches = Notches(forced_hz, self.grid)
        self.validity = Validity(start)
        self.primary = primary
        self.swing: Swing | None = None
        self.added = 0
        """The primary signal's values that the last rows gave."""
        self._taken = 0

    def add(self, t: Floats, x: Floats, repeated: Bools) -> Blindness | None:
        grid, before = self.grid, int(self.grid.ends[self.primary])
        stale, rested, blindness = self.validity.check(
            t, x[:, self.primary].copy(), repeated, grid.step, self.swing
        )
        grid.add(t, x, stale, repeated, rested, self.swing.period if self.swing else math.nan)
        if self.notches:
            self.notches.filter()
        self.added = int(grid.ends[self.primary]) - before
        return blindness

    def change_primary(self, signal: int, t: float) -> None:
        self.primary, self.validity, self.swing = signal, Validity(t), None

    def force(self, forced_hz: tuple[float, ...]) -> None:
        self.notches = Notches(forced_hz, self.grid)
        self.notches.filter()

    def take(self, fewest: int) -> tuple[Floats, float] | None:
        """The (samples, signals) that no later row can change, if there are so many, and their end."""
        grid = self.grid
        newest = int(grid.ends.max())
        if newest - self._taken < fewest:
            return None
        patience = BRIDGED_CYCLES * self.swing.period / grid.step if self.swing else BRIDGED_STEPS
        start, end = max(self._taken, grid.first), max(int(grid.ends.min()), newest - int(patience) - 2)
        if end <= start:
            return None
        self._taken = end
        return grid.layers[-1, :, start - grid.first : end - grid.first].T, grid.time_of(end - 1)

    def missing_seconds(self) -> Floats:
        """For each signal, how far its values lag behind the newest."""
        return np.asarray((self.grid.ends.max() - self.grid.ends) * self.grid.step)
