"""Gaussian priors on a polynomial vector field, which hold it in place between the runs.

Each is a Tikhonov penalty cᵀQc on one equation's coefficients, taken over the outline of the data.
"""

from functools import cache, lru_cache
from itertools import combinations_with_replacement, product

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from model_node.ssm.geometry.monomials import monomials, slopes
from rigcore.arrays import Floats, Ints

CURVATURE_PRIOR = 1.0
"""The expected size of R's second derivatives inside the data, as a share of the frequency."""
PRIOR_SIZE = 2.2
"""The expected size of R's nonlinear part, in units of the frequency."""
CORRELATION_LENGTH = 0.5
"""Of the data's radius: about the distance from a saddle to a focus, over which R keeps its shape."""
LINEAR_VARIANCE = 10.0
"""Of R's constant and linear terms against the nonlinear part's, which leaves them all but free."""
MARGIN = 1.05
"""The prior reaches this far beyond the data's outline, so that R does not turn sharply at the last run."""
PROBES = 600
"""About this many states, spread over the data's range, measure how rough R is."""


@cache
def directions(dim: int) -> Floats:
    steps = range(-2, 3) if dim == 2 else range(-1, 2)
    return np.array([way for way in product(steps, repeat=dim) if np.gcd.reduce(way) == 1], dtype=np.float64)


def lattice(dim: int, count: int) -> Floats:
    """About `count` states that fill the cube from -1 to 1."""
    axis = np.linspace(-1, 1, max(3, round(count ** (1 / dim))))
    return np.array(list(product(axis, repeat=dim)))


def curvature_penalty(powers: Ints, extent: Floats, period: float) -> Floats:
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


def matern_penalty(powers: Ints, extent: Floats, period: float) -> Floats:
    """Q for which cᵀQc is a polynomial's squared norm under a Matérn 5/2 prior, in the data's outline."""
    probes, factor = _probes(powers.shape[1], extent.tobytes())
    whitened = solve_triangular(factor, monomials(probes, powers), lower=True)
    return np.asarray(whitened.T @ whitened / (PRIOR_SIZE * 2 * np.pi / period) ** 2)


@lru_cache(maxsize=8)
def _probes(dim: int, extent: bytes) -> tuple[Floats, Floats]:
    """States that fill an outline, and the Cholesky factor of the prior's covariance between them."""
    cube = lattice(dim, PROBES)
    reach = np.maximum((cube @ directions(dim).T / np.frombuffer(extent)).max(axis=1), 1e-12)
    probes = MARGIN * cube * (np.abs(cube).max(axis=1) / reach)[:, None]
    apart = np.sqrt(5) * cdist(probes, probes) / CORRELATION_LENGTH
    covariance = (1 + apart + apart**2 / 3) * np.exp(-apart) + LINEAR_VARIANCE * (1 + probes @ probes.T)
    return probes, cholesky(covariance + 1e-6 * np.eye(len(probes)), lower=True)
