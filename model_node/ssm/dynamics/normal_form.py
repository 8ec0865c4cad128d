"""The extended normal form of oscillating modes: z = h(ξ), dz/dt = n(z), ξ = t(z).

There is one complex z for each mode; its conjugate is implied. With the modal coordinates η = W⁻¹ξ,
    z = η + H (η, conj η)^{1:r},    η = z + T (z, conj z)^{1:r},    ξ = 2 Re(W η).
N keeps the resonant monomials, and the transformation takes the others.

It is that of SSMLearn (Cenedese, Axås, Bäuerlein, Avila and Haller, Nature Communications 13, 2022).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.geometry.monomials import (
    exponents,
    monomials,
    regress,
    slopes,
    solve_normal,
    with_conjugates,
)
from rigcore.arrays import Bools, Complexes, Floats, Ints

STEP_PHASE = 0.1
"""Radians that the slow dynamics in the rotating frame may move in one Runge-Kutta step."""
STEPS_PER_CYCLE = (1.0, 8.0)
"""The fewest and the most steps that this may ask for."""
RESONANCE_WIDTH = 0.05
"""Frequencies within this share of 1:1, 1:2 or 1:3 count as resonant."""
RIDGE = 1e-7
"""On the nonlinear terms of H and T, with states scaled to 1: pins those that the data leaves free."""
COEFFICIENT_PRIOR = 1.0
"""The expected size of a nonlinear term of N at the data's edge, as a share of the frequency."""
SETTLED = 0.01
"""The relative gain in squared error below which the search for H and N ends."""


class NoOscillationError(Exception):
    """The linear dynamics have a real eigenvalue, so there is no oscillatory normal form."""


