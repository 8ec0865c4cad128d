"""The double pendulum of Yang and others: two rods with rounded ends, and viscous friction in both joints.

With each rod's angle θ from the vertical, the kinetic and potential energies are

    T = A θ₁'² + B θ₂'² + C θ₁' θ₂' cos(θ₁ - θ₂)        V = -D cos θ₁ - E cos θ₂

A and B hold the rods' inertias, where the paper misprints their squares.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from rigcore.arrays import Complexes, Floats

UPPER_M, LOWER_M, WIDTH_M = 0.200, 0.180, 0.025
_UPPER_KG, _LOWER_KG = 0.253, 0.114
_GRAVITY = 9.81
_FRICTION = 2.35e-3  # N m s in each joint; not published, so set to give the measured decay of 0.094/s


def _inertia(mass: float, length: float) -> float:
    """Of a bar with a half disc on each end, about its centre, in kg m²."""
    bar, ends = length * WIDTH_M, math.pi * WIDTH_M**2 / 4
    of_bar = (length**2 + WIDTH_M**2) / 12
    of_ends = (1 / 16 - 4 / (9 * math.pi**2)) * WIDTH_M**2 + (length / 2 + 2 * WIDTH_M / (3 * math.pi)) ** 2
    return mass * (bar * of_bar + ends * of_ends) / (bar + ends)


_A = (_UPPER_KG * UPPER_M**2 / 4 + _inertia(_UPPER_KG, UPPER_M) + _LOWER_KG * UPPER_M**2) / 2
_B = (_LOWER_KG * LOWER_M**2 / 4 + _inertia(_LOWER_KG, LOWER_M)) / 2
_C = _LOWER_KG * UPPER_M * LOWER_M / 2
_D = (_UPPER_KG / 2 + _LOWER_KG) * _GRAVITY * UPPER_M
_E = _LOWER_KG * _GRAVITY * LOWER_M / 2


def rates(state: Floats) -> Floats:
    """The time derivative (4,) of (θ₁, θ₂, θ₁', θ₂'), in radians and seconds."""
    upper, lower, upper_rate, lower_rate = state.tolist()
    coupling, whirl = _C * math.cos(upper - lower), _C * math.sin(upper - lower)
    knee = _FRICTION * (lower_rate - upper_rate)
    on_upper = -whirl * lower_rate**2 - _D * math.sin(upper) - _FRICTION * upper_rate + knee
    on_lower = whirl * upper_rate**2 - _E * math.sin(lower) - knee
    determinant = 4 * _A * _B - coupling**2
    upper_acceleration = (2 * _B * on_upper - coupling * on_lower) / determinant
    lower_acceleration = (2 * _A * on_lower - coupling * on_upper) / determinant
    return np.array([upper_rate, lower_rate, upper_acceleration, lower_acceleration])


def release(t: Floats, angle_deg: float) -> Floats:
    """Both angles (samples, 2) in radians at times `t`, after the rods are let go in line at t = 0."""
    first = np.radians([angle_deg, angle_deg, 0.0, 0.0])
    span = (0.0, t[-1] + 1.0)
    solution = solve_ivp(
        lambda _, state: rates(state), span, first, t_eval=t, rtol=1e-8, atol=1e-10, method="DOP853"
    )
    return np.asarray(solution.y[:2].T)


def eigenvalues() -> Complexes:
    """Of the slow and the fast mode of small swings, in 1/s."""
    nudge = 1e-9  # so small that the nonlinear terms vanish in rounding
    values = np.linalg.eigvals([rates(state) / nudge for state in nudge * np.eye(4)]).astype(np.complex128)
    return values[np.argsort(values.imag)[2:]]
