"""How uncertain a fit is: other fields that the data would support nearly as well."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.dynamics.multiple_shooting import fit_trajectories, jackknife
from model_node.ssm.dynamics.normal_form import NormalForm, at_order
from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics
from model_node.ssm.dynamics.trajectory_fit import (
    FIRST_HORIZON,
    POLYNOMIAL_FIRST_HORIZON,
    Trajectories,
    ridge_for,
)
from model_node.ssm.dynamics.vector_field import Field

COVERAGE_FACTOR = 2.3
"""Student's t for 95% with the eight to eleven degrees of freedom that the jackknife has."""
FEWEST_SEGMENTS = 8
MOST_SEGMENTS = 48
"""Longer segments fix the coefficients better, and this many still give the jackknife its groups."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    replicates: list[Field]
    """From the jackknife: the squares of the changes that they make to a result sum to its variance."""
    neighbours: list[Field]
    """Those of the next lower and higher order, which show what truncating the series costs."""

    @property
    def fields(self) -> list[Field]:
        return self.replicates + self.neighbours

    def interval(self, value: float, changes: ArrayLike) -> tuple[float, float]:
        """95%, about a value that `fields` change by `changes`."""
        scatter, truncation = np.split(np.abs(changes), [len(self.replicates)])
        half = float(
            np.hypot(
                COVERAGE_FACTOR * np.linalg.norm(scatter), min(truncation, default=0.0) * COVERAGE_FACTOR
            )
        )
        return value - half, value + half


def alternatives(dynamics: NormalForm | ReducedDynamics, data: Trajectories) -> Alternatives:
    """From short segments, which stay independent even when turbulence drives the rig."""
    field = dynamics.field
    points = data.thinned() if field.real else data
    usual = POLYNOMIAL_FIRST_HORIZON if field.real else max(FIRST_HORIZON, data.cycles / MOST_SEGMENTS)
    segments = points.segments(min(usual, data.cycles / FEWEST_SEGMENTS))
    measured = dynamics.encode(points.xi)
    starts = measured[segments.edges[:-1]]
    z = field.shoot(starts, segments.t, segments.edges)[0]
    error = float(np.sqrt(np.mean(np.abs(z - measured) ** 2)))
    changes = jackknife(field, segments, measured, z, ridge_for(dynamics, error, data.period))

    def neighbour(order: int) -> Field:
        if isinstance(dynamics, ReducedDynamics):
            return data.polynomial(order, dynamics.local).field
        other = at_order(dynamics, order)
        ridge = ridge_for(other, error, data.period)
        return fit_trajectories(other.field, segments, measured, starts, ridge, 3)[0]

    lower = [dynamics.order - 2] if dynamics.order >= 5 else []
    return Alternatives(
        [field.changed(change) for change in changes],
        [neighbour(order) for order in (*lower, dynamics.order + 2)],
    )
