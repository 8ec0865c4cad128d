"""Which of a polynomial's fixed points and cycles the data supports.

Runs are thin curves. Between them the polynomial is a guess, and a guess has zeros and closed orbits too.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from model_node.ssm.analysis.fixed_points import fixed_points
from model_node.ssm.analysis.orbits import Orbit, closed_orbit, encloses, periodic_orbits, simulated_fate
from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.intervals import Alternatives
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.results import AGREEMENT, WITHIN_DATA, FixedPoint, LimitCycle

SAME_PLACE = 0.1
"""Of the data's amplitude: two models' fixed points this close are the same one."""
UNVISITED = 0.3
"""Of the data's radius. This far from every run, all orders repeat the prior and their agreement is void."""
ON_ORBIT = 0.05
"""Of the data's radius: a run that ends this close to a stable orbit has shown it."""
STEADY = 0.015
"""A swing that changes by this share in three cycles would stay in the trusted range for forty."""
NUDGE = 0.02
"""The share of a replicate's change by which an orbit is moved. The whole might open it, and tell nothing."""


def unconfirmed(
    chain: Chain, points: tuple[FixedPoint, ...], others: Alternatives, data: Trajectories, amplitude: float
) -> tuple[FixedPoint, ...]:
    """The points that no run comes near, or that a neighbouring order lacks or puts elsewhere."""
    z = chain.dynamics.encode(data.xi)
    nearby = [fixed_points(chain.with_field(field), amplitude) for field in others.neighbours]

    def confirmed(point: FixedPoint) -> bool:
        return np.linalg.norm(z - point.state, axis=1).min() < UNVISITED and all(
            any(p.kind == point.kind and abs(p.value - point.value) < SAME_PLACE * amplitude for p in found)
            for found in nearby
        )

    return tuple(point for point in points if not confirmed(point))


def confirmed_cycle(
    chain: Chain, orbit: Orbit, others: Alternatives, data: Trajectories, largest: float
) -> LimitCycle | None:
    """A stable orbit counts if a run ends on it. Any other needs the neighbouring orders to have it too."""
    dynamics, amplitude = chain.dynamics, chain.swing(orbit.z, orbit.period)
    own, loop = dynamics.field, orbit.loop(dynamics.field)
    radius = float(dynamics.radius(loop).max())

    def change(field: Field) -> float:
        other = closed_orbit(field, orbit.z.real, orbit.period)
        if other is None or other.stable != orbit.stable:
            return amplitude
        return chain.with_field(field).swing(other.z, other.period) - amplitude

    truncation = np.array([change(field) for field in others.neighbours])
    distance = np.linalg.norm(dynamics.encode(data.xi[data.lasts])[:, None] - loop, axis=2).min()
    shown = orbit.stable and distance < ON_ORBIT
    # Runs that settle on a cycle say nothing of what lies beyond it.
    agreed = (np.abs(truncation) < AGREEMENT * amplitude).all() and (orbit.stable or radius < 1 / WITHIN_DATA)
    if not (shown or agreed):
        return None
    nudged = (own.changed(NUDGE * (field.coefficients - own.coefficients)) for field in others.replicates)
    scatter = [min(abs(change(field)) / NUDGE, amplitude) for field in nudged]
    if shown:
        # The run bounds the error, whatever another order makes of it.
        truncation = np.minimum(np.abs(truncation), ON_ORBIT * amplitude / 2)
    low, high = others.interval(amplitude, [*scatter, *truncation])
    beyond = amplitude > WITHIN_DATA * largest
    return LimitCycle(amplitude, 1 / orbit.period, orbit.stable, beyond, radius, (max(low, 0.0), high))


def splits_a_cycle(chain: Chain, amplitude: float) -> bool:
    """Whether the data's range holds nested orbits of nearly one size, as a turbulent cycle gives."""
    dynamics = chain.dynamics
    sizes = {
        orbit: chain.swing(orbit.z, orbit.period)
        for orbit in periodic_orbits(chain, fixed_points(chain, amplitude))
        if orbit.stable or dynamics.radius(orbit.loop(dynamics.field)).max() < 1 / WITHIN_DATA
    }
    return any(
        abs(sizes[outer] / sizes[inner] - 1) < AGREEMENT and encloses(chain, outer, inner)
        for outer, inner in permutations(sizes, 2)
    )


def steady_fates(chain: Chain, data: Trajectories) -> Iterator[str]:
    """The kind of fate that the model foretells for each run that ends in a steady swing."""
    for last in np.flatnonzero(data.lasts):
        own = data.runs == data.runs[last]
        age, x = (data.t[last] - data.t[own]) / data.period, data.xi[own, 0]
        late, earlier = x[age < 1.5], x[(age >= 3) & (age < 4.5)]
        if earlier.size and abs(np.ptp(late) - np.ptp(earlier)) < STEADY * np.ptp(late):
            yield simulated_fate(chain, chain.dynamics.encode(data.xi[last, None])[0])[0].kind
