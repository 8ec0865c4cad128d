"""The paper's error measures: NMTE, CNMTE and ERMSE.

Each takes (samples,) or (samples, signals) arrays and returns a fraction. Samples that were not measured are
left out. A prediction that is missing where there is a measurement scores infinity.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rigcore.arrays import Floats


def ermse(measured: ArrayLike, predicted: ArrayLike) -> float:
    """The root mean square error, with each signal divided by its range."""
    return float(np.sqrt(np.mean(_relative_errors(measured, predicted) ** 2)))


def cnmte(measured: ArrayLike, predicted: ArrayLike) -> float:
    """The mean length of the error vector, with each signal divided by its range."""
    return float(np.linalg.norm(_relative_errors(measured, predicted), axis=1).mean())


def nmte(measured: ArrayLike, predicted: ArrayLike, delays: int = 1) -> float:
    """The mean length of the error vector over the largest measured one. A vector stacks `delays` samples."""
    x, error = _errors(measured, predicted)

    def lengths(values: Floats) -> Floats:
        return np.asarray(np.sqrt(sliding_window_view((values**2).sum(axis=1), delays).sum(axis=1)))

    return float(np.nanmean(lengths(error)) / np.nanmax(lengths(x)))


def _errors(measured: ArrayLike, predicted: ArrayLike) -> tuple[Floats, Floats]:
    """The measured signals that move, and their errors."""
    x, forecast = (np.asarray(a, dtype=np.float64) for a in (measured, predicted))
    x, forecast = x.reshape(len(x), -1), forecast.reshape(len(x), -1)
    moving = np.fmax.reduce(x, axis=0) > np.fmin.reduce(x, axis=0)
    return x[:, moving], (np.where(np.isfinite(forecast), forecast, np.inf) - x)[:, moving]


def _relative_errors(measured: ArrayLike, predicted: ArrayLike) -> Floats:
    x, error = _errors(measured, predicted)
    relative = (error / (np.nanmax(x, axis=0) - np.nanmin(x, axis=0)))[np.isfinite(x).all(axis=1)]
    return relative if relative.size else np.full((1, 1), np.nan)
