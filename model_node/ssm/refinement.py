"""Polishing regressed dynamics on their trajectory error, over ever longer stretches of the runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from model_node.ssm.field import Field
from model_node.ssm.monomials import regress, solve_normal
from model_node.ssm.normal_form import NormalForm, resonant_terms, ridge_of
from model_node.ssm.reduced_dynamics import ReducedDynamics
from model_node.ssm.shooting import Segments, fit_trajectories, jackknife
from rigcore.arrays import Complexes, Floats, Ints

FIRST_HORIZON = 2.0
"""Cycles over which even a regressed normal form keeps its phase."""
HORIZON_GROWTH = 5.0
"""A fit over one horizon keeps its phase over this many."""
PHASE_LOST = 0.3
"""Relative error at which a horizon is too long: the rig's own noise has scrambled the phase."""
POLYNOMIAL_FIRST_HORIZON = 0.25
"""Cycles: near a saddle, errors grow tenfold in less than this."""
COEFFICIENT_PRIOR = 1.0
"""The expected size of a nonlinear term at the data's edge, as a share of the frequency."""
POLYNOMIAL_PRIOR = 10.0
"""The same for R, whose monomials cancel each other and so are larger."""
CORRELATED_POINTS = 10.0
"""About this many neighbouring points share one independent error."""


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Training points on the manifold, in order of run and time."""

    t: Floats
    runs: Ints
    xi: Floats
    period: float

    def segments(self, cycles: float) -> Segments:
        return Segments.cut(self.t, self.runs, cycles * self.period)

    def ladder(self, first: float, longest: float) -> Iterator[Segments]:
        """Ever longer segments, up to `longest` cycles or the whole runs."""
        cycles, runs = min(first, longest), len(np.unique(self.runs))
        while True:
            yield (segments := self.segments(cycles))
            if cycles >= longest or len(segments.edges) - 1 == runs:
                return
            cycles = min(cycles * HORIZON_GROWTH, longest)


def refine_normal_form(form: NormalForm, data: Trajectories, horizon: float) -> NormalForm:
    """Minimise Σ |η - t(z(t))|² over N, T and the segments' starts, then regress H on the clean z(t).

    T holds no resonant term, so it acts at other frequencies than N does and the two are fitted in turn.
    """
    eta = form.modal(data.xi)
    z = target = eta + form.terms(eta) @ form.to_normal.T
    size, error = _rms(eta), 0.0
    for segments in data.ladder(FIRST_HORIZON, horizon):
        ridge = _ridge(form.field, error or 0.05 * size, COEFFICIENT_PRIOR, data.period)
        field, longer = fit_trajectories(form.field, segments, target, z[segments.edges[:-1]], ridge, 5)
        if error and _rms(longer - target) > max(PHASE_LOST * size, 2 * error):
            break
        form, target = _with_transformation(form.with_field(field), eta, longer)
        z, kept, error = longer, segments, _rms(longer - target)
    ridge = _ridge(form.field, error, COEFFICIENT_PRIOR, data.period)
    field, z = fit_trajectories(form.field, kept, target, z[kept.edges[:-1]], ridge, 8)
    form, _ = _with_transformation(form.with_field(field), eta, z)
    clean = form.modal(form.decode(z))
    return replace(form, to_normal=regress(form.terms(clean), z - clean, ridge_of(form)).T)


def refine_polynomial(dynamics: ReducedDynamics, data: Trajectories, horizon: float) -> ReducedDynamics:
    """Minimise Σ |ξ - ξ(t)|² over R and the segments' starts."""
    z = measured = dynamics.encode(data.xi)
    field, size, error = dynamics.field, _rms(measured), 0.0
    for segments in data.ladder(POLYNOMIAL_FIRST_HORIZON, horizon):
        ridge = _ridge(field, error or 0.02 * size, POLYNOMIAL_PRIOR, data.period)
        longer_field, longer = fit_trajectories(field, segments, measured, z[segments.edges[:-1]], ridge, 8)
        if error and _rms(longer - measured) > max(PHASE_LOST * size, 2 * error):
            break
        field, z, error = longer_field, longer, _rms(longer - measured)
    return dynamics.with_field(field)


def deviations(dynamics: NormalForm | ReducedDynamics, data: Trajectories, cycles: float) -> Complexes:
    """(replicates, terms) changes to the coefficients that stand for their uncertainty.

    They come from short segments, which stay independent even when turbulence drives the rig.
    """
    measured, segments = dynamics.encode(data.xi), data.segments(cycles)
    prior = POLYNOMIAL_PRIOR if dynamics.field.real else COEFFICIENT_PRIOR
    starts = measured[segments.edges[:-1]]
    error = _rms(dynamics.field.shoot(starts, segments.t, segments.edges)[0] - measured)
    ridge = _ridge(dynamics.field, error, prior, data.period)
    field, z = fit_trajectories(dynamics.field, segments, measured, starts, ridge, 1)
    return jackknife(field, segments, measured, z, ridge)


def _with_transformation(form: NormalForm, eta: Complexes, z: Complexes) -> tuple[NormalForm, Complexes]:
    """The form with T regressed on the trajectories z, and η less the part that T explains."""
    terms = form.terms(z)
    adjoint = terms.conj().T
    gram, right = adjoint @ terms + np.diag(len(z) * ridge_of(form)), adjoint @ (eta - z)
    from_normal = np.zeros_like(form.from_normal)
    for mode, free in enumerate(~resonant_terms(form.field.frame, form.order)):
        from_normal[mode, free] = solve_normal(gram[np.ix_(free, free)], right[free, mode, None])[:, 0]
    return replace(form, from_normal=from_normal), eta - terms @ from_normal.T


def _ridge(field: Field, error: float, prior: float, period: float) -> Floats:
    """The penalty of a Gaussian prior on the nonlinear coefficients, against errors of that size."""
    return np.asarray(CORRELATED_POINTS * (error * period / (2 * np.pi * prior)) ** 2 * (field.orders > 1))


def _rms(z: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(z) ** 2)))
