"""One mode's normal form in a warped radius: dz/dt = z Σ c_k u^k.

Friction and free play change the damping within a few percent of the largest amplitude, which no polynomial
in ρ² of a usable order follows. Below a knee, u grows as ρ², and above it as another power of ρ.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from model_node.ssm.dynamics.vector_field import RUNAWAY, Field
from rigcore.arrays import Complexes, Floats, Ints
from rigcore.compiled import compiled


class Warp(Struct, frozen=True, forbid_unknown_fields=True):
    """u is the Box-Cox transform of sqrt(1 + ρ²/knee²), scaled to run from 0 at rest to 1 at radius 1."""

    knee: Annotated[float, Meta(ge=1e-3, le=1e3)]
    power: Annotated[float, Meta(ge=-2, le=2)]
    """-1 as for dry friction, 1 as for quadratic drag, and 0 for a logarithm."""

    def unscaled(self, squared: ArrayLike) -> Floats:
        log = np.log1p(np.asarray(squared, dtype=np.float64) / self.knee**2)
        return np.asarray(np.expm1(self.power / 2 * log) if self.power else log)

    def __str__(self) -> str:
        base, scale = f"(1 + (rho/{self.knee:g})^2)", f"{1 / self.unscaled(1.0):.4g}"
        return f"{scale}*({base}^{self.power / 2:g} - 1)" if self.power else f"{scale}*ln{base}"


def warped(radius: ArrayLike, warp: Warp | None) -> Floats:
    """u. Without a warp it is ρ²."""
    squared = np.square(np.asarray(radius, dtype=np.float64))
    return np.asarray(squared if warp is None else warp.unscaled(squared) / warp.unscaled(1.0))


@dataclass(frozen=True, eq=False)
class WarpedField(Field):
    """Its coefficients are the c_k. It is integrated, but never fitted by shooting."""

    warp: Warp

    def abscissa(self, radius: ArrayLike) -> Floats:
        return warped(radius, self.warp)

    def rates(self, z: Complexes) -> Complexes:
        return np.asarray(z * polyval(self.abscissa(np.abs(z)), self.coefficients))

    def jacobians(self, z: Complexes) -> Complexes:
        below, rate, above = (
            polyval(self.abscissa(k * np.abs(z)), self.coefficients) for k in (0.9999, 1, 1.0001)
        )
        return np.asarray(rate + (above - below) / 4e-4)[:, :, None]

    def shoot(
        self, starts: Complexes, t: Floats, edges: Ints, sensitive: bool = False
    ) -> tuple[Complexes, Complexes]:
        assert not sensitive
        z, warp = np.empty((len(t), 1), dtype=np.complex128), self.warp
        shape = float(warp.knee), float(warp.power), float(warp.unscaled(1.0))
        for start, first, end in zip(starts[:, 0], edges[:-1], edges[1:], strict=True):
            states = np.empty(end - first, dtype=np.complex128)
            _integrate(self.coefficients, shape, self.step, complex(start), t[first:end], states)
            z[first:end, 0] = states
        return z, np.empty((len(t), 1, 0), dtype=np.complex128)


@compiled
def _integrate(
    c: Complexes, shape: tuple[float, float, float], step: float, start: complex, t: Floats, states: Complexes
) -> None:
    """Classical Runge-Kutta on ln(z / start), in which the rotation costs no accuracy."""
    (knee, power, scale), gain, held = shape, 0j, False
    for point in range(len(t)):
        interval = t[point] - t[point - 1] if point else 0.0
        steps = int(abs(interval) / step + 0.999)
        for _ in range(0 if held else steps):
            h, rate, total = interval / steps, 0j, 0j
            for stage in range(4):
                radius = abs(start) * np.exp(gain.real + (h if stage == 3 else h / 2) * rate.real)
                log = np.log1p((radius / knee) ** 2)
                u, rate = (np.expm1(power / 2 * log) if power else log) / scale, 0j
                for k in range(len(c) - 1, -1, -1):
                    rate = rate * u + c[k]
                total += (1 if stage in (0, 3) else 2) * rate
            gain += h / 6 * total
            held = held or not abs(start) * np.exp(gain.real) < RUNAWAY
        states[point] = RUNAWAY * (1 + 1e-9) if held else start * np.exp(gain)
