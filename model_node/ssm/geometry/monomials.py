"""Monomials of several variables, and least squares on them: x^{l:m} in the paper's notation."""

from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcore.arrays import Floats, Ints

Numbers = NDArray[Any]
"""Real or complex."""


@cache
def exponents(variables: int, lowest: int, highest: int) -> Ints:
    """(terms, variables) powers of all monomials of those orders: x1², x1 x2, x2², x1³, ..."""
    rows = [
        [factors.count(variable) for variable in range(variables)]
        for order in range(lowest, highest + 1)
        for factors in combinations_with_replacement(range(variables), order)
    ]
    return np.array(rows, dtype=np.int64).reshape(-1, variables)


def monomials(x: Numbers, powers: Ints) -> Numbers:
    """(points, variables) -> (points, terms)."""
    table = np.ones((int(powers.max(initial=0)) + 1, x.shape[1], len(x)), dtype=x.dtype)
    for power in range(1, len(table)):
        np.multiply(table[power - 1], x.T, out=table[power])
    product: Numbers = table[powers[:, 0], 0]
    for variable in range(1, x.shape[1]):
        product *= table[powers[:, variable], variable]
    return product.T


def slopes(x: Numbers, powers: Ints, variable: int) -> Numbers:
    """(points, terms) derivatives of the monomials by one variable."""
    lowered = powers.copy()
    lowered[:, variable] = np.maximum(powers[:, variable] - 1, 0)
    return np.asarray(monomials(x, lowered) * powers[:, variable])


def with_conjugates(z: Numbers) -> Numbers:
    """(points, n) -> (points, 2n): z1 .. zn, then their conjugates."""
    return np.concatenate([z, z.conj()], axis=1)


def regress(design: Numbers, targets: Numbers, ridge: float | Floats = 0.0) -> Numbers:
    """(terms, outputs) c that minimises mean |design c - targets|² + Σ ridge |c|²."""
    adjoint = design.conj().T
    gram = adjoint @ design
    gram[np.diag_indices_from(gram)] += ridge * len(design)
    return solve_normal(gram, adjoint @ targets)


def solve_normal(gram: Numbers, right: Numbers, damping: float = 1e-12) -> Numbers:
    """Solve normal equations for (terms, outputs), with each diagonal entry raised by the share `damping`."""
    size = np.sqrt(np.abs(gram.diagonal()))[:, None]
    size[size == 0] = 1.0
    balanced = gram / (size * size.T) + damping * np.eye(len(gram))
    return np.asarray(np.linalg.solve(balanced, right / size) / size)
