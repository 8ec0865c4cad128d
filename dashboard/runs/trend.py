"""A run's assessments as columns, for figures."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from rigcore.arrays import Floats
from rigcore.assessment import Assessment, State


def damping_percent(growth_rate: ArrayLike, frequency_hz: ArrayLike) -> Floats:
    """The damping ratio −σ / |σ + iω|, in percent. NaN where the eigenvalue is unknown or zero."""
    rate = np.asarray(growth_rate, float)
    with np.errstate(invalid="ignore"):
        return np.asarray(-100 * rate / np.hypot(rate, 2 * np.pi * np.asarray(frequency_hz, float)))


@dataclass(frozen=True)
class Trend:
    """Each array is (assessments,), with NaN for what was not known."""

    states: tuple[State, ...]
    signals: tuple[str, ...]
    t: Floats
    amplitude: Floats
    frequency_hz: Floats
    growth_rate: Floats
    growth_rate_low: Floats
    growth_rate_high: Floats
    parameter: Floats
    flutter_margin: Floats

    @classmethod
    def of(cls, assessments: Iterable[Assessment]) -> "Trend":
        rows = list(assessments)
        names = [field.name for field in fields(cls)[2:]]
        columns = np.array(list(map(attrgetter(*names), rows)), float).reshape(-1, len(names)).T
        return cls(tuple(row.state for row in rows), tuple(row.signal for row in rows), *columns)

    def thinned(self, step: float) -> "Trend":
        """The last assessment of each `step` seconds. Fixed steps keep a live line from shimmering."""
        kept = np.flatnonzero(np.diff(self.t // step, append=np.inf))
        columns = (getattr(self, field.name)[kept] for field in fields(self)[2:])
        return Trend(
            tuple(self.states[index] for index in kept),
            tuple(self.signals[index] for index in kept),
            *columns,
        )

    def damping(self) -> tuple[Floats, Floats, Floats]:
        """In percent: the low end of the interval, the estimate and the high end."""
        rates = (self.growth_rate_high, self.growth_rate, self.growth_rate_low)
        low, estimate, high = damping_percent(rates, self.frequency_hz)
        return low, estimate, high

    def typical_frequency(self) -> float | None:
        """The median, weighted by time and amplitude, as a small fast mode has the most assessments."""
        known = self.frequency_hz > 0
        if not known.any():
            return None
        weights = np.diff(self.t, prepend=self.t[0]) * np.nan_to_num(self.amplitude) + np.finfo(float).tiny
        return float(
            np.quantile(self.frequency_hz[known], 0.5, weights=weights[known], method="inverted_cdf")
        )
