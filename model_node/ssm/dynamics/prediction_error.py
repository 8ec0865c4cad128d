"""The prediction-error method for a polynomial: predictions of one cycle, each from a measured state.

Turbulence makes a cycle a band of trajectories. Within that band as many move out as in at every instant, so
a regression on derivatives finds a flow that hardly contracts, with no cycle or several. Over a whole cycle
the trajectories do return toward the middle of the band, and this fit sees that.

The method's source is Ljung, System Identification: Theory for the User, 1999.
"""

from dataclasses import replace

import numpy as np

from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics, regression_precision
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.monomials import solve_normal
from rigcore.arrays import Complexes, Floats, Ints

POINTS_PER_CYCLE = 24
STARTS_PER_CYCLE = 3.3
"""Not a whole number, so that the starts fall on all phases of a cycle."""
MOST_STARTS = 300
TRAVELLED = 0.7
"""Predictions start from this share of the states, the most visited. Elsewhere the regression stands."""
WRONG_TURN = 0.2
"""Of the data's size: the scale of the Cauchy loss. A larger error is a wrong turn at a saddle."""
ANCHOR = 0.1
"""The weight of the regression's posterior, which saw the same data, as this fit's prior."""
STEPS = 3
STEP_LENGTHS = (1.0, 0.4, 0.1)


def minimise_prediction_error(dynamics: ReducedDynamics, data: Trajectories) -> ReducedDynamics:
    """Gauss-Newton steps from the regressed `dynamics`."""
    rows, edges = _predicted_rows(data)
    if not len(rows):
        return dynamics
    measured = dynamics.encode(data.xi[rows])
    starts, t = measured[edges[:-1]], data.t[rows] - np.repeat(data.t[rows[edges[:-1]]], np.diff(edges))
    precision = regression_precision(dynamics, data.xi, data.rates, data.weights, data.period, data.cycles)
    prior, regressed = ANCHOR * np.kron(np.eye(dynamics.dim), precision), dynamics.field.coefficients.real
    field, share = replace(dynamics.field, step=1.1 * data.period / POINTS_PER_CYCLE), data.cycles / len(rows)

    def squares(z: Complexes) -> Floats:
        return np.asarray(np.sum((z - measured).real ** 2, axis=1))

    def cost(trial: Field, z: Complexes) -> float:
        moved = trial.coefficients.real - regressed
        return float(share * np.log1p(squares(z) / WRONG_TURN**2).sum() + moved @ prior @ moved)

    for _ in range(STEPS):
        z, derivatives = field.shoot(starts, t, edges, sensitive=True)
        weights, before = np.sqrt(share / (WRONG_TURN**2 + squares(z)))[:, None], cost(field, z)
        jacobian = (derivatives.real[:, :, dynamics.dim :] * weights[:, :, None]).reshape(-1, len(prior))
        gradient = jacobian.T @ ((measured - z).real * weights).ravel()
        gradient -= prior @ (field.coefficients.real - regressed)
        change = solve_normal(jacobian.T @ jacobian + prior, gradient[:, None], 1e-10)[:, 0]
        trials = (field.changed(length * change.astype(np.complex128)) for length in STEP_LENGTHS)
        better = next((f for f in trials if cost(f, f.shoot(starts, t, edges)[0]) < before), None)
        if better is None:
            break
        field = better
    return dynamics.with_field(replace(field, step=dynamics.field.step))


def _predicted_rows(data: Trajectories) -> tuple[Ints, Ints]:
    """The rows of all predictions, and where each begins among them. The last edge is their number."""
    spacing = max(1 / STARTS_PER_CYCLE, data.cycles / MOST_STARTS) * data.period
    ahead = np.linspace(0, data.period, POINTS_PER_CYCLE + 1)
    travelled, pieces = data.weights <= np.quantile(data.weights, TRAVELLED), []
    for run in np.unique(data.runs):
        own = np.flatnonzero(data.runs == run)
        t = data.t[own]
        for first in np.unique(np.searchsorted(t, np.arange(t[0], t[-1], spacing))):
            rows = np.unique(np.searchsorted(t, t[first] + ahead))
            if travelled[own[first]] and len(rows := rows[rows < len(t)]) > 3:
                pieces.append(own[rows])
    edges = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
    return np.concatenate([np.empty(0, dtype=np.int64), *pieces]), edges
