"""Where a measure of stability, a mode's damping or a pair's flutter margin, reaches zero.

No one curve fits every rig, so the zero is averaged over a family of them by their likelihood (Bayesian model
averaging: Hoeting, Madigan, Raftery and Volinsky, Statistical Science 14, 1999). With d the share of the way
that is still to go, from the first reading to the zero, a curve is

    c (1 - (1 - min(d / knee, 1))^power) (1 + tilt d).

A margin is close to a parabola in the airspeed, and so in any smooth function of it. Damping may fall in a
line, as in galloping, or hold or even rise and then drop. The interval takes in the doubt between them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from model_node.boundary.flutter_margin import margins_along
from model_node.modal.history import INFORMATION, LEVEL, OMEGA, RATE
from rigcore.arrays import Floats
from rigcore.compiled import compiled

BINS = 14
_REACHES = 1 + np.geomspace(0.002, 30, 120)  # from the first reading to the zero, over the range tested


@dataclass(frozen=True)
class Curves:
    """Each option with its prior weight."""

    powers: tuple[tuple[float, float], ...]
    tilts: tuple[tuple[float, float], ...]
    knees: tuple[tuple[float, float], ...] = ((1.0, 1.0),)

    @cached_property
    def table(self) -> tuple[Floats, Floats]:
        """The curves' values at 65 values of d, and their weights."""
        d, options = np.linspace(0, 1, 65), list(product(self.powers, self.tilts, self.knees))
        values = [(1 - (1 - np.minimum(d / k, 1)) ** n) * (1 + t * d) for (n, _), (t, _), (k, _) in options]
        return np.array(values), np.array([math.prod(weight for _, weight in each) for each in options])


MARGIN_CURVES = Curves(
    ((1, 6), (1.5, 1), (2, 0.7)), ((-0.3, 0.6), (-0.15, 1), (0, 1), (0.2, 0.5), (0.6, 0.15))
)
DAMPING_CURVES = Curves(
    ((1, 3), (1.5, 2), (2, 2), (3, 2), (4.5, 1), (7, 0.5)), ((-0.6, 0.5), (-0.3, 1), (0, 3), (0.5, 1))
)
_HELD_FIRST = tuple((knee, 1.0) for knee in (0.2, 0.3, 0.42, 0.55, 0.7, 0.85, 1.0))
_FAMILIES = {
    (pair, in_time): Curves(curves.powers, curves.tilts, _HELD_FIRST) if in_time else curves
    for pair, curves in ((False, DAMPING_CURVES), (True, MARGIN_CURVES))
    for in_time in (False, True)
}


@dataclass(frozen=True)
class ExtrapolationSettings:
    misfit: float = 0.03
    """Of the measure, in each bin: what no curve of the family can be held to."""
    farthest: float = 1.0
    """Times the range tested. A zero whose interval reaches further beyond it is not bounded."""
    damping_drift: float = 0.35
    """Of a mode's mean damping: its likely change over the range, which steadies a noisy margin."""


@dataclass(frozen=True, slots=True)
class Zero:
    """With its 95% interval."""

    at: float
    low: float
    high: float


def find_zero(
    histories: Sequence[Floats],
    column: int,
    first: float,
    edge: float,
    settings: ExtrapolationSettings,
    *,
    in_time: bool = False,
) -> Zero | None:
    """The zero beyond `edge` of one mode's damping or two modes' margin; None unless the data bounds it.

    `histories` holds each mode's weighted rows, and `column` their abscissa, which has gone from `first` to
    `edge` with the rig stable. `in_time`, the rig may have been held steady for a part of that.
    """
    binned = np.array([_binned(rows, column, first, edge) for rows in histories])
    binned = binned[:, (binned[..., 3] > 0).all(axis=0)]
    if binned.shape[1] < 3:
        return None
    x, poles, variances = (
        binned[..., 0].mean(axis=0),
        binned[..., 1] + 1j * binned[..., 2],
        1 / binned[..., 3],
    )
    if len(binned) == 2:
        values, variances = margins_along(x, poles, variances, settings.damping_drift)
    else:
        values, variances = -poles[0].real, variances[0]
    curves = _FAMILIES[len(binned) == 2, in_time]
    return extrapolate(first + x * (edge - first), values, variances, first, edge, curves, settings)


