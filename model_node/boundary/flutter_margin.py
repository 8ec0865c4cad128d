"""Zimmerman and Weissenburger's flutter margin (Journal of Aircraft 1, 1964).

With s⁴ + A₃s³ + A₂s² + A₁s + A₀ the polynomial of two modes' four poles, F = A₂ (A₁/A₃) - (A₁/A₃)² - A₀ is
Routh's condition for their stability. It falls steadily to zero at flutter, even while both dampings rise.
"""

import numpy as np

from rigcore.arrays import Complexes, Floats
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
    return flutter_margin(one, other) / ((one.imag * other.imag) ** 2 if scaled else 1.0)


@compiled
def margin_with_variance(
    one: complex, one_variance: float, other: complex, other_variance: float, scaled: bool
) -> tuple[float, float]:
    """The margin, and its variance from steps of one standard error in each rate and frequency.

    A `scaled` margin is divided by the product of the two frequencies, squared. That changes little as they
    draw together, and cancels a drift of the whole rig's stiffness.
    """
    margin, variance = _scaled(one, other, scaled), 0.0
    for direction in (1 + 0j, -1 + 0j, 1j, -1j):
        variance += (_scaled(one + direction * np.sqrt(one_variance), other, scaled) - margin) ** 2 / 2
        variance += (_scaled(one, other + direction * np.sqrt(other_variance), scaled) - margin) ** 2 / 2
    return margin, variance


def margins_along(x: Floats, poles: Complexes, variances: Floats, drift: float) -> tuple[Floats, Floats]:
    """The margins of (2, points) eigenvalues at `x` from 0 to 1, and their covariance.

    Nearly all of a margin's scatter is that of the dampings, which change slowly until just before flutter.
    So each mode's is smoothed first, with a prior change of `drift` times its mean over the range.
    """
    rates, spreads = zip(
        *(_smoothed(x, *each, drift) for each in zip(poles.real, variances, strict=True)), strict=True
    )
    poles, margin = np.array(rates) + 1j * poles.imag, np.vectorize(flutter_margin)
    covariance = np.zeros((len(x), len(x)))
    for mode in range(2):
        for direction, spread in ((1, spreads[mode]), (1j, np.diag(variances[mode]))):
            error = np.sqrt(spread.diagonal())
            step = np.outer(np.arange(2) == mode, direction * error)
            slope = (margin(*(poles + step)) - margin(*(poles - step))) / (2 * error)
            covariance += np.outer(slope, slope) * spread
    return margin(*poles), covariance


def _smoothed(x: Floats, values: Floats, variances: Floats, drift: float) -> tuple[Floats, Floats]:
    """The mean and covariance of a Gaussian process: a parabola, and 3% of scatter about it."""
    mean, moments = np.average(values, weights=1 / variances), np.outer(x - x.mean(), x - x.mean())
    prior = (mean**2 + variances.min()) * (1 + drift**2 * (moments + moments**2) + 1e-3 * np.eye(len(x)))
    gain = np.linalg.solve(prior + np.diag(variances), prior).T
    spread = gain * variances
    return mean + gain @ (values - mean), (spread + spread.T) / 2
