"""A rate as a function of the radius and the parameter, and its Bayesian regression.

A surface is Σ c_kj u^k m^j, with u the warped radius and m the parameter, scaled to run from -1 to 1 over
the tested values. Neither the warp nor the orders are known. Each candidate is a Gaussian prior on c, and
the candidates are averaged by their evidence, so that the covariance also holds the uncertainty of the
orders: Bayesian model averaging (Hoeting, Madigan, Raftery and Volinsky, Statistical Science 14, 1999).
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.polynomial import polyvander, polyvander2d
from numpy.typing import ArrayLike

from model_node.ssm.dynamics.warped_field import Warp, warped
from model_node.ssm.parametric.axis import Axis
from rigcore.arrays import Floats, Ints

HIGHEST_DEGREE = 7
"""In u: a normal form of order 15."""
PARAMETER_DEGREE = 2
WARPS = (None, Warp(0.5, 0.0), Warp(0.03, 0.5), Warp(0.15, 0.0), Warp(0.1, 1.0), Warp(0.15, -1.0))
DEGREE_COST, WARP_COST = 1.0, 1.5
"""Log prior odds against each degree beyond the cubic term, and against any warp."""
FALLS = (1.0, 0.4)
"""The factor by which each degree's expected size lies below the one before."""
DRIFTS = (0.02, 0.2, 0.7)
"""How much the nonlinear terms may change with the parameter, against their size."""
ABSCISSAS = ((1.0, 0.0), (3.0, 0.03), (5.0, 0.04), (2.0, 0.15), (2.0, 0.4))
"""The power of the parameter in which a rate is about straight, and how much it may bend against its slope.
Aerodynamic forces go with the square of the speed, and classical flutter sets in more abruptly still."""
COUPLED = 0.02
"""The relative change of a mode's frequency over the tested values, from which it is nearing another mode."""
CLOSINGS = (1.0, 1.5, 2.5, 5.0)
"""How many times faster than its own ω² the gap ω₂² - ω₁² may then close, each as a share of itself.

The flutter margin falls evenly with the dynamic pressure, and γ is about the margin over that gap, squared.
So γ bends against its slope by twice the frequency's relative change, times one of these factors."""
COUPLED_BEND = 0.01
"""How much more it may bend, as in ABSCISSAS."""
COUPLED_DRIFTS = (0.07, 0.2, 0.7)
"""As DRIFTS. The gap also scales the nonlinear terms, so they cannot stay as they are."""
UNCOUPLED_COST = 1.5
"""Log prior odds against a frequency that moves for another reason."""
NEGLIGIBLE = 0.03
"""Degrees that together have less weight than this are cut off."""
MIXED_DEGREE = 4
"""The least in which one warp can follow the others."""
UNTESTED = 1e-3
"""The weight, in a change of warp, of all that lies beside the data."""
ALIKE = 1e-4
"""The relative error that a change of warp may leave for the sake of a lower degree."""


@dataclass(frozen=True, eq=False)
class Surface:
    warp: Warp | None
    coefficients: Floats
    """(..., degree + 1, PARAMETER_DEGREE + 1) c. Leading axes hold several surfaces."""

    def __call__(self, radius: ArrayLike, m: ArrayLike) -> Floats:
        """At pairs of a radius and a scaled parameter."""
        by_radius, by_parameter = self._powers(radius, m)
        return np.asarray(np.sum((by_radius @ self.coefficients) * by_parameter, axis=-1))

    def table(self, radii: ArrayLike, m: ArrayLike) -> Floats:
        """(..., values, radii)."""
        by_radius, by_parameter = self._powers(radii, m)
        return np.asarray(by_parameter @ (by_radius @ self.coefficients).swapaxes(-1, -2))

    def along(self, straight: Axis, bent: Axis) -> "Surface":
        return Surface(self.warp, self.coefficients @ _rebased(straight, bent).T)

    def in_warp(self, warp: Warp | None, radii: Floats, m: Floats) -> "Surface":
        """The nearest surface in another u, above all at the data's pairs of ρ and m, and at rest."""
        if warp == self.warp:
            return self
        grid = np.reshape(np.meshgrid(np.linspace(0, 1, 40) ** 1.5, np.linspace(-1, 1, 5)), (2, -1))
        shares = np.where(grid[0] == 0, 1.0, UNTESTED) / grid.shape[1]
        weights = np.sqrt(np.append(np.full(len(m), 1 / len(m)), shares))
        radii, m = np.hstack([[radii, m], grid])
        target = weights * self(radii, m)
        for degree in range(HIGHEST_DEGREE + 1):
            basis = weights[:, None] * polyvander2d(warped(radii, warp), m, [degree, PARAMETER_DEGREE])
            coefficients = np.linalg.lstsq(basis, target)[0]
            if np.linalg.norm(basis @ coefficients - target) < ALIKE * np.linalg.norm(target):
                break
        return Surface(warp, np.asarray(coefficients, np.float64).reshape(degree + 1, -1))

    def _powers(self, radius: ArrayLike, m: ArrayLike) -> tuple[Floats, Floats]:
        degree = self.coefficients.shape[-2] - 1
        by_radius = np.asarray(polyvander(warped(radius, self.warp), degree), np.float64)
        return by_radius, polyvander(np.asarray(m), PARAMETER_DEGREE)


