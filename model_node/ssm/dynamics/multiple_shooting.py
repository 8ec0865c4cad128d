"""Fitting a vector field to trajectories, by multiple shooting (Bock and Plitt, IFAC Proceedings 17, 1984).

Regression on derivatives is biased by noise, and a small bias in frequency grows into a large error of
phase. Here the field is integrated over segments, each from a start of its own, and the distance from
the measured states is minimised by Levenberg-Marquardt steps.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.monomials import solve_normal
from rigcore.arrays import Complexes, Floats, Ints

SETTLED = 0.003
"""The relative gain in squared error below which the search ends."""
REPLICATES = 12
"""Groups in the jackknife: enough for a variance, few enough to store."""


@dataclass(frozen=True, eq=False)
class Segments:
    """Stretches of the training points, each integrated from its own start."""

    t: Floats
    """(points,) seconds since the segment began."""
    edges: Ints
    """(segments + 1,) the first point of each, then the number of points."""
    weights: Floats
    """(points, 1) factors on the errors."""

    @classmethod
    def cut(cls, t: Floats, runs: Ints, weights: Floats, horizon: float) -> "Segments":
        """Cut each run into equal parts of about `horizon` seconds. `runs` is each point's run."""
        firsts: list[int] = []
        for begin, end in pairwise([0, *(np.flatnonzero(np.diff(runs)) + 1), len(t)]):
            parts = max(1, round((t[end - 1] - t[begin]) / horizon))
            cuts = np.linspace(t[begin], t[end - 1], parts, endpoint=False)
            firsts.extend(begin + np.unique(np.searchsorted(t[begin:end], cuts)))
        edges = np.array([*firsts, len(t)], dtype=np.int64)
        return cls(t - np.repeat(t[edges[:-1]], np.diff(edges)), edges, weights[:, None])


@dataclass(frozen=True, eq=False)
class _Linearised:
    """Normal equations of each segment, in its own start (first) and the shared coefficients."""

    grams: Floats
    gradients: Floats
    own: int

    def reduced(self, damping: float, groups: int = 1) -> tuple[Floats, Floats, Floats]:
        """Each group's Gram matrix and gradient with the starts eliminated, and what recovers each start.

        The segments are dealt out to the groups in turn.
        """
        own = self.own
        local = self.grams[:, :own, :own]
        local = local + np.eye(own) * (damping * local + 1e-12)
        right = np.concatenate([self.grams[:, :own, own:], self.gradients[:, :own, None]], axis=2)
        solved = np.linalg.solve(local, right)
        grams, gradients = [], []
        for group in (slice(first, None, groups) for first in range(groups)):
            removed = np.tensordot(right[group, :, :-1], solved[group], ((0, 1), (0, 1)))
            grams.append(self.grams[group, own:, own:].sum(axis=0) - removed[:, :-1])
            gradients.append(self.gradients[group, own:].sum(axis=0) - removed[:, -1])
        return np.array(grams), np.array(gradients), solved


def fit_trajectories(
    field: Field, segments: Segments, measured: Complexes, starts: Complexes, ridge: Floats, most_steps: int
) -> tuple[Field, Complexes]:
    """Minimise Σ |z - measured|² + cᴴ ridge c. Returns the field and its (points, n) states z."""

    def cost_of(candidate: Field, z: Complexes) -> float:
        return float(
            np.sum(np.abs(segments.weights * (z - measured)) ** 2)
            + _unknowns(candidate) @ penalty @ _unknowns(candidate)
        )

    penalty = _by_unknowns(field, ridge)
    damping = 1e-7
    for _ in range(most_steps):
        z, system = _linearise(field, segments, measured, starts)
        cost = cost_of(field, z)
        while damping < 1e3:
            (gram,), (gradient,), solved = system.reduced(damping)
            gradient = gradient - penalty @ _unknowns(field)
            change = solve_normal(gram + penalty, gradient[:, None], damping)[:, 0]
            trial = field.changed(_numbers(field, change))
            moves = solved[:, :, -1] - solved[:, :, :-1] @ change
            trial_starts = starts + _numbers(field, moves)
            trial_z = trial.shoot(trial_starts, segments.t, segments.edges)[0]
            if (trial_cost := cost_of(trial, trial_z)) <= cost:
                break
            damping *= 30
        else:
            break
        field, starts, z, damping = trial, trial_starts, trial_z, damping / 10
        # Where the cost fell as the linear model foretold, another step would find nothing more.
        foretold = cost - gradient @ change - np.sum(system.gradients[:, : system.own] * solved[:, :, -1])
        if trial_cost > (1 - SETTLED) * cost or abs(trial_cost - foretold) < SETTLED * trial_cost:
            break
    return field, z


def jackknife(
    field: Field, segments: Segments, measured: Complexes, z: Complexes, ridge: Floats
) -> Complexes:
    """(replicates, terms) changes of the coefficients whose squares sum to their variance.

    Each leaves out a group of whole segments, so noise that is correlated within a segment, and runs that
    disagree, widen the result as they should.
    """
    starts = z[segments.edges[:-1]]
    groups = min(REPLICATES, len(starts))
    grams, gradients, _ = _linearise(field, segments, measured, starts)[1].reduced(0.0, groups)
    penalty = _by_unknowns(field, ridge)
    gram, gradient = grams.sum(axis=0) + penalty, gradients.sum(axis=0) - penalty @ _unknowns(field)
    changes = np.array(
        [solve_normal(gram - grams[g], (gradient - gradients[g])[:, None])[:, 0] for g in range(groups)]
    )
    return _numbers(field, (changes - changes.mean(axis=0)) * np.sqrt((groups - 1) / groups))


def _linearise(
    field: Field, segments: Segments, measured: Complexes, starts: Complexes
) -> tuple[Complexes, _Linearised]:
    z, derivatives = field.shoot(starts, segments.t, segments.edges, sensitive=True)
    errors = (measured - z).real if field.real else measured - z
    columns = np.concatenate([derivatives, errors[:, :, None]], axis=2)
    columns *= segments.weights[:, :, None]
    rows = columns if field.real else np.concatenate([columns.real, columns.imag], 1)
    products = np.empty((len(starts), rows.shape[2], rows.shape[2]))
    for product, (begin, end) in zip(products, pairwise(segments.edges), strict=True):
        block = rows[begin:end].reshape(-1, rows.shape[2])
        np.matmul(block.T, block, out=product)
    return z, _Linearised(products[:, :-1, :-1], products[:, :-1, -1], own=rows.shape[1])


def _unknowns(field: Field) -> Floats:
    return field.coefficients.real if field.real else field.coefficients.view(np.float64)


def _by_unknowns(field: Field, ridge: Floats) -> Floats:
    """The same penalty on a complex coefficient's real and imaginary part."""
    if field.real:
        return ridge
    penalty = np.zeros((2 * len(ridge), 2 * len(ridge)))
    penalty[::2, ::2] = penalty[1::2, 1::2] = ridge
    return penalty


def _numbers(field: Field, unknowns: Floats) -> Complexes:
    return (
        unknowns.astype(np.complex128) if field.real else np.ascontiguousarray(unknowns).view(np.complex128)
    )
