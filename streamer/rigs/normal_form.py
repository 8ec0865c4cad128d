"""Rigs of which only a polar normal form is published: the shimmying wheel and the sloshing tank.

The coefficients are those of Yang, Axås, Kádár, Stépán and Haller. A second harmonic and a faster mode
are added to each, so that a fit does not merely meet its own generator.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from rigcore.arrays import Floats

_HARMONIC_PHASE = 0.7  # rad; in neither phase nor quadrature, so the wave is both lopsided and skewed
_FAST_SHARE = 0.1  # of the slow mode's amplitude, which a release puts into the fast mode
_TURN = np.linspace(0.0, 2 * np.pi, 2048, endpoint=False)


@dataclass(frozen=True)
class Oscillator:
    """ρ'/ρ = growth(ρ²) and θ' = frequency(ρ²), seen as scale (ρ cos θ + harmonic ρ² cos(2θ + φ) + fast)."""

    growth: tuple[float, ...]
    """1/s, by rising power of ρ²."""
    frequency: tuple[float, ...]
    """rad/s, by rising power of ρ²."""
    scale: float
    harmonic: float
    fast_mode: complex
    """The eigenvalue of the mode that rings briefly after a release, 1/s."""

    def amplitude(self, radius: float) -> float:
        """Half the signal's peak-to-peak swing at a steady ρ."""
        return float(np.ptp(sum(self._waves(np.asarray(radius), _TURN))) / 2)

    def cycles(self) -> list[float]:
        """The amplitudes of the limit cycles, smallest first."""
        roots = Polynomial(self.growth).roots().astype(np.complex128)
        return sorted(
            self.amplitude(np.sqrt(root.real)) for root in roots if root.imag == 0 and root.real > 0
        )

    def faster(self, factor: float) -> "Oscillator":
        """The same rig with every frequency multiplied by `factor`."""
        fast_mode = complex(self.fast_mode.real, factor * self.fast_mode.imag)
        return replace(self, frequency=tuple(factor * term for term in self.frequency), fast_mode=fast_mode)

    def release(self, t: Floats, amplitude: float) -> Floats:
        """The fundamental, the second harmonic and the fast mode, (samples, 3), whose sum is the signal.

        `t` rises from 0, when the rig is let go on the side of `amplitude`'s sign.
        """
        start = brentq(lambda radius: self.amplitude(radius) - abs(amplitude), 0.0, 2.0)
        growth, frequency = Polynomial(self.growth), Polynomial(self.frequency)

        def rates(_: float, state: Floats) -> Floats:
            squared = (start * np.exp(state[0])) ** 2
            return np.array([growth(squared), frequency(squared)])

        first = [0.0, np.pi if amplitude < 0 else 0.0]
        solution = solve_ivp(
            rates, (0.0, t[-1] + 1.0), first, t_eval=t, rtol=1e-10, atol=1e-10, method="LSODA"
        )
        fast = np.copysign(_FAST_SHARE * self.scale * start, amplitude) * np.exp(self.fast_mode * t).real
        return np.column_stack([*self._waves(start * np.exp(solution.y[0]), solution.y[1]), fast])

    def _waves(self, radius: Floats, phase: Floats) -> tuple[Floats, Floats]:
        second = self.harmonic * radius**2 * np.cos(2 * phase + _HARMONIC_PHASE)
        return self.scale * radius * np.cos(phase), self.scale * second


SHIMMY = Oscillator(
    growth=(-0.8583, 12.11, -37.71),
    frequency=(15.17, -9.155, 7.398),
    scale=31.0,  # degrees of yaw; puts the unstable cycle near 10°, as measured
    harmonic=0.35,  # 11% of the fundamental on the unstable cycle, 16% on the stable one
    fast_mode=complex(-6.0, 41.0),
)

SLOSHING = Oscillator(
    growth=(-0.062, -0.029),
    frequency=(7.80, -0.60),
    scale=50.0,  # mm of elevation at the wall
    harmonic=0.25,  # 15% of the fundamental at 30 mm
    fast_mode=complex(-0.9, 13.6),  # the next antisymmetric wave of a tank 500 mm wide
)
