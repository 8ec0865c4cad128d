"""The typical section: a pitch and plunge aerofoil with unsteady lift, whose two modes coalesce in flutter.

The loads are Theodorsen's, with R. T. Jones's two-pole form of Wagner's function (Fung, An Introduction to
the Theory of Aeroelasticity, 1955, chapter 6). With plunge h in semichords, pitch α in radians, time in
units of 1/ω_α and the airspeed U in semichords per unit of time:

    h'' + x α'' + 2ζσ h' + σ² h = -(h'' + U α' - a α'' + 2U C) / μ
    x h'' + r² (α'' + 2ζ α' + α + κ α³) = (a h'' - U (½ - a) α' - (⅛ + a²) α'' + 2U (½ + a) C) / μ

C is the downwash h' + U α + (½ - a) α' + gust after Wagner's lag. A state is (h, α, h', α') and two lags.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rigcore.arrays import Complexes, Floats
from rigcore.compiled import compiled

PLUNGE, PITCH = 0, 1
GUST_SHARE = 0.002  # the gust angle's deviation in radians, as a mean over one unit of time
_WAGNER = (0.165, 0.0455), (0.335, 0.3)  # each exponential's weight, and its rate per semichord travelled
_LONGEST_STEP = 0.2  # units of time: 30 Runge-Kutta steps to a cycle of the pitch
_SLIDING = 5.0  # per unit of time: the viscous damping that stands in for a bearing that sticks


@dataclass(frozen=True)
class TypicalSection:
    mass_ratio: float = 50.0
    """μ"""
    frequency_ratio: float = 0.5
    """σ, of plunge to pitch."""
    elastic_axis: float = -0.2
    """a, in semichords aft of mid-chord."""
    unbalance: float = 0.2
    """x, the centre of mass in semichords aft of the elastic axis."""
    gyration: float = 0.5
    """r, in semichords."""
    structural_damping: float = 0.01
    """ζ"""
    hardening: float = 20.0
    """κ, which bounds the flutter."""
    friction: float = 0.0
    """Dry friction in both bearings, as a deceleration."""
    pitch_hz: float = 5.0
    """ω_α / 2π"""

    def eigenvalues(self, airspeed: float) -> Complexes:
        """The two modes of small motion, without friction, in 1/s and the lower first."""
        values = self._all_eigenvalues(airspeed)
        return values[np.argsort(values.imag)[-2:]]

    @cached_property
    def flutter_speed(self) -> float:
        """The airspeed at which a mode loses its damping; NaN if the section diverges first, or never."""
        low, high = 0.0, 0.1
        while self._all_eigenvalues(high).real.max() < 0:
            low, high = high, 1.1 * high
            if high > 50:
                return math.nan
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self._all_eigenvalues(middle).real.max() < 0 else (low, middle)
        values = self._all_eigenvalues(high)
        return high if values[values.real.argmax()].imag else math.nan

    def motion(
        self,
        airspeed: ArrayLike,
        sample_rate: float,
        seed: int,
        *,
        turbulence: ArrayLike = 1.0,
        pull: ArrayLike = (0.0, 0.0),
    ) -> Floats:
        """The states (samples, 6) from rest, for one airspeed per sample.

        `turbulence` multiplies the gusts: one number, or one per sample. `pull` is the force on the plunge
        and the pitch, as the displacement that it would hold in still air: (2,) or (samples, 2).
        """
        speeds = np.array(airspeed, dtype=np.float64)
        interval = math.tau * self.pitch_hz / sample_rate
        steps = math.ceil(interval / _LONGEST_STEP)
        deviation = GUST_SHARE * speeds * np.asarray(turbulence) * math.sqrt(steps / interval)
        gusts = np.random.default_rng([seed, 0]).standard_normal((len(speeds), steps)) * deviation[:, None]
        forces = np.broadcast_to(pull, (len(speeds), 2)) * self._stiffness
        hardening = self.hardening * self.gyration**2
        return _integrate(
            self._system,
            self._inverse_mass,
            hardening,
            self.friction,
            speeds,
            gusts,
            forces,
            interval / steps,
        )

    @property
    def _stiffness(self) -> Floats:
        return np.array([self.frequency_ratio**2, self.gyration**2])

    @property
    def _inverse_mass(self) -> Floats:
        a, x = self.elastic_axis, self.unbalance
        air = np.array([[1, -a], [-a, 1 / 8 + a**2]]) / self.mass_ratio
        return np.asarray(np.linalg.inv(np.array([[1, x], [x, self.gyration**2]]) + air), dtype=np.float64)

    @cached_property
    def _system(self) -> Floats:
        """(3, 6, 7): for each power of U, the state's derivative from the state and the gust."""
        a, mu = self.elastic_axis, self.mass_ratio
        downwash, lagged, system = np.zeros((2, 7)), np.zeros((2, 7)), np.zeros((3, 6, 7))
        downwash[0, [2, 3, 6]], downwash[1, PITCH] = (1, 0.5 - a, 1), 1
        for lag, (weight, rate) in enumerate(_WAGNER, 4):
            system[:2, lag] = downwash
            system[1, lag, lag] = -rate
            lagged[1, lag] = weight * rate
        circulation = (1 - sum(weight for weight, _ in _WAGNER)) * downwash + lagged
        forces = np.zeros((3, 2, 7))
        forces[0, :, :2] = -np.diag(self._stiffness)
        forces[0, :, 2:4] = -2 * self.structural_damping * np.diag([self.frequency_ratio, self.gyration**2])
        forces[1, :, 3] = -np.array([1, 0.5 - a]) / mu
        forces[1:] += np.array([-2, 1 + 2 * a])[:, None] / mu * circulation[:, None]
        system[0, :2, 2:4] = np.eye(2)
        system[:, 2:4] = self._inverse_mass @ forces
        return system

    def _all_eigenvalues(self, airspeed: float) -> Complexes:
        matrix = np.tensordot(airspeed ** np.arange(3), self._system[:, :, :6], 1)
        return math.tau * self.pitch_hz * np.linalg.eigvals(matrix).astype(np.complex128)


@compiled
def _integrate(
    system: Floats,
    inverse_mass: Floats,
    hardening: float,
    friction: float,
    airspeed: Floats,
    gusts: Floats,
    forces: Floats,
    step: float,
) -> Floats:
    states, state = np.empty((len(airspeed), 6)), np.zeros(6)
    point, slope, total = np.zeros(7), np.zeros(6), np.zeros(6)
    for i in range(len(airspeed)):
        states[i] = state
        matrix = system[0] + airspeed[i] * system[1] + airspeed[i] ** 2 * system[2]
        for gust in gusts[i]:
            point[6] = gust
            for reach, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                for row in range(6):
                    point[row] = state[row] + reach * step * slope[row]
                moment = forces[i, PITCH] - hardening * point[PITCH] ** 3
                for row in range(6):
                    slope[row] = 0.0
                    for column in range(7):
                        slope[row] += matrix[row, column] * point[column]
                    if 2 <= row < 4:
                        slope[row] += inverse_mass[row - 2, 0] * forces[i, PLUNGE]
                        slope[row] += inverse_mass[row - 2, 1] * moment
                        slope[row] -= min(max(point[row] * _SLIDING, -friction), friction)
                    total[row] += weight * step * slope[row]
            for row in range(6):
                state[row], total[row] = state[row] + total[row], 0.0
    return states
