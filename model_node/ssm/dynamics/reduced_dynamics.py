"""Polynomial dynamics on the manifold, dξ/dt = R ξ^{0:r}: the form for saddles and several fixed points.

These are the reduced dynamics of the paper's section "SSM-based data-driven modeling algorithm".
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from model_node.ssm.dynamics.priors import curvature_penalty, directions, matern_penalty
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.monomials import exponents, monomials, solve_normal
from rigcore.arrays import Complexes, Floats, Ints

STEPS_PER_CYCLE = 60
"""Runge-Kutta steps: the phase then errs by less than 1e-5 rad a cycle."""
RIDGE = 1e-12
"""On nonlinear coefficients, with states scaled to 1: pins those that the data leaves free."""
ERRORS_PER_CYCLE = 3.2
"""About this many errors of a cycle are independent: windows overlap, and a model's own error is smooth."""
NEIGHBOURHOOD = 0.15
"""The radius within which training states are counted to find how crowded a place is."""
LEAST_EXTENT = 0.1
"""The trusted region reaches at least this far on a side of the origin that no run visited."""


@dataclass(frozen=True, eq=False)
class ReducedDynamics:
    """The state is ξ / size, held in complex arrays as every state is.

    R has a constant term, since a saddle's place is not known until its dynamics are.
    """

    field: Field
    size: Floats
    """(d,) the largest |ξ| in the training data."""
    extent: Floats
    """How far the training states reach in each of `directions(d)`: a polygon around them."""
    local: bool = False
    """Whether it was fitted under the Matérn prior, which allows local detail."""

    @property
    def dim(self) -> int:
        return len(self.size)

    @property
    def order(self) -> int:
        return int(self.field.orders.max())

    def encode(self, xi: Floats) -> Complexes:
        return (xi / self.size).astype(np.complex128)

    def decode(self, z: Complexes) -> Floats:
        return z.real * self.size

    def radius(self, z: Complexes) -> Floats:
        """(points,) size of each state, 1 at the edge of the training data."""
        return np.asarray((z.real @ directions(self.dim).T / self.extent).max(axis=1))

    def with_field(self, field: Field) -> "ReducedDynamics":
        return replace(self, field=field)

    def prior(self, period: float) -> Floats:
        """(terms, terms) precision of a Gaussian prior on the coefficients that keeps R smooth."""
        powers = self.field.powers[self.field.equations == 0, : self.dim]
        return np.asarray(np.kron(np.eye(self.dim), _penalty(powers, self.extent, period, self.local)))


def real_field(coefficients: Floats, order: int, step: float) -> Field:
    """The field of (d, monomials of orders 0 to `order`) coefficients."""
    dim = len(coefficients)
    powers = np.tile(np.pad(exponents(dim, 0, order), ((0, 0), (0, dim))), (dim, 1))
    equations = np.repeat(np.arange(dim, dtype=np.int64), coefficients.shape[1])
    return Field(equations, powers, coefficients.ravel().astype(np.complex128), np.zeros(dim), step)


def balancing_weights(xi: Floats) -> Floats:
    """(points,) factors on the errors, so that a much-travelled cycle does not drown out the transients."""
    some = xi[:: 1 + len(xi) // 500] / np.abs(xi).max(axis=0)
    density = 1 + KDTree(some).query_ball_point(
        xi / np.abs(xi).max(axis=0), NEIGHBOURHOOD, return_length=True
    )
    weights = 1 / np.sqrt(density + 0.1 * np.median(density))
    return np.asarray(weights / np.sqrt(np.mean(weights**2)))


def fit_reduced_dynamics(
    xi: Floats, rates: Floats, weights: Floats, order: int, period: float, cycles: float, local: bool
) -> ReducedDynamics:
    """Minimise Σ |dξ/dt - R ξ^{0:r}|² over (points, d) samples that cover so many cycles. NaN is left out.

    A few runs are thin curves, and between them a free polynomial swings wildly and has zeros of its own.
    So R has a Gaussian prior within the data's outline, which counts the more the less the data can tell.
    """
    size, ways = np.abs(xi).max(axis=0), directions(xi.shape[1])
    extent = np.maximum((xi / size @ ways.T).max(axis=0), LEAST_EXTENT * np.linalg.norm(ways, axis=1))
    powers = exponents(len(size), 0, order)
    precision, right = _normal_equations(xi / size, rates / size, weights, powers, cycles)
    coefficients = solve_normal(precision + _penalty(powers, extent, period, local), right).T
    return ReducedDynamics(real_field(coefficients, order, period / STEPS_PER_CYCLE), size, extent, local)


def regression_precision(
    dynamics: ReducedDynamics, xi: Floats, rates: Floats, weights: Floats, period: float, cycles: float
) -> Floats:
    """(monomials, monomials) how firmly the regression and its prior fix each equation's coefficients."""
    size, powers = dynamics.size, exponents(dynamics.dim, 0, dynamics.order)
    precision = _normal_equations(xi / size, rates / size, weights, powers, cycles)[0]
    return precision + _penalty(powers, dynamics.extent, period, dynamics.local)


def _normal_equations(
    states: Floats, rates: Floats, weights: Floats, powers: Ints, cycles: float
) -> tuple[Floats, Floats]:
    """The normal equations of the data, in units of its independent errors."""
    known = np.isfinite(rates).all(axis=1)
    design, targets = (
        weights[known, None] * monomials(states[known], powers),
        weights[known, None] * rates[known],
    )
    gram = design.T @ design / len(design) + np.diag(RIDGE * (powers.sum(axis=1) > 1))
    right = design.T @ targets / len(design)
    variance = np.mean((design @ solve_normal(gram, right) - targets) ** 2) + 1e-20 * np.mean(targets**2)
    return gram * (ERRORS_PER_CYCLE * cycles / variance), right * (ERRORS_PER_CYCLE * cycles / variance)


def _penalty(powers: Ints, extent: Floats, period: float, local: bool) -> Floats:
    return (matern_penalty if local else curvature_penalty)(powers, extent, period)
