"""The scaled parameter m, which runs from -1 to 1 over the tested values."""

from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import ArrayLike

from rigcore.arrays import Floats

FLATTENS = 0.6
"""The share of its slope that a bent axis loses far from the tested values."""
MOST_BEND = 0.5


class Axis(Struct, frozen=True, forbid_unknown_fields=True):
    """With s the value scaled evenly, m = s + bend (s² - 1) nearby, and a hyperbola further off.

    A damping that falls ever more slowly, as a tyre's does with 1/V, goes on falling. Along a straight axis
    its parabola would turn back instead.
    """

    low: float
    high: float
    bend: Annotated[float, Meta(ge=-MOST_BEND, le=MOST_BEND)] = 0.0

    def scaled(self, value: ArrayLike) -> Floats:
        s = (np.asarray(value, dtype=np.float64) - self._middle) / self._half
        a, length = self._hyperbola
        return np.asarray(s + a * (np.hypot(length, s) - np.hypot(length, 1)))

    def unscaled(self, m: ArrayLike) -> Floats:
        a, length = self._hyperbola
        w = np.asarray(m, dtype=np.float64) + a * np.hypot(length, 1)
        s = (w - a * np.sqrt(w * w + (1 - a * a) * length**2)) / (1 - a * a)
        return np.asarray(self._middle + s * self._half)

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def _half(self) -> float:
        return (self.high - self.low) / 2 or 1.0

    @property
    def _hyperbola(self) -> tuple[float, float]:
        if abs(self.bend) < 1e-3:
            return 0.0, 1.0
        return float(np.copysign(FLATTENS, self.bend)), FLATTENS / 2 / abs(self.bend)
