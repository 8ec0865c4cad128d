"""Covariance-driven stochastic subspace identification (SSI-COV), with canonical variate weighting.

The ambient response is modelled as x[k+1] = A x[k] + w[k], y[k] = C x[k] + v[k]. The state is the part of the
past that is correlated with the future, and its dimension is the number of canonical correlations that chance
cannot explain (Akaike, 1975; Van Overschee and De Moor, Subspace Identification for Linear Systems, 1996).
Sensor noise biases no pole, since the noise of the past is not that of the future.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from rigcore.arrays import Complexes, Floats
from rigcore.compiled import vectorised

MOST_FUTURE = 32  # values, which hold a dozen modes


@dataclass(frozen=True)
class SubspaceSettings:
    past: int = 28
    """Values (lags times components) in the past. More find a light mode deeper in noise, and cost more."""
    future: int = 16
    """The same in the future."""
    fewest_lags: tuple[int, int] = 12, 8
    """Of each, however many the components. Fewer cannot part the slower modes, which then bias the rest."""
    gap: int = 1
    """Samples between the two. Differencing and decimation correlate neighbours as no mode does."""
    rows_a_value: float = 5.0
    """A short record takes fewer lags, so that it has so many rows for each value."""
    over_chance: float = 1.05
    """Times the largest canonical correlation of white noise, from which one counts as a state."""
    loudest: float = 4.0
    """Times the median row's energy. A louder row weighs no more, or one hit would decide the fit."""
    most_damping: float = 0.3
    """The damping ratio above which a pole only shapes the background."""
    predictable: float = 0.25
    """The share of a modal coordinate's variance that the past must explain."""


@dataclass(frozen=True, slots=True)
class ModalFilters:
    """Filters that isolate each mode from a row: `past` samples, and then the future, oldest first.

    With z the modal coordinate, the `innovations` give z[k+1] - pole z[k] from the future alone. The
    `instruments` give from the past alone a value of variance 1 that no other mode is correlated with.
    """

    poles: Complexes
    """(modes,), per sample."""
    order: int
    past: int
    instruments: Complexes
    """(modes, past values)"""
    innovations: Complexes
    """(modes, future values)"""
    sizes: Floats
    """The RMS of each modal coordinate, in units in which its covariance with its instrument is 1."""
    weights: Floats
    """Of the rows that they were fitted to; 0 across a hole."""


def identify(y: Floats, band: tuple[float, float], settings: SubspaceSettings) -> ModalFilters | None:
    """The modes of (samples, components) within a band in radians a sample; None if there is none."""
    width = y.shape[1]
    wanted = np.maximum((settings.past, settings.future), width * np.array(settings.fewest_lags))
    share = min(np.isfinite(y[:, 0]).sum() / settings.rows_a_value / wanted.sum(), 1.0)
    past, future = (max(int(share * values / width), 3) for values in wanted)
    if len(y) <= past + settings.gap + future:
        return None
    rows, weights = _weighted_rows(
        np.ascontiguousarray(y), past + settings.gap + future + 1, settings.loudest
    )
    p, f, gap = past * width, future * width, settings.gap * width
    if np.count_nonzero(weights) < 2 * (p + f):
        return None
    covariance = rows.T @ rows / weights.sum()
    covariance.flat[:: len(covariance) + 1] *= 1 + 1e-8  # keeps a signal without noise solvable
    before, after = _whitening(covariance[:p, :p]), _whitening(covariance[p + gap : -width, p + gap : -width])
    if before is None or after is None:
        return None
    across = covariance[p + gap :, :p] @ before.T
    left, correlations, right, _ = lapack.dgesdd(after @ across[:f], full_matrices=0)
    chance = (math.sqrt(p) + math.sqrt(f)) / math.sqrt(np.count_nonzero(weights))
    order = int((correlations > min(settings.over_chance * chance, 0.95)).sum())
    if order > 0.7 * f and share == 1 and f < MOST_FUTURE:  # there may be more modes than it can hold
        return identify(y, band, replace(settings, past=2 * settings.past, future=2 * settings.future))
    if order < 2:
        return None
    from_future = (left[:, :order] / correlations[:order]).T @ after
    poles, vectors = np.linalg.eig(from_future @ across[width:] @ right[:order].T)
    logs = np.log(poles + 0j + 1e-300)
    chosen = (logs.imag > band[0]) & (logs.imag < band[1]) & (-logs.real < settings.most_damping * abs(logs))
    if not chosen.any():
        return None
    inverse = np.linalg.pinv(vectors) if np.linalg.det(vectors) == 0 else np.linalg.inv(vectors)
    shares = abs(inverse) ** 2
    chosen &= shares.sum(axis=1) > settings.predictable * (shares @ correlations[:order] ** -2)
    if not chosen.any():
        return None
    coordinates = inverse[chosen] @ from_future
    innovations = np.zeros((len(coordinates), gap + f + width), np.complex128)
    innovations[:, gap + width :] = coordinates
    innovations[:, gap:-width] -= poles[chosen, None] * coordinates
    instruments = vectors[:, chosen].conj().T @ right[:order] @ before
    sizes = np.sqrt(shares[chosen].sum(axis=1))
    return ModalFilters(poles[chosen], order, past, instruments, innovations, sizes, weights)


def _whitening(covariance: Floats) -> Floats | None:
    factor, failed = lapack.dpotrf(covariance, lower=1)
    return None if failed else lapack.dtrtri(factor, lower=1)[0]


@vectorised
def _weighted_rows(y: Floats, lags: int, loudest: float) -> tuple[Floats, Floats]:
    """The block Hankel matrix with each row times the root of its weight, and the weights."""
    flat, width, count = y.reshape(-1), y.shape[1], len(y) - lags + 1
    rows, weights = np.zeros((count, lags * width)), np.zeros(count)
    for i in range(count):
        row, energy = flat[i * width : (i + lags) * width], 0.0
        for value in row:
            energy += value * value
        weights[i] = energy if energy > 0 else 0.0
    sampled = weights[::8][weights[::8] > 0]
    limit = loudest * np.median(sampled) if len(sampled) else 0.0
    for i in range(count):
        if weights[i]:
            weights[i] = min(limit / weights[i], 1.0)
            row, root = flat[i * width : (i + lags) * width], np.sqrt(weights[i])
            for j in range(len(row)):
                rows[i, j] = root * row[j]
    return rows, weights
