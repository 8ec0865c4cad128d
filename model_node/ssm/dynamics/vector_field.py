"""A polynomial vector field, its trajectories, and how they depend on its coefficients."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from model_node.ssm.geometry.monomials import Numbers, monomials, slopes, with_conjugates
from rigcore.arrays import Complexes, Floats, Ints
from rigcore.compiled import compiled

RUNAWAY = 3.0
"""States are 1 at the edge of the data. At this size a trajectory is stopped, long before overflow."""


@dataclass(frozen=True, eq=False)
class Field:
    """dz_j/dt = Σ c z^a conj(z)^b over the terms of equation j, in 1/s.

    A real system is the case with real c and b = 0. A normal form commutes with the rotation
    exp(i frame t), so it is integrated in that frame, where it is slow and long steps lose no phase.
    """

    equations: Ints
    """(terms,) j."""
    powers: Ints
    """(terms, 2n) a, then b."""
    coefficients: Complexes
    """(terms,) c."""
    frame: Floats
    """(n,) rad/s; zeros for a real system."""
    step: float
    """The longest integration step, in seconds."""

    @property
    def real(self) -> bool:
        return not self.frame.any()

    @property
    def orders(self) -> Ints:
        return np.asarray(self.powers.sum(axis=1))

    @property
    def slow_coefficients(self) -> Complexes:
        """Those of the field as the rotating frame sees it."""
        return np.asarray(self.coefficients - 1j * self.frame[self.equations] * (self.orders == 1))

    def abscissa(self, radius: ArrayLike) -> Floats:
        """What one mode's γ and ω are polynomials in."""
        return np.square(np.asarray(radius, dtype=np.float64))

    def changed(self, change: Complexes) -> "Field":
        """With that added to the coefficients."""
        return replace(self, coefficients=self.coefficients + change)

    def matrix(self) -> Complexes:
        """(terms, n) coefficients, each in the column of its equation."""
        return np.asarray(
            self.coefficients[:, None] * (self.equations[:, None] == np.arange(len(self.frame)))
        )

    def rates(self, z: Complexes) -> Complexes:
        """(points, n) -> (points, n) dz/dt."""
        return np.asarray(monomials(with_conjugates(z), self.powers) @ self.matrix())

    def jacobians(self, z: Complexes) -> Complexes:
        """(points, n, n) derivatives of the rates by z, with conj(z) held fixed."""
        both, matrix = with_conjugates(z), self.matrix()
        return np.stack([slopes(both, self.powers, j) @ matrix for j in range(z.shape[1])], axis=2)

    def flow(self, start: Complexes, t: Floats) -> Complexes:
        """(times, n) states at `t` seconds after `start`, in either direction; NaN from a runaway on."""
        times = np.concatenate([[0.0], t])
        z = self.shoot(start[None], times, np.array([0, len(times)]))[0][1:]
        z[~(np.abs(z).max(axis=1) < RUNAWAY)] = np.nan
        return z

    def shoot(
        self, starts: Complexes, t: Floats, edges: Ints, sensitive: bool = False
    ) -> tuple[Complexes, Numbers]:
        """Integrate segment s over t[edges[s]:edges[s + 1]], which begins at 0, from starts[s].

        Returns the (points, n) states and, if `sensitive`, their (points, n, unknowns) derivatives by the
        start and then the coefficients. A complex unknown counts as two: its real and its imaginary part.
        A real system's derivatives are real.
        """
        n, real = len(self.frame), self.real
        # Real arithmetic is a quarter of the work.
        parts = np.array([1.0] if real else [1, 1j])
        c = np.ascontiguousarray(self.coefficients.real) if real else self.slow_coefficients
        powers = np.ascontiguousarray(self.powers[:, : len(parts) * n])
        first = np.ascontiguousarray(starts.real if real else starts, parts.dtype)
        unknowns = len(parts) * (n + len(c)) if sensitive else 0
        z, derivatives = np.empty((len(t), n), parts.dtype), np.empty((len(t), n, unknowns), parts.dtype)
        _integrate(self.equations, powers, c, self.step, first, t, edges, parts, z, derivatives)
        if not real:
            turn = np.exp(1j * np.outer(t, self.frame))
            z *= turn
            derivatives *= turn[:, :, None]
        return z.astype(np.complex128, copy=False), derivatives


