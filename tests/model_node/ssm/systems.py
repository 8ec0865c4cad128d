"""Oscillators with known answers, integrated by SciPy and so independent of the code under test."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

SHIMMY_DAMPING = (-0.8583, 12.11, -37.71)
SHIMMY_FREQUENCY = (15.17, -9.155, 7.398)
SHIMMY_RADII = tuple(np.sqrt(np.sort(np.roots(SHIMMY_DAMPING[::-1]))))
"""The paper's shimmy normal form, and the radii of its unstable and its stable cycle."""


def integrated(rates, start, t):
    return solve_ivp(lambda _, s: rates(*s), (t[0], t[-1]), start, "DOP853", t, rtol=1e-8, atol=1e-10).y


def noisy(x, level, seed=0):
    return x + level * np.random.default_rng(seed).standard_normal(np.shape(x))


def observed(radius, angle):
    """A lopsided sensor: a second harmonic, and a mean that moves with the amplitude."""
    u = radius * np.cos(angle)
    return 30 * (u + 0.5 * u**2)


def polar_run(damping, frequency, radius, seconds, rate=50.0, phase=0.0):
    """Of ρ'/ρ and θ' as polynomials in ρ². The amplitude is 30 ρ."""
    t = np.arange(int(seconds * rate)) / rate

    def rates(rho, _):
        return rho * np.polyval(damping[::-1], rho**2), np.polyval(frequency[::-1], rho**2)

    return t, observed(*integrated(rates, [radius, phase], t))


def shimmy(radius, seconds=10.0, rate=50.0, phase=0.0):
    return polar_run(SHIMMY_DAMPING, SHIMMY_FREQUENCY, radius, seconds, rate, phase)


@cache
def duffing(start=1.0, cycles=40, per_cycle=25):
    """x'' + 0.04 x' + x + 0.3 x³ = 0: eigenvalues -0.02 ± 0.9998i, and a hardening backbone."""
    t = np.arange(int(cycles * per_cycle)) * (2 * np.pi / per_cycle)
    return t, integrated(lambda x, v: (v, -0.04 * v - x - 0.3 * x**3), [start, 0.0], t)[0]


@cache
def van_der_pol(start=0.05, cycles=25, per_cycle=25):
    """x'' - 0.1 (1 - x²) x' + x = 0: eigenvalues 0.05 ± 0.9987i, a stable cycle of amplitude 2.000."""
    t = np.arange(int(cycles * per_cycle)) * (2 * np.pi / per_cycle)
    return t, integrated(lambda x, v: (v, 0.1 * (1 - x**2) * v - x), [start, 0.0], t)[0]


@cache
def double_well(start, seconds=60.0):
    """x'' - (0.4 - 0.3 x²) x' - x + x³ = 0: a saddle at 0, unstable foci at ±1, one cycle around them."""
    t = np.arange(0, seconds, 0.05)
    return t, integrated(lambda x, v: (v, (0.4 - 0.3 * x**2) * v + x - x**3), [start, 0.0], t)[0]


@cache
def two_modes(first, second, ratio=2.0, cycles=80):
    """Modes at 1 and `ratio` rad/s, with growth rates -0.005 and -0.008, that resonate at a ratio of 2."""
    t = np.arange(cycles * 24) * (2 * np.pi / 24)

    def rates(p, u, q, v):
        return u, -0.01 * u - p - 0.1 * p * q, v, -0.016 * v - ratio**2 * q - 0.05 * p**2

    p, _, q, _ = integrated(rates, [first, 0.0, second, 0.0], t)
    return t, p + q
