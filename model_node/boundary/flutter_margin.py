"""Zimmerman and Weissenburger's flutter margin (Journal of Aircraft 1, 1964).

With s⁴ + A₃s³ + A₂s² + A₁s + A₀ the polynomial of two modes' four poles, F = A₂ (A₁/A₃) - (A₁/A₃)² - A₀ is
Routh's condition for their stability. It falls steadily to zero at flutter, even while both dampings rise.
"""

import numpy as np

from rigcore.compiled import compiled


@compiled
def flutter_margin(one: complex, other: complex) -> float:
    """F in 1/s⁴, from the two modes' eigenvalues; 0 if they have no damping between them."""
    a3 = -2 * (one.real + other.real)
    first, second = one.real**2 + one.imag**2, other.real**2 + other.imag**2
    if not a3 > 0:
        return 0.0
    ratio = -2 * (one.real * second + other.real * first) / a3
    return (first + second + 4 * one.real * other.real) * ratio - ratio**2 - first * second


@compiled
def _scaled(one: complex, other: complex, scaled: bool) -> float:
    return flutter_margin(one, other) / (((one.imag**2 + other.imag**2) / 2) ** 2 if scaled else 1.0)


@compiled
def margin_with_variance(
    one: complex, one_variance: float, other: complex, other_variance: float, scaled: bool
) -> tuple[float, float]:
    """The margin, and its variance from steps of one standard error in each rate and frequency.

    A `scaled` margin is divided by the modes' mean square frequency, squared, so that a drift of the whole
    rig's stiffness leaves it alone.
    """
    margin, variance = _scaled(one, other, scaled), 0.0
    for direction in (1 + 0j, -1 + 0j, 1j, -1j):
        variance += (_scaled(one + direction * np.sqrt(one_variance), other, scaled) - margin) ** 2 / 2
        variance += (_scaled(one, other + direction * np.sqrt(other_variance), scaled) - margin) ** 2 / 2
    return margin, variance