@dataclass(frozen=True, eq=False)
class Posterior:
    mean: Surface
    covariance: Floats
    """Of the flattened coefficients."""
    prior: Floats
    """(terms, terms) a square root of the likeliest candidate's covariance, for the columns of `design`."""

    def along(self, straight: Axis, bent: Axis) -> "Posterior":
        whole = np.kron(np.eye(len(self.mean.coefficients)), _rebased(straight, bent))
        return Posterior(self.mean.along(straight, bent), whole @ self.covariance @ whole.T, self.prior)


@dataclass(frozen=True)
class Spread:
    """How the tested values of the parameter lie."""

    levels: int
    """How many distinct ones there are."""
    width: float
    """Half their range over their middle; 0 unless they have one sign."""
    shift: float = 0.0
    """The size of the frequency's relative change over them, with the sign of γ's slope."""


def _rebased(straight: Axis, bent: Axis) -> Floats:
    """From the coefficients in one axis' m to those in another's that agree over the tested values."""
    m = np.linspace(-1, 1, 9)
    old, new = (polyvander(each, PARAMETER_DEGREE) for each in (m, bent.scaled(straight.unscaled(m))))
    return np.asarray(np.linalg.lstsq(new, old)[0])


def design(radii: Floats, weights: Floats, m: Floats, warp: Warp | None) -> Floats:
    """(points, terms) the basis, averaged over each point's (points, nodes) radii with (nodes,) weights."""
    by_radius = weights @ polyvander(warped(radii, warp), HIGHEST_DEGREE) @ _to_powers()
    return (by_radius[:, :, None] * polyvander(m, PARAMETER_DEGREE)[:, None]).reshape(len(m), -1)


def average(
    equations: dict[Warp | None, tuple[Floats, Floats]], size: float, spread: Spread, offset: float = 0.0
) -> Posterior:
    """From each warp's normal equations XᵀX and Xᵀy, in unit noise, for the rate less `offset`.

    `size` is how large the rate's changes may be.
    """
    levels, coupled = min(spread.levels, PARAMETER_DEGREE + 1), abs(spread.shift) > COUPLED
    straight, by_width, by_shift, degrees, costs = _candidates(levels, coupled)
    priors, solved = size * (straight + spread.width * by_width + spread.shift * by_shift), {}
    for warp, (gram, right) in equations.items():
        evidence, means = np.full(len(degrees), -np.inf), np.zeros((len(degrees), len(gram)))
        covariances = np.zeros_like(priors)
        for degree in range(warp is not None, HIGHEST_DEGREE + 1):
            own, n = degrees == degree, (degree + 1) * (PARAMETER_DEGREE + 1)
            evidence[own], means[own, :n], covariances[own, :n, :n] = _solved(
                priors[own, :n, :n], gram[:n, :n], right[:n]
            )
        solved[warp] = evidence - costs - WARP_COST * (warp is not None), means, covariances
    top = max(evidence.max() for evidence, _, _ in solved.values())
    weights = {warp: np.exp(evidence - top) for warp, (evidence, _, _) in solved.items()}
    total = sum(each.sum() for each in weights.values())
    best = max(weights, key=lambda warp: weights[warp].sum())
    by_degree = np.bincount(degrees, weights[best]) / weights[best].sum()
    degree = int(np.flatnonzero(np.cumsum(by_degree[::-1])[::-1] > NEGLIGIBLE)[-1])
    kept = {best: weights[best] * (degrees <= degree)}
    if coupled and weights[best].sum() < (1 - NEGLIGIBLE) * total:
        # The warps differ most at rest, from where the onset is forecast, so all of them are heard.
        kept, degree = weights, max(degree, MIXED_DEGREE)
    parts = [_conversion(warp, best, degree) @ (each @ solved[warp][1]) for warp, each in kept.items()]
    mean = np.sum(parts, axis=0) / np.sum(list(kept.values()))
    covariance = np.zeros((len(mean), len(mean)))
    for warp, (_, means, covariances) in solved.items():
        convert, share = _conversion(warp, best, degree), weights[warp] / total
        apart = means @ convert.T - mean
        covariance += convert @ np.tensordot(share, covariances, 1) @ convert.T + (share * apart.T) @ apart
    mean[0] += offset
    return Posterior(Surface(best, mean.reshape(degree + 1, -1)), covariance, priors[weights[best].argmax()])


