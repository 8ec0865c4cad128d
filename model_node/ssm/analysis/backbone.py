"""The backbone and damping curves of the polar normal form dρ/dt = γ(ρ) ρ, dθ/dt = ω(ρ), by amplitude.

They are those of the paper's section "Backbone curve from the normal form".
"""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyroots, polyval

from model_node.ssm.chain import SWING_POINTS, Chain
from model_node.ssm.dynamics.normal_form import polar
from model_node.ssm.dynamics.vector_field import Field
from model_node.ssm.results import ARRIVED, Backbone, Fate, LimitCycle
from rigcore.arrays import Floats

RADII = np.linspace(0.0, 1.6, 33)
"""Where amplitudes are tabulated. The trusted range ends within them."""


def amplitudes(chain: Chain, mode: int, radii: Floats) -> Floats:
    """Of the lead signal, while one mode turns at each radius."""
    z = np.zeros((len(radii) * SWING_POINTS, chain.dynamics.dim // 2), dtype=np.complex128)
    z[:, mode] = np.outer(radii, np.exp(2j * np.pi * np.arange(SWING_POINTS) / SWING_POINTS)).ravel()
    return np.asarray(np.ptp(chain.lead_values(z).reshape(len(radii), -1), axis=1) / 2)


def backbone(chain: Chain, mode: int, reach: float) -> Backbone:
    """Up to `reach` times the mode's largest amplitude in the data, or to where the series folds back."""
    amplitude = amplitudes(chain, mode, RADII)
    folds = np.flatnonzero((np.diff(amplitude) <= 0) & (RADII[:-1] >= 1))
    rising = slice(folds[0] + 1 if len(folds) else None)
    limit = reach * np.interp(1.0, RADII, amplitude)
    edge = np.interp(limit, np.maximum.accumulate(amplitude[rising]), RADII[rising])
    radius, field = np.linspace(0, edge, 101), chain.dynamics.field
    rate = np.asarray(polyval(field.abscissa(radius), polar(field, mode)), dtype=np.complex128)
    return Backbone(radius, np.interp(radius, RADII, amplitude), rate.imag / (2 * np.pi), rate.real)


def damping_zeros(field: Field, mode: int) -> list[tuple[float, float]]:
    """Each radius at which γ is zero, rising, with dγ/dρ there."""
    damping = polar(field, mode).real
    squares = sorted(float(root.real) for root in polyroots(damping) if not root.imag and root.real > 0)
    return [(square**0.5, float(2 * square**0.5 * polyval(square, polyder(damping)))) for square in squares]


def radial_fate(field: Field, edge: float, cycles: tuple[LimitCycle, ...], radius: float) -> Fate:
    """A single mode's radius moves to the next zero of γ, and takes ∫ dρ / (γ ρ) to get there."""
    if not radius <= edge:
        return Fate("unknown", np.nan, np.nan)
    damping = polar(field, 0).real
    radius = max(radius, 1e-9)

    def seconds_to(end: float) -> float:
        logs = np.linspace(np.log(radius), np.log(end), 201)
        middles = field.abscissa(np.exp((logs[1:] + logs[:-1]) / 2))
        return float(max(0.0, np.sum(np.diff(logs) / polyval(middles, damping))))

    if polyval(field.abscissa(radius), damping) > 0:
        if above := [cycle for cycle in cycles if cycle.radius >= radius]:
            return Fate("cycle", above[0].amplitude, seconds_to(max(radius, (1 - ARRIVED) * above[0].radius)))
        return (
            Fate("escapes", np.nan, seconds_to(edge))
            if polyval(field.abscissa(edge), damping) > 0
            else Fate("unknown", np.nan, np.nan)
        )
    if below := [cycle for cycle in cycles if cycle.radius <= radius]:
        return Fate("cycle", below[-1].amplitude, seconds_to(min(radius, (1 + ARRIVED) * below[-1].radius)))
    return (
        Fate("rest", 0.0, seconds_to(ARRIVED * radius)) if damping[0] < 0 else Fate("unknown", np.nan, np.nan)
    )
