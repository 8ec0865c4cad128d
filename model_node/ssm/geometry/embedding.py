"""Delay embedding (Takens, 1981): y(t) = [s(t), s(t + τ), ..., s(t + (p - 1) τ)] for the signals s."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Embedding:
    step: float
    """Seconds between the training samples."""
    delays: int
    """Copies of each signal, the undelayed one included."""
    lag: int
    """Samples between copies."""
    equilibrium: Floats
    """(signals,) the values at y = 0; NaN for a signal that was never measured."""
    gains: Floats
    """(signals,) y per unit of each signal; 0 for one that does not move."""
    floating: bool = False
    """Whether each run has a zero of its own, which must be found from its window."""

    @property
    def span(self) -> int:
        """Samples from the first copy to the last."""
        return (self.delays - 1) * self.lag

    @property
    def middle(self) -> int:
        """The copy at the window's centre."""
        return (self.delays - 1) // 2

    @property
    def window(self) -> float:
        return self.span * self.step

    @property
    def offsets(self) -> Floats:
        """(delays,) seconds from the window's start to each copy."""
        return np.arange(self.delays, dtype=np.float64) * (self.lag * self.step)

    @property
    def moving(self) -> Ints:
        return np.flatnonzero(self.gains)

    def scaled(self, x: Floats) -> Floats:
        """(samples, signals) -> (samples, moving signals), about the equilibrium and without units."""
        moving = self.moving
        return np.asarray((x[:, moving] - self.equilibrium[moving]) * self.gains[moving])

    def unscaled(self, scaled: Floats) -> Floats:
        """The inverse of `scaled`. A signal that does not move keeps its value."""
        x = np.tile(self.equilibrium, (len(scaled), 1))
        x[:, self.moving] += scaled / self.gains[self.moving]
        return x

    def vectors(self, scaled: Floats, rows: Ints) -> Floats:
        """(rows, delays x moving signals) delay vectors that start at those samples."""
        copies: Floats = scaled[rows[:, None] + self.lag * np.arange(self.delays)]
        return copies.reshape(len(rows), self.delays * scaled.shape[1])