def _solved(roots: Floats, gram: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
    """For each square root of a prior covariance: the log evidence, the mean and the covariance."""
    precision = roots.mT @ gram @ roots + np.eye(len(gram))
    inverse, pull = np.linalg.inv(precision), (right @ roots)[:, :, None]
    scaled = inverse @ pull
    evidence = (np.sum(scaled * pull, axis=(1, 2)) - np.linalg.slogdet(precision)[1]) / 2
    return evidence, (roots @ scaled)[:, :, 0], roots @ inverse @ roots.mT


@cache
def _to_powers() -> Floats:
    """(powers of u, basis). The basis is 1 and Chebyshev polynomials less their value at rest."""
    matrix = np.eye(HIGHEST_DEGREE + 1)
    for k in range(1, HIGHEST_DEGREE + 1):
        matrix[1 : k + 1, k] = Chebyshev.basis(k, domain=[0, 1]).convert(kind=Polynomial).coef[1:]
    return matrix


@cache
def _conversion(source: Warp | None, target: Warp | None, degree: int) -> Floats:
    """From the columns of one warp's `design` to the nearest coefficients with another warp and degree."""
    radii = np.linspace(0, 1, 60)
    values = polyvander(warped(radii, source), HIGHEST_DEGREE) @ _to_powers()
    matrix = np.linalg.lstsq(polyvander(warped(radii, target), degree), values)[0]
    return np.kron(matrix, np.eye(PARAMETER_DEGREE + 1)).astype(np.float64)


@cache
def _candidates(levels: int, coupled: bool) -> tuple[Floats, Floats, Floats, Ints, Floats]:
    """Each one's prior root, that root's change with `Spread.width` and `shift`, its degree and its cost."""
    k, rows = np.arange(HIGHEST_DEGREE + 1), []
    trends = [(power, bend, 0.0) for power, bend in (ABSCISSAS if levels > 1 else ABSCISSAS[:1])]
    trends += [(2.0, COUPLED_BEND, closing) for closing in CLOSINGS if coupled]
    for degree, (power, bend, closing) in product(range(HIGHEST_DEGREE + 1), trends):
        falls = FALLS if degree > 1 else FALLS[:1]
        drifts = (COUPLED_DRIFTS if closing else DRIFTS) if degree and levels > 1 else (0.0,)
        cost = DEGREE_COST * max(degree - 1, 0) + np.log(len(falls) * len(drifts))
        cost += UNCOUPLED_COST * (coupled and not closing)
        for fall, drift in product(falls, drifts):
            by_radius = fall ** np.maximum(k - 1, 0) * (k <= degree)
            slope = np.where(k == 0, 0.7 * (levels > 1), drift)
            prior = by_radius[:, None] * np.column_stack([np.ones(len(k)), slope, bend * slope])
            prior[0, 0] = 3.0
            curved = np.diag((prior * [0, 1, 0]).ravel()[:-1], -1)
            rows.append(
                (np.diag(prior.ravel()), (power - 1) / 2 * curved, 2 * closing * curved, degree, cost)
            )
    straight, by_width, by_shift, degrees, costs = map(np.array, zip(*rows, strict=True))
    return straight, by_width, by_shift, degrees, costs
