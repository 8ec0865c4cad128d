"""Many signals reduced to a few principal components, each signal scaled by its own noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from rigcore.arrays import Floats

MOST_COMPONENTS = 4  # an octave seldom holds more modes, and further components only add noise
MOST_SIGNALS = 96  # the clearest of them; this bounds the work, and more would hardly lower the noise
_ROUNDING = 1e-10  # of the largest variance


@dataclass(frozen=True, slots=True)
class Components:
    columns: NDArray[np.intp]
    weights: Floats
    """(columns, components)"""

    def of(self, values: Floats) -> Floats:
        return values[:, self.columns] @ self.weights


def principal_components(steps: Floats, band: tuple[float, float]) -> Components | None:
    """Those of the differenced (samples, signals) within a band in radians a sample; None if nothing moves.

    A signal counts if it is there at the end, and about as often as the most complete one.
    """
    known = np.isfinite(steps)
    present = known.sum(axis=0) * known[-8:].any(axis=0)
    filled = np.where(known, steps, 0.0)
    columns = np.flatnonzero((present >= 0.9 * present.max()) & (present > 0) & filled.any(axis=0))
    if len(columns) < 2:
        return Components(columns, np.ones((1, 1))) if len(columns) else None
    spectrum = rfft(filled[:, columns], axis=0)[1:]
    turns = np.arange(1, len(spectrum) + 1) * 2 * np.pi / len(steps)
    power = abs(spectrum) ** 2
    noise = np.sqrt(np.median(power, axis=0) + _ROUNDING * power.max(axis=0))
    inside = spectrum[(turns > band[0]) & (turns < band[1])] / noise
    clearest = np.argsort(-(abs(inside) ** 2).sum(axis=0))[:MOST_SIGNALS]
    inside = inside[:, clearest]
    variances, directions = np.linalg.eigh((inside.conj().T @ inside).real)
    count = min(int((variances > _ROUNDING * variances[-1]).sum()), MOST_COMPONENTS)
    if not count:
        return None
    weights = directions[:, -count:] / np.sqrt(variances[-count:]) / noise[clearest, None]
    return Components(columns[clearest], weights)
