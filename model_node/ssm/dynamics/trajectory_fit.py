"""Polishing regressed dynamics on their trajectory error, over ever longer stretches of the runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from model_node.ssm.dynamics.multiple_shooting import Segments, fit_trajectories
from model_node.ssm.dynamics.normal_form import NormalForm, resonant_terms, ridge_of
from model_node.ssm.dynamics.reduced_dynamics import ReducedDynamics, fit_reduced_dynamics
from model_node.ssm.geometry.monomials import regress, solve_normal
from rigcore.arrays import Bools, Complexes, Floats, Ints

FIRST_HORIZON = 2.0
"""Cycles over which even a regressed normal form keeps its phase."""
HORIZON_GROWTH = 5.0
"""A fit over one horizon keeps its phase over this many."""
NOISE_LED = 2.0
"""Longer horizons average more noise away. Once the error has grown by this factor it is the model's and
not the noise's, and fitting on would bend the damping to mend the phase."""
PHASE_LOST = 0.3
"""Relative error at which a horizon is too long: the rig's own noise has scrambled the phase."""
POLYNOMIAL_FIRST_HORIZON = 0.25
"""Cycles: near a saddle, errors grow tenfold in less than this."""
POLYNOMIAL_POINTS_PER_CYCLE = 32
"""With no rotating frame, the points must trace each cycle."""
CORRELATED_POINTS = 10.0
"""About this many neighbouring points share one independent error."""


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Training points on the manifold, in order of run and time."""

    t: Floats
    runs: Ints
    xi: Floats
    rates: Floats
    """dξ/dt; NaN near the ends of a run."""
    weights: Floats
    period: float

    @property
    def cycles(self) -> float:
        """How many the runs cover together."""
        return float(np.sum(np.diff(self.t)[np.diff(self.runs) == 0])) / self.period

    @property
    def lasts(self) -> Bools:
        """(points,) which end a run."""
        return np.append(np.diff(self.runs) != 0, True)

    def thinned(self) -> "Trajectories":
        """To about POLYNOMIAL_POINTS_PER_CYCLE."""
        stride = max(1, int(self.period / POLYNOMIAL_POINTS_PER_CYCLE / np.median(np.diff(self.t))))
        t, runs, xi, rates, weights = self.t, self.runs, self.xi, self.rates, self.weights
        return Trajectories(
            t[::stride], runs[::stride], xi[::stride], rates[::stride], weights[::stride], self.period
        )

    def polynomial(self, order: int, local: bool) -> ReducedDynamics:
        """Regressed on the rates."""
        return fit_reduced_dynamics(self.xi, self.rates, self.weights, order, self.period, self.cycles, local)

    def segments(self, cycles: float) -> Segments:
        return Segments.cut(self.t, self.runs, self.weights, cycles * self.period)

    def ladder(self, first: float, longest: float) -> Iterator[Segments]:
        """Ever longer segments, up to `longest` cycles or the whole runs."""
        cycles, runs = min(first, longest), len(np.unique(self.runs))
        while True:
            yield (segments := self.segments(cycles))
            if cycles >= longest or len(segments.edges) - 1 == runs:
                return
            cycles = min(cycles * HORIZON_GROWTH, longest)


def refine_normal_form(form: NormalForm, data: Trajectories, patient: bool) -> NormalForm:
    """Minimise Σ |η - t(z(t))|² over N, T and the segments' starts, then regress H on the clean z(t).

    T holds no resonant term, so it acts at other frequencies than N does and the two are fitted in turn.
    A `patient` fit goes on to whole runs for as long as it keeps their phase.
    """
    eta = form.modal(data.xi)
    z = target = eta + form.terms(eta) @ form.to_normal.T
    size, error, tolerated = _rms(eta), 0.0, np.inf
    for segments in data.ladder(FIRST_HORIZON, np.inf):
        ridge = ridge_for(form, error or 0.05 * size, data.period)
        field, longer = fit_trajectories(form.field, segments, target, z[segments.edges[:-1]], ridge, 5)
        if _rms(longer - target) > tolerated:
            break
        form = form.with_field(field)
        if tolerated == np.inf:
            form, target = _with_transformation(form, eta, longer)
        z, kept, error = longer, segments, _rms(longer - target)
        if tolerated == np.inf:
            tolerated = max(NOISE_LED * error, PHASE_LOST * size * patient)
    form, target = _with_transformation(form, eta, z)
    ridge = ridge_for(form, error, data.period)
    field, z = fit_trajectories(form.field, kept, target, z[kept.edges[:-1]], ridge, 8)
    form, _ = _with_transformation(form.with_field(field), eta, z)
    clean = form.modal(form.decode(z))
    return replace(form, to_normal=regress(form.terms(clean), z - clean, ridge_of(form)).T)


def refine_polynomial(dynamics: ReducedDynamics, data: Trajectories) -> ReducedDynamics:
    """Minimise Σ |ξ - ξ(t)|² over R and the segments' starts."""
    z = measured = dynamics.encode(data.xi)
    field, size, error = dynamics.field, _rms(measured), 0.0
    for segments in data.ladder(POLYNOMIAL_FIRST_HORIZON, HORIZON_GROWTH * POLYNOMIAL_FIRST_HORIZON):
        ridge = ridge_for(dynamics, error or 0.02 * size, data.period)
        longer_field, longer = fit_trajectories(field, segments, measured, z[segments.edges[:-1]], ridge, 8)
        if error and _rms(longer - measured) > NOISE_LED * error:
            break
        field, z, error = longer_field, longer, _rms(longer - measured)
    return dynamics.with_field(field)


def _with_transformation(form: NormalForm, eta: Complexes, z: Complexes) -> tuple[NormalForm, Complexes]:
    """The form with T regressed on the trajectories z, and η less the part that T explains."""
    terms = form.terms(z)
    adjoint = terms.conj().T
    gram, right = adjoint @ terms + np.diag(len(z) * ridge_of(form)), adjoint @ (eta - z)
    from_normal = np.zeros_like(form.from_normal)
    for mode, free in enumerate(~resonant_terms(form.field.frame, form.order)):
        from_normal[mode, free] = solve_normal(gram[np.ix_(free, free)], right[free, mode, None])[:, 0]
    return replace(form, from_normal=from_normal), eta - terms @ from_normal.T


def ridge_for(dynamics: NormalForm | ReducedDynamics, error: float, period: float) -> Floats:
    """The (terms, terms) penalty of the dynamics' prior, against errors of that size."""
    return CORRELATED_POINTS * error**2 * dynamics.prior(period)


def _rms(z: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(z) ** 2)))
