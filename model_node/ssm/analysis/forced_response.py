"""The steady response to harmonic forcing, predicted from a model of free motion.

With a force f exp(iΩt) added to the normal form, a steady response of radius ρ satisfies
    Ω = ω(ρ) ± sqrt(f²/ρ² - γ(ρ)²).

That is the forced response curve (FRC) of
Cenedese, Axås, Bäuerlein, Avila and Haller, Nature Communications 13, 2022.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

from model_node.ssm.dynamics.normal_form import polar
from model_node.ssm.model import Model
from model_node.ssm.results import ForcedResponse
from rigcore.arrays import Complexes, Floats
from rigcore.errors import InputError

POINTS = 150
"""On each side of a branch."""
SMALLEST = 0.08
"""Branches are drawn down to this share of the largest response."""


def forcing_through(model: Model, amplitude: Floats | float, frequency_hz: Floats | None = None) -> float:
    """The force f whose response has this amplitude at resonance, or passes closest to measured points."""
    rate_at, curve = _polar(model), model.backbone()
    radius = np.interp(amplitude, curve.amplitude, curve.radius)
    rate = rate_at(np.asarray(radius))
    detuning = 0.0 if frequency_hz is None else rate.imag - 2 * np.pi * frequency_hz
    return float(np.median(radius * np.hypot(rate.real, detuning)))


def forced_response(model: Model, force: float) -> list[ForcedResponse]:
    """The branches within the trusted range. There are several where a limit cycle carries an island."""
    rate_at, curve = _polar(model), model.backbone()
    if not 0 < force < np.inf:
        raise InputError(f"The force must be a positive number, not {force}.")
    radii = np.linspace(0, curve.radius[-1], 4001)[1:]
    reached = radii * np.abs(rate_at(radii).real) <= force
    borders = np.flatnonzero(np.diff(reached, prepend=False, append=False)).reshape(-1, 2)
    branches = []
    for first, end in borders:
        low, high = radii[first], radii[end - 1]
        low = low if first else SMALLEST * high
        rising = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, POINTS)) ** 2
        radius, side = np.concatenate([rising, rising[::-1]]), np.repeat([-1.0, 1.0], POINTS)
        rate, slope = rate_at(radius), (rate_at(1.0001 * radius) - rate_at(0.9999 * radius)) / 2e-4
        detuning = side * np.sqrt(np.maximum((force / radius) ** 2 - rate.real**2, 0))
        trace = 2 * rate.real + slope.real
        determinant = rate.real * (rate.real + slope.real) + detuning * (detuning - slope.imag)
        frequency = (rate.imag + detuning) / (2 * np.pi)
        columns = (
            frequency,
            np.interp(radius, curve.radius, curve.amplitude),
            -90 - np.degrees(np.arctan2(detuning, -rate.real)),
            (trace < 0) & (determinant > 0),
        )
        # A branch that the trusted range cuts off has two ends, and they must not be joined.
        for part in (side < 0, side > 0) if end == len(radii) else (side != 0,):
            branches.append(ForcedResponse(*(column[part & (frequency > 0)] for column in columns)))
    return branches


def _polar(model: Model) -> Callable[[Floats], Complexes]:
    """γ + iω against the radius."""
    if not model.oscillatory or model.dim != 2:
        raise InputError("A forced response needs a 2D model of one oscillating mode.")
    field = model.chain.dynamics.field
    return lambda radius: np.asarray(polyval(field.abscissa(radius), polar(field, 0)))
