"""The reference wing: a pitch and plunge section in turbulent air.

With plunge h in semichords, pitch a in radians, airspeed V, gust w and time in units of 1/20 s:

    L = 0.1 V (V a + h' + 1.2 a' + w)
        h'' + 0.10 a'' = -0.16 h - 0.016 h' - L
    0.1 h'' + 0.24 a'' = -0.24 (a + 10 a^3) - (0.0096 + 0.1 a^2 + 0.05 V) a' + 0.3 L

A state is (h, a, h', a') in these units. Everything else in this module is in seconds.
"""

import numpy as np
from numpy.typing import ArrayLike

from rigcore.arrays import Complexes, Floats
from rigcore.compiled import compiled

FLUTTER_SPEED = 1.381
SAMPLE_RATE = 60.0  # Hz
TIME_UNITS_PER_S = 20.0
GUSTS_PER_SAMPLE = 20  # 1,200 a second; each is held for one step of the integrator
GUST_SHARE = 0.1  # the gusts' standard deviation over the airspeed
SENSOR_NOISE_DEG = 0.02

_STEP = TIME_UNITS_PER_S / (SAMPLE_RATE * GUSTS_PER_SAMPLE)
_BLOCK = 4096  # samples whose gusts are drawn at once, which bounds the memory of a long run


@compiled
def _accelerations(h: float, a: float, dh: float, da: float, v: float, gust: float) -> tuple[float, float]:
    lift = 0.1 * v * (v * a + dh + 1.2 * da + gust)
    force = -0.16 * h - 0.016 * dh - lift
    moment = -0.24 * (a + 10 * a * a * a) - (0.0096 + 0.1 * a * a + 0.05 * v) * da + 0.3 * lift
    inverse_determinant = 1 / (0.24 - 0.1 * 0.1)
    return (0.24 * force - 0.1 * moment) * inverse_determinant, (moment - 0.1 * force) * inverse_determinant


@compiled
def advance(state: Floats, airspeed: Floats, gusts: Floats) -> Floats:
    """The states (samples + 1, 4) from `state` on, by Runge-Kutta steps of order 4.

    `airspeed` is (samples,) and `gusts` is (samples, GUSTS_PER_SAMPLE).
    """
    states = np.empty((len(airspeed) + 1, 4))
    h, a, dh, da = state[0], state[1], state[2], state[3]
    half = _STEP / 2
    for i in range(len(airspeed) + 1):
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = h, a, dh, da
        if i == len(airspeed):
            break
        v = airspeed[i]
        for j in range(GUSTS_PER_SAMPLE):
            w = gusts[i, j]
            p1, q1 = _accelerations(h, a, dh, da, v, w)
            dh2, da2 = dh + half * p1, da + half * q1
            p2, q2 = _accelerations(h + half * dh, a + half * da, dh2, da2, v, w)
            dh3, da3 = dh + half * p2, da + half * q2
            p3, q3 = _accelerations(h + half * dh2, a + half * da2, dh3, da3, v, w)
            dh4, da4 = dh + _STEP * p3, da + _STEP * q3
            p4, q4 = _accelerations(h + _STEP * dh3, a + _STEP * da3, dh4, da4, v, w)
            h += _STEP / 6 * (dh + 2 * dh2 + 2 * dh3 + dh4)
            a += _STEP / 6 * (da + 2 * da2 + 2 * da3 + da4)
            dh += _STEP / 6 * (p1 + 2 * p2 + 2 * p3 + p4)
            da += _STEP / 6 * (q1 + 2 * q2 + 2 * q3 + q4)
    return states


def motion(
    airspeed: ArrayLike, seed: int, *, turbulence: ArrayLike = 1.0, state: ArrayLike = (0.0, 0.0, 0.0, 0.0)
) -> Floats:
    """The states (samples, 4) at SAMPLE_RATE for one airspeed per sample. The first is `state`.

    `turbulence` multiplies the gusts: one number, or one per sample. A shorter run is a longer one's start.
    """
    speeds = np.array(airspeed, dtype=np.float64)
    deviation = GUST_SHARE * speeds * np.asarray(turbulence, dtype=np.float64)
    random = np.random.default_rng([seed, 0])
    states = np.empty((len(speeds) + 1, 4))
    states[0] = state
    for first in range(0, len(speeds), _BLOCK):
        block = slice(first, first + _BLOCK)
        gusts = random.standard_normal((len(speeds[block]), GUSTS_PER_SAMPLE)) * deviation[block, None]
        states[first : first + _BLOCK + 1] = advance(states[first], speeds[block], gusts)
    return states[:-1]


def pitch_signal(
    airspeed: ArrayLike, seed: int, *, turbulence: ArrayLike = 1.0, state: ArrayLike = (0.0, 0.0, 0.0, 0.0)
) -> Floats:
    """The pitch (samples,) of `motion` in degrees, as a noisy sensor reads it."""
    pitch = np.degrees(motion(airspeed, seed, turbulence=turbulence, state=state)[:, 1])
    return pitch + np.random.default_rng([seed, 1]).normal(0.0, SENSOR_NOISE_DEG, len(pitch))


def ramp(t: Floats, hold: float = 300.0, rise: float = 600.0, low: float = 0.6, high: float = 1.08) -> Floats:
    """The airspeed at times `t`: `low` times the flutter speed for `hold` s, then to `high` in `rise` s."""
    return FLUTTER_SPEED * np.interp(t, [hold, hold + rise], [low, high])


def eigenvalues(airspeed: float) -> Complexes:
    """The two eigenvalues of the wing at rest with the largest imaginary parts, in 1/s, lower mode first."""
    nudge = 1e-9  # so small that the cubic terms vanish in rounding
    columns = [_accelerations(h, a, dh, da, float(airspeed), 0.0) for h, a, dh, da in nudge * np.eye(4)]
    jacobian = np.vstack([np.eye(4)[2:], np.transpose(columns) / nudge])
    values = TIME_UNITS_PER_S * np.linalg.eigvals(jacobian).astype(np.complex128)
    return values[np.argsort(values.imag)[2:]]
