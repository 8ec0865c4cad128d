"""Polynomial dynamics on the manifold, dξ/dt = R ξ^{0:r}: the form for saddles and several fixed points."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.spatial import KDTree

from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.monomials import exponents, monomials, slopes, solve_normal
from rigcore.arrays import Complexes, Floats, Ints

STEPS_PER_CYCLE = 60
"""Runge-Kutta steps: the phase then errs by less than 1e-5 rad a cycle."""
RIDGE = 1e-12
"""On nonlinear coefficients, with states scaled to 1: pins those that the data leaves free."""
CURVATURE_PRIOR = 1.0
"""The expected size of R's second derivatives inside the data, as a share of the frequency."""
ERRORS_PER_CYCLE = 3.2
"""About this many errors of a cycle are independent: windows overlap, and a model's own error is smooth."""
PROBES = 600
"""About this many states, spread over the data's range, measure how much R bends."""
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
        return np.asarray(np.kron(np.eye(self.dim), _smoothness(powers, self.extent, period)))


@cache
def directions(dim: int) -> Floats:
    steps = range(-2, 3) if dim == 2 else range(-1, 2)
    return np.array([way for way in product(steps, repeat=dim) if np.gcd.reduce(way) == 1], dtype=np.float64)


def lattice(dim: int, count: int) -> Floats:
    """About `count` states that fill the cube from -1 to 1."""
    axis = np.linspace(-1, 1, max(3, round(count ** (1 / dim))))
    return np.array(list(product(axis, repeat=dim)))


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
    xi: Floats, rates: Floats, weights: Floats, order: int, period: float, cycles: float
) -> ReducedDynamics:
    """Minimise Σ |dξ/dt - R ξ^{0:r}|² over (points, d) samples that cover so many cycles. NaN is left out.

    A few runs are thin curves, and between them a free polynomial swings wildly and has zeros of its own.
    So R also pays for bending anywhere within the data's outline, the more the less the data can tell.
    """
    size, powers = np.abs(xi).max(axis=0), exponents(xi.shape[1], 0, order)
    states, known = xi / size, np.isfinite(rates).all(axis=1)
    share = weights[known, None]
    ways = directions(len(size))
    extent = np.maximum((states @ ways.T).max(axis=0), LEAST_EXTENT * np.linalg.norm(ways, axis=1))
    design, targets = share * monomials(states[known], powers), share * rates[known] / size
    gram = design.T @ design / len(design) + np.diag(RIDGE * (powers.sum(axis=1) > 1))
    right = design.T @ targets / len(design)
    variance = np.mean((design @ solve_normal(gram, right) - targets) ** 2)
    penalty = variance / (ERRORS_PER_CYCLE * cycles) * _smoothness(powers, extent, period)
    coefficients = solve_normal(gram + penalty, right).T
    return ReducedDynamics(real_field(coefficients, order, period / STEPS_PER_CYCLE), size, extent)


def _smoothness(powers: Ints, extent: Floats, period: float) -> Floats:
    """Q for which cᵀQc is a polynomial's mean squared second derivative over the expected one's square.

    The mean fades out towards the data's outline, which the runs themselves hold in place.
    """
    dim = powers.shape[1]
    cube = lattice(dim, PROBES)
    reach = np.maximum((cube @ directions(dim).T / extent).max(axis=1), 1e-12)
    radius = np.abs(cube).max(axis=1, keepdims=True)
    probes, fading = cube * radius / reach[:, None], 1 - radius**2
    total = np.zeros((len(powers), len(powers)))
    for i, j in combinations_with_replacement(range(dim), 2):
        lowered = np.maximum(powers - (np.arange(dim) == i), 0)
        bends = fading * powers[:, i] * slopes(probes, lowered, j)
        total += (1 if i == j else 2) * bends.T @ bends
    return total / float(np.sum(fading**2)) / (CURVATURE_PRIOR * 2 * np.pi / period) ** 2