@compiled
def _rate(
    equations: Ints,
    powers: Ints,
    c: Numbers,
    z: Numbers,
    table: Numbers,
    terms: Numbers,
    rate: Numbers,
) -> None:
    """Fill in the table of powers of z and of a complex z's conjugate, each monomial's value, and dz/dt."""
    n, variables = len(z), len(table)
    for j in range(n):
        rate[j] = 0
        for power in range(1, table.shape[1]):
            table[j, power] = table[j, power - 1] * z[j]
            if variables > n:
                table[n + j, power] = table[j, power].conjugate()
    equation, total = 0, rate[0]  # a sum that is kept in `rate` would wait for the memory at each term
    for k in range(len(c)):
        value = table[0, np.uint64(powers[k, 0])]
        for j in range(1, variables):
            value *= table[j, np.uint64(powers[k, j])]
        terms[k] = value
        if equations[k] != equation:
            rate[equation] = total
            equation = equations[k]
            total = rate[equation]
        total += c[k] * value
    rate[equation] = total


@compiled
def _carry(
    equations: Ints,
    powers: Ints,
    c: Numbers,
    table: Numbers,
    terms: Numbers,
    h: float,
    parts: Numbers,
    jacobian: Numbers,
    half: Numbers,
    sensitivity: Numbers,
) -> None:
    """Advance the variational equation by the midpoint rule: Gauss-Newton needs no more accuracy."""
    (n, unknowns), variables = sensitivity.shape, len(table)
    for i in range(n):
        for j in range(variables):
            jacobian[i, j] = 0
    for k in range(len(c)):
        for j in range(variables):
            if powers[k, j]:
                value = c[k] * powers[k, j]
                for other in range(variables):
                    value *= table[other, powers[k, other] - (other == j)]
                jacobian[equations[k], j] += value
    for stage in range(2):
        source, target = (sensitivity, half) if stage == 0 else (half, sensitivity)
        length = h / 2 if stage == 0 else h
        for i in range(n):
            for q in range(unknowns):
                target[i, q] = sensitivity[i, q]
            for j in range(n):
                direct, mirrored = length * jacobian[i, j], length * jacobian[i, n + j]
                for q in range(unknowns):
                    target[i, q] += direct * source[j, q] + mirrored * source[j, q].conjugate()
        for k in range(len(c)):
            for part in range(len(parts)):
                target[equations[k], len(parts) * (n + k) + part] += parts[part] * length * terms[k]


@compiled
def _integrate(
    equations: Ints,
    powers: Ints,
    c: Numbers,
    step: float,
    starts: Numbers,
    t: Floats,
    edges: Ints,
    parts: Numbers,
    states: Numbers,
    derivatives: Numbers,
) -> None:
    """Classical Runge-Kutta. A state that reaches RUNAWAY is held there, so that errors stay finite.

    `parts` are the units of an unknown's parts: 1, and for a complex one also i.
    """
    n, unknowns, variables = derivatives.shape[1], derivatives.shape[2], powers.shape[1]
    one, zero = parts[0], 0 * parts[0]
    highest = 1
    for k in range(len(c)):
        for j in range(variables):
            highest = max(highest, powers[k, j])
    table = np.full((variables, highest + 1), one)
    jacobian = np.full((n, 2 * n), zero)
    sensitivity, half = np.full((n, unknowns), zero), np.full((n, unknowns), zero)
    terms, z, probe = np.full(len(c), zero), np.full(n, zero), np.full(n, zero)
    rate, total = np.full(n, zero), np.full(n, zero)
    for segment in range(len(starts)):
        held = False
        for j in range(n):
            z[j] = starts[segment, j]
            for q in range(unknowns):
                sensitivity[j, q] = parts[q % len(parts)] if q // len(parts) == j else zero
        for point in range(edges[segment], edges[segment + 1]):
            interval = t[point] - t[point - 1] if point > edges[segment] else 0.0
            steps = int(abs(interval) / step + 0.999)
            for _ in range(steps):
                if held:
                    break
                h = interval / steps
                for stage in range(4):
                    for j in range(n):
                        probe[j] = z[j] + (h if stage == 3 else h / 2) * rate[j] if stage else z[j]
                    _rate(equations, powers, c, probe, table, terms, rate)
                    for j in range(n):
                        total[j] = total[j] + (1 if stage == 3 else 2) * rate[j] if stage else rate[j]
                    if stage == 2 and unknowns:
                        _carry(equations, powers, c, table, terms, h, parts, jacobian, half, sensitivity)
                for j in range(n):
                    z[j] += h / 6 * total[j]
                    if not z[j].real * z[j].real + z[j].imag * z[j].imag < RUNAWAY * RUNAWAY:
                        z[j], held = RUNAWAY * (1 + 1e-9), True
            for j in range(n):
                states[point, j] = z[j]
                for q in range(unknowns):
                    derivatives[point, j, q] = 0 if held else sensitivity[j, q]
