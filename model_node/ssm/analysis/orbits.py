"""Limit cycles and fates of models with no single damping curve, from their trajectories."""

from dataclasses import dataclass

import numpy as np

from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.results import ARRIVED, TRUSTED, Fate, FixedPoint
from rigcore.arrays import Complexes, Floats

POINTS_PER_CYCLE = 24
SETTLING_CYCLES = 40
"""How long a polynomial model is followed. Motion around a saddle settles within a few cycles."""
SLOW_SETTLING_CYCLES = 2000
"""The same for coupled modes, which may be damped by 0.05%."""
NEWTON_STEPS = 20


@dataclass(frozen=True, eq=False)
class Orbit:
    z: Complexes
    """(d,) one state on it."""
    period: float
    stable: bool

    def loop(self, field: Field) -> Complexes:
        return field.flow(self.z, np.linspace(0, self.period, 150))


def periodic_orbits(chain: Chain, points: tuple[FixedPoint, ...]) -> list[Orbit]:
    """The closed orbits of a polynomial model within the trusted range.

    Stable orbits attract trajectories forward in time and, in the plane, unstable ones backward.
    """
    field, dim = chain.dynamics.field, chain.dynamics.dim
    nudge = 0.03 * np.eye(dim)[0]
    seeds = [np.array(point.state) + nudge for point in points]
    axes = np.vstack([np.eye(dim), -np.eye(dim)]).astype(np.complex128)
    rim = axes / chain.dynamics.radius(axes)[:, None]
    seeds += [*0.5 * rim[:dim], *0.9 * rim[:dim], *0.99 * rim[dim:]]
    t = np.arange(SETTLING_CYCLES * POINTS_PER_CYCLE) * (chain.period / POINTS_PER_CYCLE)
    found: list[Orbit] = []
    shapes: list[Floats] = []
    for seed in seeds:
        for direction in (1, -1):
            path = field.flow(seed, direction * t)[len(t) // 2 :].real
            centred = path[:, 0] - path[:, 0].mean()
            rises = np.flatnonzero((centred[:-1] < 0) & (centred[1:] >= 0))
            if (
                len(rises) < 3
                or (orbit := closed_orbit(field, path[rises[-1]], t[rises[-1] - rises[-2]])) is None
            ):
                continue
            loop = orbit.loop(field)
            shape = np.concatenate([loop.real.min(axis=0), loop.real.max(axis=0)])
            inside = np.ptp(loop[:, 0].real) > 0.02 and chain.dynamics.radius(loop).max() <= TRUSTED
            if inside and all(np.abs(shape - other).max() > 0.01 for other in shapes):
                found.append(orbit)
                shapes.append(shape)
    return found


def encloses(chain: Chain, outer: Orbit, inner: Orbit) -> bool:
    """In the plane, by the outer orbit's winding number about a state of the inner one."""
    across, up = (outer.loop(chain.dynamics.field) - inner.z).real.T
    angles = np.unwrap(np.arctan2(up, across))
    return bool(abs(angles[-1] - angles[0]) > np.pi)


def closed_orbit(field: Field, guess: Floats, period: float) -> Orbit | None:
    """Newton's method on z(period) = z(0), with each step across the flow."""
    z, dim = guess.astype(np.complex128), len(guess)
    for _ in range(NEWTON_STEPS):
        ends = np.array(
            [field.flow(z + step, np.array([period]))[0].real for step in 1e-6 * np.eye(dim + 1, dim)]
        )
        if not np.isfinite(ends).all():
            return None
        monodromy, miss = (ends[:-1] - ends[-1]).T / 1e-6, z.real - ends[-1]
        if np.abs(miss).max() < 1e-7:
            multipliers = np.linalg.eigvals(monodromy)
            across = np.delete(multipliers, np.abs(multipliers - 1).argmin())
            return Orbit(z, float(period), bool((np.abs(across) < 1).all()))
        along = field.rates(z[None])[0].real * period
        system = np.block([[monodromy - np.eye(dim), along[:, None]], [along, np.zeros(1)]])
        change = np.linalg.lstsq(system, np.append(miss, 0.0))[0]
        if np.abs(change).max() > 0.5:
            return None
        z, period = z + change[:-1], float(period * (1 + change[-1]))
    return None


def simulated_fate(chain: Chain, z: Complexes) -> tuple[Fate, Complexes]:
    """Follow the motion, two cycles at a time, until its size no longer changes. With the last state."""
    dynamics, real = chain.dynamics, chain.dynamics.field.real
    if not dynamics.radius(z[None])[0] <= TRUSTED:
        return Fate("unknown", np.nan, np.nan), z
    count, points = (SETTLING_CYCLES // 2, 2 * POINTS_PER_CYCLE) if real else (SLOW_SETTLING_CYCLES // 2, 1)
    t = np.arange(count * points, dtype=np.float64) * (2 * chain.period / points)
    path = dynamics.field.flow(z, t)
    if (outside := ~(dynamics.radius(path) <= TRUSTED)).any():
        return Fate("escapes", np.nan, float(t[outside.argmax()])), z
    blocks = path.reshape(count, points, -1)
    sizes = np.linalg.norm(np.ptp(blocks.real, axis=1) if real else blocks[:, 0], axis=1)
    steady = np.ptp(sizes[count // 2 :]) < 0.4 * ARRIVED * sizes[-1]
    if steady and sizes[-1] > 1e-6:
        unsettled = np.flatnonzero(np.abs(sizes / sizes[-1] - 1) > ARRIVED)
        seconds = float(t[points * (unsettled[-1] + 1)]) if len(unsettled) else 0.0
        return Fate("cycle", chain.swing(path[-1], 2 * chain.period), seconds), path[-1]
    if sizes[-1] <= ARRIVED * sizes[0]:
        return Fate("rest", 0.0, float(t[points * np.argmax(sizes <= ARRIVED * sizes[0])])), path[-1]
    return Fate("unknown", np.nan, np.nan), path[-1]
