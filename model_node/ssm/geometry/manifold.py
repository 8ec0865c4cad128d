"""The manifold as a graph over its tangent space: ξ = Vᵀy and y ≈ Vξ + M ξ^{2:m}.

It is that of SSMLearn (Cenedese, Axås, Bäuerlein, Avila and Haller, Nature Communications 13, 2022).
"""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.geometry.monomials import exponents, monomials, regress, slopes, solve_normal
from rigcore.arrays import Bools, Floats

RIDGE = 1e-7
"""On coefficients of monomials scaled to 1 at the data's edge: pins those that the data leaves free."""
SPARE_DIRECTIONS = 6
"""V is sought among this many principal directions beyond its own. The rest hold only noise."""
TILT_POINTS = 400
"""Enough points to turn V, which has a few dozen unknowns."""
MOST_TILTS = 12
SETTLED = 0.01
"""The relative gain in squared error below which V is left as it is."""


@dataclass(frozen=True, eq=False)
class Manifold:
    tangent: Floats
    """(p, d) V, with VᵀV = I."""
    curvature: Floats
    """(p, monomials of orders 2 to m) M, with VᵀM = 0."""
    order: int

    def project(self, y: Floats) -> Floats:
        """(points, p) -> (points, d)."""
        return y @ self.tangent

    def lift(self, xi: Floats, rows: slice = slice(None)) -> Floats:
        """(points, d) -> (points, p), or only those rows of y."""
        bent = monomials(xi, exponents(xi.shape[1], 2, self.order)) @ self.curvature[rows].T
        return np.asarray(xi @ self.tangent[rows].T + bent)


def fit_manifold(y: Floats, dim: int, order: int, tilt: bool = True) -> Manifold:
    """Minimise Σ |y - Vξ - M ξ^{2:m}|² over V and M together, for (points, p) delay vectors.

    For a given V the best M is a regression of the part of y normal to V, and so meets VᵀM = 0. V starts
    as the leading principal directions and is turned by Gauss-Newton steps with M eliminated.
    """
    directions = principal_directions(y, dim + SPARE_DIRECTIONS)
    if tilt and order > 1 and directions.shape[1] > dim:
        directions = directions @ _best_rotation(y[:: 1 + len(y) // TILT_POINTS] @ directions, dim, order)
    return graph_over(y, directions[:, :dim], order)


def principal_directions(y: Floats, count: int) -> Floats:
    """(p, count) of (points, p), the strongest first."""
    return np.asarray(np.linalg.eigh(y.T @ y)[1][:, ::-1][:, :count])


def graph_over(y: Floats, tangent: Floats, order: int) -> Manifold:
    """The best M for a given (p, d) V."""
    dim = tangent.shape[1]
    tangent = tangent * np.sign(tangent[np.abs(tangent).argmax(axis=0), np.arange(dim)])
    xi = y @ tangent
    size, powers = np.abs(xi).max(axis=0), exponents(dim, 2, order)
    curvature = regress(monomials(xi / size, powers), y - xi @ tangent.T, RIDGE)
    return Manifold(tangent, (curvature / monomials(size[None], powers).T).T, order)


def manifold_errors(y: Floats, withheld: Bools, dim: int, orders: tuple[int, ...]) -> Floats:
    """For each order, the relative distance of the withheld points from a manifold fitted to the others."""
    tangent = np.linalg.eigh(y.T @ y)[1][:, -dim:]
    xi = y @ tangent
    normal, powers = y - xi @ tangent.T, exponents(dim, 2, max(orders))
    terms = monomials(xi / np.abs(xi).max(axis=0), powers)
    errors = []
    for order in orders:
        own = terms[:, powers.sum(axis=1) <= order]
        curvature = regress(own[~withheld], normal[~withheld], RIDGE)
        errors.append(np.linalg.norm(normal[withheld] - own[withheld] @ curvature, axis=1).mean())
    return np.asarray(np.array(errors) / np.linalg.norm(y, axis=1).max())


def _best_rotation(y: Floats, dim: int, order: int) -> Floats:
    """(q, q) orthogonal matrix whose first `dim` columns span the best tangent space of (points, q) y."""
    powers, size = exponents(dim, 2, order), np.abs(y[:, :dim]).max(axis=0)
    normals = y.shape[1] - dim
    rotation = best = np.eye(y.shape[1])
    least = np.inf
    for _ in range(MOST_TILTS):
        xi, normal = np.hsplit(y @ rotation, [dim])
        terms = monomials(xi / size, powers)
        curvature = regress(terms, normal, RIDGE)
        residual = normal - terms @ curvature
        cost = float(np.sum(residual**2))
        if cost < least:
            best = rotation
        if cost > (1 - SETTLED) * least:
            break
        least = cost
        # Tilting V by D (normals, dim) moves ξ by Dᵀ normal and the normal part by -D ξ.
        bend = np.stack([slopes(xi / size, powers, j) @ curvature / size[j] for j in range(dim)], axis=2)
        effect = bend[:, :, None, :] * normal[:, None, :, None]
        effect[:, np.arange(normals), np.arange(normals)] += xi[:, None, :]
        flat = effect.reshape(len(y), -1)
        jacobian = (flat - terms @ regress(terms, flat, RIDGE)).reshape(-1, normals * dim)
        tilt = solve_normal(jacobian.T @ jacobian, jacobian.T @ residual.reshape(-1, 1), 1e-6)
        turn = np.eye(y.shape[1])
        turn[dim:, :dim] = tilt.reshape(normals, dim)
        rotation = rotation @ np.linalg.qr(turn)[0]
    return best