@dataclass(frozen=True, eq=False)
class NormalForm:
    field: Field
    """N, with the eigenvalues as its linear terms."""
    modes: Complexes
    """(d, n) W, slowest mode first."""
    to_normal: Complexes
    """(n, monomials of orders 1 to r) H."""
    from_normal: Complexes
    """(n, monomials of orders 1 to r) T."""
    order: int

    @property
    def dim(self) -> int:
        return len(self.modes)

    @property
    def powers(self) -> Ints:
        return exponents(self.dim, 1, self.order)

    @cached_property
    def _unmixing(self) -> Complexes:
        return np.linalg.inv(with_conjugates(self.modes)).astype(np.complex128)[: self.dim // 2].T

    def terms(self, z: Complexes) -> Complexes:
        return monomials(with_conjugates(z), self.powers)

    def modal(self, xi: Floats) -> Complexes:
        return np.asarray(xi @ self._unmixing)

    def encode(self, xi: Floats) -> Complexes:
        """(points, d) -> (points, n). Truncated series are inexact inverses, so t corrects h."""
        eta = self.modal(xi)
        first = z = self._h(eta)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(2):
                z = z + first - self._h(self._t(z))
            closer = np.abs(self._t(z) - eta).sum(axis=1) < np.abs(self._t(first) - eta).sum(axis=1)
        return np.where(closer[:, None], z, first)

    def decode(self, z: Complexes) -> Floats:
        return np.asarray(2 * (self._t(z) @ self.modes.T).real)

    def radius(self, z: Complexes) -> Floats:
        """(points,) size of each state, 1 at the edge of the training data."""
        return np.asarray(np.abs(z).max(axis=1))

    def with_field(self, field: Field) -> "NormalForm":
        return replace(self, field=field)

    def prior(self, period: float) -> Floats:
        """(terms, terms) precision of a Gaussian prior on N's coefficients that keeps them small."""
        return np.diag((self.field.orders > 1) / (COEFFICIENT_PRIOR * 2 * np.pi / period) ** 2)

    def rescaled(self, size: Floats) -> "NormalForm":
        """The same model in z / size."""
        both, field = with_conjugates(size[None]), self.field
        factors = monomials(both, self.powers) / size[:, None]
        coefficients = field.coefficients * monomials(both, field.powers)[0] / size[field.equations]
        scaled = replace(field, coefficients=coefficients)
        return NormalForm(
            scaled, self.modes * size, self.to_normal * factors, self.from_normal * factors, self.order
        )

    def _h(self, eta: Complexes) -> Complexes:
        return eta + self.terms(eta) @ self.to_normal.T

    def _t(self, z: Complexes) -> Complexes:
        return z + self.terms(z) @ self.from_normal.T


def polar(field: Field, mode: int) -> Complexes:
    """Coefficients of γ + iω in powers of ρ², for one mode of a normal form with the others at rest."""
    alone = field.powers[:, mode] + field.powers[:, len(field.frame) + mode] == field.orders
    return np.asarray(field.coefficients[alone & (field.equations == mode)])


def resonant_terms(frame: Floats, order: int) -> Bools:
    """(n, monomials of orders 1 to r) which monomials turn with each mode, and so belong in N."""
    n = len(frame)
    powers = exponents(2 * n, 1, order)
    turning = (powers[:, :n] - powers[:, n:]) @ frame
    resonant = np.abs(turning - frame[:, None]) < 1e-12 * frame[0]
    resonant[:, : 2 * n] = np.eye(n, 2 * n, dtype=bool)
    return np.asarray(resonant)


def linear_form(xi: Floats, rates: Floats) -> NormalForm:
    """The modes of the best linear dynamics, scaled so that the largest |η| is 1."""
    known = np.isfinite(rates).all(axis=1)
    values, vectors = np.linalg.eig(regress(xi[known], rates[known]).T)
    n = xi.shape[1] // 2
    kept = np.argsort(values.imag)[-n:]
    if values.imag[kept[0]] <= 0:
        raise NoOscillationError
    frame = values.imag[kept]
    for mode in range(1, n):
        multiple = round(frame[mode] / frame[0])
        if multiple <= 3 and abs(frame[mode] / (multiple * frame[0]) - 1) < RESONANCE_WIDTH:
            frame[mode] = multiple * frame[0]
    step = float(2 * np.pi / frame[0] / STEPS_PER_CYCLE[1])
    field = Field(np.arange(n, dtype=np.int64), np.eye(n, 2 * n, dtype=np.int64), values[kept], frame, step)
    none = np.zeros((n, 2 * n), dtype=np.complex128)
    form = NormalForm(field, vectors[:, kept], none, none, 1)
    return form.rescaled(np.abs(form.modal(xi)).max(axis=0))


def at_order(form: NormalForm, order: int) -> NormalForm:
    """The same model, cut off at a lower order or with room for the terms of a higher one."""
    resonant, powers = resonant_terms(form.field.frame, order), exponents(form.dim, 1, order)

    def resized(matrix: Complexes) -> Complexes:
        result = np.zeros(resonant.shape, dtype=np.complex128)
        result[:, : matrix.shape[1]] = matrix[:, : len(powers)]
        return result

    coefficients = np.zeros_like(form.to_normal)
    coefficients[resonant_terms(form.field.frame, form.order)] = form.field.coefficients
    equations, terms = (index.astype(np.int64) for index in np.nonzero(resonant))
    field = replace(
        form.field, equations=equations, powers=powers[terms], coefficients=resized(coefficients)[resonant]
    )
    return NormalForm(field, form.modes, resized(form.to_normal), resized(form.from_normal), order)


def fit_normal_form(xi: Floats, rates: Floats, order: int, most_steps: int = 20) -> NormalForm:
    """Minimise Σ |∇h dξ/dt - n(h(ξ))|² over H and N together by Gauss-Newton steps, then regress T."""
    form = best = at_order(linear_form(xi, rates), order)
    known = np.isfinite(rates).all(axis=1)
    eta, eta_rates = form.modal(xi[known]), form.modal(rates[known])
    both, both_rates = with_conjugates(eta), with_conjugates(eta_rates)
    terms = form.terms(eta)
    term_rates = np.sum(
        [slopes(both, form.powers, j) * both_rates[:, j, None] for j in range(form.dim)], axis=0
    )
    free = np.nonzero(~resonant_terms(form.field.frame, order))
    least = np.inf
    for step in range(most_steps + 1):
        z = eta + terms @ form.to_normal.T
        residual = eta_rates + term_rates @ form.to_normal.T - form.field.rates(z)
        cost = float(np.sum(np.abs(residual) ** 2))
        if cost < least:
            best = form
        if step == most_steps or not cost < (1 - SETTLED) * least:
            break
        least = cost
        change = _gauss_newton_step(
            form.field, z, terms[:, free[1]], term_rates[:, free[1]], free[0], residual
        )
        to_normal = form.to_normal.copy()
        to_normal[free] += change[: len(free[0])]
        form = replace(form, field=form.field.changed(change[len(free[0]) :]), to_normal=to_normal)
    z = eta + terms @ best.to_normal.T
    best = best.with_field(_with_longest_step(best.field))
    return replace(best, from_normal=regress(best.terms(z), eta - z, ridge_of(best)).T)


def ridge_of(form: NormalForm) -> Floats:
    return np.asarray(RIDGE * (form.powers.sum(axis=1) > 1))


def _with_longest_step(field: Field) -> Field:
    speed = np.bincount(field.equations, np.abs(field.slow_coefficients)).max()
    steps = np.clip(2 * np.pi / field.frame[0] * speed / STEP_PHASE, *STEPS_PER_CYCLE)
    return replace(field, step=float(2 * np.pi / field.frame[0] / steps))


def _gauss_newton_step(
    field: Field, z: Complexes, terms: Complexes, term_rates: Complexes, rows: Ints, residual: Complexes
) -> Complexes:
    """Changes to the free entries of H, which lie in `rows`, and then to N."""
    n, both, matrix = z.shape[1], with_conjugates(z), field.matrix()
    by_state = np.stack([slopes(both, field.powers, j) @ matrix for j in range(2 * n)], axis=2)
    equation = np.arange(n)[:, None]
    by_h = (equation == rows) * term_rates[:, None] - by_state[:, :, rows] * terms[:, None]
    by_n = (equation == field.equations) * -monomials(both, field.powers)[:, None]
    direct = np.concatenate([by_h, by_n], axis=2).reshape(z.size, -1)
    # n depends on conj(z) too, so a change of H also acts through its conjugate.
    mirrored = np.zeros_like(direct)
    mirrored[:, : len(rows)] = (-by_state[:, :, n + rows] * terms.conj()[:, None]).reshape(z.size, -1)
    columns = np.concatenate([direct + mirrored, 1j * (direct - mirrored), -residual.reshape(-1, 1)], axis=1)
    stacked = np.concatenate([columns.real, columns.imag])
    products = stacked.T @ stacked
    real, imaginary = np.split(solve_normal(products[:-1, :-1], products[:-1, -1:], 1e-7)[:, 0], 2)
    return np.asarray(real + 1j * imaginary)
