"""The simple methods that rigwatch is compared with. A warning gives a statistic a second; high is bad."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from model_node.boundary.flutter_margin import flutter_margin

RATE = 60
MEMORY_S = 60
ORDER = 14
WARM_UP_S = 120  # no method is judged before its windows have filled


def _seconds(x):
    return x[: len(x) // RATE * RATE].reshape(-1, RATE)


def _smoothed(values, seconds):
    keep = np.exp(-1 / seconds)
    return lfilter([1 - keep], [1, -keep], values, axis=0)


def rms(x):
    return np.sqrt(_smoothed(_seconds(x).var(axis=1), 5))


def _trend(values):
    """The least-squares slope over the last two minutes."""
    place = np.arange(2 * MEMORY_S) - MEMORY_S + 0.5
    return lfilter(place[::-1] / (place @ place), [1], values - values[0])


def variance_trend(x):
    return _trend(np.log(_smoothed(_seconds(x).var(axis=1), 10) / _smoothed(np.ones(len(x) // RATE), 10)))


def autocorrelation_trend(x):
    x = x - x[: RATE * MEMORY_S].mean()
    products = _seconds(np.append(0, x[1:] * x[:-1])).sum(axis=1)
    return _trend(_smoothed(products, 10) / _smoothed(_seconds(x**2).sum(axis=1), 10))


def autoregression(x):
    """The growth rate of the least damped oscillating pole, fitted with an intercept and forgetting."""
    lagged = sliding_window_view(np.append(np.zeros(ORDER), x), ORDER + 1)[: len(x) // RATE * RATE, ::-1]
    rows = np.column_stack([lagged, np.ones(len(lagged))]).reshape(-1, RATE, ORDER + 2)
    products = _smoothed(rows.transpose(0, 2, 1) @ rows, MEMORY_S)
    companion = np.tile(np.eye(ORDER, k=-1), (len(products), 1, 1))
    companion[:, 0] = np.linalg.solve(products[:, 1:, 1:], products[:, 1:, :1])[:, :ORDER, 0]
    poles = np.linalg.eigvals(companion)
    return RATE * np.log(np.where(poles.imag > 0, abs(poles), 1e-9).max(axis=1))


BASELINES = {
    "RMS threshold": rms,
    "variance trend": variance_trend,
    "lag-1 autocorrelation trend": autocorrelation_trend,
    "autoregression": autoregression,
}


def statistics(x):
    return {name: baseline(x)[WARM_UP_S:] for name, baseline in BASELINES.items()}


def alarms(statistic, threshold):
    """Episodes above the threshold. Those less than five minutes apart are one."""
    above = np.flatnonzero(statistic > threshold)
    return int((np.diff(above, prepend=-np.inf) > 300).sum())


def threshold_for(stable, allowed):
    """The lowest threshold above which these stable records never give more than `allowed` alarms."""
    values = np.sort(np.concatenate(stable))[::-1]
    for index in np.unique(np.geomspace(1, len(values) / 20, 400).astype(int)):
        if sum(alarms(statistic, values[index]) for statistic in stable) > allowed:
            return values[index - 1]
    return values[index]


def first_alarm(statistic, threshold):
    above = np.flatnonzero(statistic > threshold)
    return WARM_UP_S + above[0] + 1.0 if len(above) else np.inf


def _two_poles(x, step, lags=20):
    """Covariance-driven subspace identification of order 4."""
    x = x - x.mean()
    covariances = np.array([x[lag:] @ x[:-lag] for lag in range(1, 2 * lags)])
    left = np.linalg.svd(sliding_window_view(covariances, lags)).U[:, :4]
    poles = np.log(np.linalg.eigvals(np.linalg.lstsq(left[:-1], left[1:])[0]) + 0j) / step
    return poles[(poles.imag > 0) & (poles.imag < 3 / step)]


def plain_margin(t, x, speed, blocks=10):
    """The flutter speed from a straight line through the blocks' margins against the speed squared."""
    points = []
    for rows in np.array_split(np.arange(len(t)), blocks):
        if len(poles := _two_poles(x[rows], t[1] - t[0])) == 2:
            points.append((speed[rows].mean() ** 2, flutter_margin(*poles)))
    if len(points) < 3:
        return np.nan
    slope, level = np.polyfit(*np.transpose(points), 1)
    return np.sqrt(-level / slope) if slope < 0 < level else np.nan