def extrapolate(
    abscissae: Floats,
    values: Floats,
    variances: Floats,
    first: float,
    edge: float,
    curves: Curves,
    settings: ExtrapolationSettings,
) -> Zero | None:
    """The zero beyond `edge` of a measure that is positive while stable; None unless the points bound it.

    `variances` is (points,), or their covariance.
    """
    if len(values) < 3:
        return None
    first, edge = float(first), float(edge)
    misfit = np.diag((settings.misfit * np.maximum(values, values.max() / 4)) ** 2)
    independent = variances.ndim == 1
    whitening = np.linalg.inv(np.linalg.cholesky((np.diag(variances) if independent else variances) + misfit))
    x = (abscissae - first) / (edge - first)
    shares = np.cumsum(_posterior(x, whitening @ values, whitening, independent, *curves.table, _REACHES))
    near, middle, far = np.interp([0.025, 0.5, 0.975], shares, _REACHES).tolist()
    if not far < 1 + settings.farthest:
        return None
    low, high = sorted(first + reach * (edge - first) for reach in (near, far))
    return Zero(first + middle * (edge - first), low, high)


@compiled
def _binned(rows: Floats, column: int, first: float, edge: float) -> Floats:
    """(bins, 4): the mean share of the range, rate and angular frequency, and the information.

    Damping depends on amplitude, so only the levels around the one that tells most are taken.
    """
    by_level = np.zeros(int(rows[:, LEVEL].max()) + 3 if len(rows) else 1)
    for row in rows:
        for level in range(max(int(row[LEVEL]) - 2, 1), int(row[LEVEL]) + 3) if row[LEVEL] else range(1):
            by_level[level] += row[INFORMATION]
    best, sums = by_level.argmax(), np.zeros((BINS, 4))
    for row in rows:
        x = (row[column] - first) / (edge - first)
        if -1e-9 <= x <= 1 + 1e-9 and (row[LEVEL] > 0) == (best > 0) and abs(row[LEVEL] - best) <= 2:
            place = min(int(x * BINS), BINS - 1)
            for k, value in enumerate((x, row[RATE], row[OMEGA], 1.0)):
                sums[place, k] += row[INFORMATION] * value
    for place in range(BINS):
        for k in range(3):
            sums[place, k] /= sums[place, 3]
    return sums


@compiled
def _posterior(
    x: Floats,
    white: Floats,
    whitening: Floats,
    diagonal: bool,
    curves: Floats,
    priors: Floats,
    reaches: Floats,
) -> Floats:
    """The probability of each reach, under a prior that is even in its inverse: the slope of a line.

    `white` holds the values times the lower triangle `whitening`.
    """
    misfits, total, shape = np.empty((len(reaches), len(curves))), np.sum(white**2), np.empty(len(x))
    for r in range(len(reaches)):
        for c in range(len(curves)):
            product = squares = 0.0
            for i in range(len(x)):
                place = min(max(1 - x[i] / reaches[r], 0.0), 0.9999) * (curves.shape[1] - 1)
                below, whitened = int(place), 0.0
                shape[i] = curves[c, below] + (place - below) * (curves[c, below + 1] - curves[c, below])
                for j in range(i if diagonal else 0, i + 1):
                    whitened += whitening[i, j] * shape[j]
                product += whitened * white[i]
                squares += whitened**2
            misfits[r, c] = total - max(product, 0.0) ** 2 / squares
    least = misfits.min()
    # The scatter corrects the stated variances, which count for three points.
    excess = (least + 3) / (len(x) + 1)
    weights = np.zeros(len(reaches))
    for r in range(len(reaches)):
        for c in range(len(curves)):
            weights[r] += priors[c] * np.exp((least - misfits[r, c]) / excess / 2)
        weights[r] *= (reaches[r] - 1) / reaches[r] ** 2
    weights /= weights.sum()
    return weights
