"""What a normal form tells in polar coordinates: dρ/dt = γ(ρ) ρ and dθ/dt = ω(ρ), in physical amplitude."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval

from model_node.ssm.chain import SWING_POINTS, Chain
from model_node.ssm.intervals import interval, replicates
from model_node.ssm.normal_form import NormalForm
from model_node.ssm.results import ARRIVED, TRUSTED, WITHIN_DATA, Backbone, Fate, LimitCycle
from rigcore.arrays import Complexes, Floats

RADII = np.linspace(0.0, 1.6, 81)
"""Where amplitudes are tabulated. The trusted range ends within them."""


def amplitudes(chain: Chain, mode: int, radii: Floats) -> Floats:
    """Of the lead signal, while one mode turns at each radius."""
    z = np.zeros((len(radii) * SWING_POINTS, chain.dynamics.dim // 2), dtype=np.complex128)
    z[:, mode] = np.outer(radii, np.exp(2j * np.pi * np.arange(SWING_POINTS) / SWING_POINTS)).ravel()
    return np.asarray(np.ptp(chain.lead_values(z).reshape(len(radii), -1), axis=1) / 2)


def backbone(chain: Chain, form: NormalForm, mode: int) -> Backbone:
    amplitude = amplitudes(chain, mode, RADII)
    folds = np.flatnonzero((np.diff(amplitude) <= 0) & (RADII[:-1] >= 1))
    rising = slice(folds[0] + 1 if len(folds) else None)
    limit = TRUSTED * np.interp(1.0, RADII, amplitude)
    edge = np.interp(limit, np.maximum.accumulate(amplitude[rising]), RADII[rising])
    radius = np.append(RADII[edge - 1e-9 > RADII], edge)
    rate = polyval(radius**2, form.polar(mode))
    return Backbone(radius, np.interp(radius, RADII, amplitude), rate.imag / (2 * np.pi), rate.real)


def mode_cycles(form: NormalForm, mode: int, curve: Backbone, deviations: Complexes) -> list[LimitCycle]:
    """The zeros of one mode's damping curve. Beyond the trusted range a polynomial's zeros are artefacts."""
    polar = form.polar(mode)
    others = [form.with_field(field).polar(mode).real for field in replicates(form.field, deviations)]
    cycles = []
    for square in sorted(root.real for root in polyroots(polar.real) if not root.imag):
        if not 0 < square <= curve.radius[-1] ** 2:
            continue
        radius = float(np.sqrt(square))
        slope = 2 * radius * polyval(square, polyder(polar.real))
        low, high = interval(radius, [polyval(square, other) / slope for other in others])
        amplitude, least, most = np.interp([radius, low, high], curve.radius, curve.amplitude).tolist()
        frequency = float(polyval(square, polar.imag) / (2 * np.pi))
        beyond = bool(amplitude > WITHIN_DATA * np.interp(1.0, curve.radius, curve.amplitude))
        cycles.append(LimitCycle(amplitude, frequency, bool(slope < 0), beyond, radius, (least, most)))
    return cycles


def radial_fate(form: NormalForm, curve: Backbone, cycles: tuple[LimitCycle, ...], radius: float) -> Fate:
    """A single mode's radius moves to the next zero of γ, and takes ∫ dρ / (γ ρ) to get there."""
    if not radius <= curve.radius[-1]:
        return Fate("unknown", np.nan, np.nan)
    damping = form.polar(0).real
    radius = max(radius, 1e-9)

    def seconds_to(end: float) -> float:
        logs = np.linspace(np.log(radius), np.log(end), 201)
        return float(max(0.0, np.sum(np.diff(logs) / polyval(np.exp(logs[1:] + logs[:-1]), damping))))

    if polyval(radius**2, damping) > 0:
        above = [cycle for cycle in cycles if cycle.radius >= radius]
        if not above:
            return Fate("escapes", np.nan, seconds_to(curve.radius[-1]))
        return Fate("cycle", above[0].amplitude, seconds_to(max(radius, (1 - ARRIVED) * above[0].radius)))
    below = [cycle for cycle in cycles if cycle.radius <= radius]
    if not below:
        return Fate("rest", 0.0, seconds_to(ARRIVED * radius))
    return Fate("cycle", below[-1].amplitude, seconds_to(min(radius, (1 + ARRIVED) * below[-1].radius)))
