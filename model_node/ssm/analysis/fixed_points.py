"""The fixed points of a model, and their kinds."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.normal_form import NormalForm
from model_node.ssm.dynamics.priors import lattice
from model_node.ssm.dynamics.vector_field import RUNAWAY, Field
from model_node.ssm.results import FixedPoint
from rigcore.arrays import Complexes, Floats

SEEDS = 400
"""About this many starts for Newton's method, spread over the data's range."""
NEWTON_STEPS = 25
SAME_STATE = 1e-4
AT_REST = 0.15
"""At a true fixed point all delayed copies agree. They may differ by this share of the data's swing."""


def fixed_points(chain: Chain, data_amplitude: float) -> tuple[FixedPoint, ...]:
    """Those within the training data, by rising value of the lead signal."""
    dynamics = chain.dynamics
    if isinstance(dynamics, NormalForm):
        states = np.zeros((1, dynamics.dim // 2), dtype=np.complex128)
    else:
        states = zeros_near(dynamics.field, lattice(dynamics.dim, SEEDS).astype(np.complex128))
        states = states[dynamics.radius(states) <= 1]
    points: list[FixedPoint] = []
    for state in states:
        if any(np.abs(state - point.state).max() < SAME_STATE for point in points):
            continue
        copies = _lead_copies(chain, state)
        if np.ptp(copies) <= AT_REST * 2 * data_amplitude:
            values = eigenvalues_at(dynamics.field, state)
            points.append(
                FixedPoint(float(copies.mean()), _kind(values), tuple(values.tolist()), tuple(state))
            )
    return tuple(sorted(points, key=lambda point: point.value))


def without(points: tuple[FixedPoint, ...], states: Sequence[Sequence[float]]) -> tuple[FixedPoint, ...]:
    """The points that lie at none of those states."""
    return tuple(
        p for p in points if all(np.abs(np.subtract(p.state, s)).max() >= SAME_STATE for s in states)
    )


def origin_among(points: tuple[FixedPoint, ...], size: int) -> Complexes:
    """The state of the fixed point that a model is about: a saddle first, then the most central."""
    first = min(points, key=lambda point: (point.kind != "saddle", np.linalg.norm(point.state)), default=None)
    return np.array(first.state if first else np.zeros(size), dtype=np.complex128)


def zeros_near(field: Field, z: Complexes) -> Complexes:
    """Where Newton's method leads from each of (points, d) states of a real field; NaN where nowhere."""
    for _ in range(NEWTON_STEPS):
        jacobians = field.jacobians(z).real + 1e-12 / field.step * np.eye(z.shape[1])
        change = np.linalg.solve(jacobians, field.rates(z).real[:, :, None])[:, :, 0]
        z = (z.real - change.clip(-0.2, 0.2)).clip(-RUNAWAY, RUNAWAY).astype(np.complex128)
        if np.abs(change).max() < 1e-10:
            break
    return np.where((np.abs(change) < 1e-7).all(axis=1, keepdims=True), z, np.nan)


def eigenvalues_at(field: Field, state: Complexes) -> Complexes:
    """(d,) by rising frequency, each before its conjugate; real ones by falling growth rate."""
    if not field.real:
        linear = field.coefficients[field.orders == 1]
        return np.stack([linear, linear.conj()], axis=1).ravel()
    values = np.linalg.eigvals(field.jacobians(state[None])[0].real).astype(np.complex128)
    return values[np.lexsort((-values.imag, -values.real, np.abs(values.imag)))]


def _lead_copies(chain: Chain, state: Complexes) -> Floats:
    embedding = chain.embedding
    y = chain.manifold.lift(chain.dynamics.decode(state[None]))
    return embedding.unscaled(y.reshape(embedding.delays, -1))[:, chain.lead]


def _kind(eigenvalues: Complexes) -> Literal["stable", "unstable", "saddle"]:
    growing = eigenvalues.real > 0
    return "unstable" if growing.all() else "saddle" if growing.any() else "stable"
