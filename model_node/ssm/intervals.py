"""How uncertain a fit is: other fields that the data would support nearly as well."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.field import Field
from model_node.ssm.normal_form import NormalForm, at_order
from model_node.ssm.reduced_dynamics import ReducedDynamics
from model_node.ssm.refinement import FIRST_HORIZON, POLYNOMIAL_FIRST_HORIZON, Trajectories, ridge_for
from model_node.ssm.shooting import fit_trajectories, jackknife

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
    """Normal forms of the next lower and higher order, which show what truncating the series costs."""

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
    field, measured = dynamics.field, dynamics.encode(data.xi)
    cycles = float(np.sum(np.diff(data.t)[np.diff(data.runs) == 0])) / data.period
    usual = POLYNOMIAL_FIRST_HORIZON if field.real else max(FIRST_HORIZON, cycles / MOST_SEGMENTS)
    segments = data.segments(min(usual, cycles / FEWEST_SEGMENTS))
    z = field.shoot(measured[segments.edges[:-1]], segments.t, segments.edges)[0]
    error = float(np.sqrt(np.mean(np.abs(z - measured) ** 2)))
    changes = jackknife(field, segments, measured, z, ridge_for(field, error, data.period))
    neighbours = []
    if isinstance(dynamics, NormalForm):
        for order in (dynamics.order - 2, dynamics.order + 2):
            if order >= 3 or order == dynamics.order + 2:
                other = at_order(dynamics, order).field
                ridge = ridge_for(other, error, data.period)
                neighbours.append(
                    fit_trajectories(other, segments, measured, z[segments.edges[:-1]], ridge, 3)[0]
                )
    return Alternatives(
        [replace(field, coefficients=field.coefficients + change) for change in changes], neighbours
    )
