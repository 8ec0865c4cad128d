"""What a fit may claim: its limit cycles, their intervals and its eigenvalues', and how far to trust it."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from model_node.ssm import orbits
from model_node.ssm.backbone import backbone, damping_zeros
from model_node.ssm.chain import Chain
from model_node.ssm.contents import Findings
from model_node.ssm.fixed_points import eigenvalues_at, fixed_points, origin_among, zeros_near
from model_node.ssm.intervals import Alternatives, alternatives
from model_node.ssm.normal_form import polar
from model_node.ssm.refinement import Trajectories
from model_node.ssm.results import TRUSTED, WITHIN_DATA, Backbone, EigenvalueInterval, LimitCycle
from rigcore.arrays import Complexes

AGREEMENT = 0.15
"""A cycle outside the data counts only if a model of neighbouring order has one within this share of it."""


def findings(chain: Chain, data: Trajectories, measured_amplitude: float) -> Findings:
    others, z = alternatives(chain.dynamics, data), chain.dynamics.encode(data.xi)
    largest, reach, dim = measured_amplitude, TRUSTED, chain.dynamics.dim
    points, ends = fixed_points(chain, largest), z[np.append(np.diff(data.runs) != 0, True)]
    if chain.dynamics.field.real:
        cycles = [
            _orbit_cycle(chain, orbit, others, largest) for orbit in orbits.periodic_orbits(chain, points)
        ]
    elif dim == 2:
        curve = backbone(chain, 0, TRUSTED)
        largest = float(np.interp(1.0, curve.radius, curve.amplitude))
        cycles, edge = _mode_cycles(chain, curve, others, float(np.abs(z).min()), float(np.abs(ends).max()))
        reach = float(np.interp(edge, curve.radius, curve.amplitude)) / largest
    else:
        cycles = _coupled_cycles(chain, ends, others, largest)
    intervals = _eigenvalue_intervals(chain, origin_among(points, z.shape[1]), others)
    return Findings(
        largest, reach * largest, intervals, tuple(sorted(cycles, key=lambda cycle: cycle.amplitude))
    )


def _eigenvalue_intervals(
    chain: Chain, origin: Complexes, others: Alternatives
) -> tuple[EigenvalueInterval, ...]:
    values, changes = eigenvalues_at(chain.dynamics.field, origin), []
    for field in others.fields:
        moved = zeros_near(field, origin[None])[0] if field.real else origin
        changes.append(eigenvalues_at(field, moved if np.isfinite(moved).all() else origin) - values)
    return tuple(
        EigenvalueInterval(others.interval(value.real, change.real), others.interval(value.imag, change.imag))
        for value, change in zip(values.tolist(), np.array(changes).T, strict=True)
    )


def _mode_cycles(
    chain: Chain, curve: Backbone, others: Alternatives, smallest: float, furthest_end: float
) -> tuple[list[LimitCycle], float]:
    """The zeros of the damping curve, and the radius up to which that curve can be trusted.

    Outside the data a polynomial's zeros are mostly artefacts of its order, and so is an unstable cycle that
    no run ends outside of. Those need neighbouring orders to confirm them; else the trusted range ends there.
    """
    field, edge = chain.dynamics.field, float(curve.radius[-1])
    nearby = [damping_zeros(other, 0) for other in others.neighbours]
    cycles: list[LimitCycle] = []
    for radius, slope in damping_zeros(field, 0):
        if radius > edge:
            break
        outside = not smallest / WITHIN_DATA <= radius <= WITHIN_DATA
        agree = [any(abs(r / radius - 1) < AGREEMENT and s * slope > 0 for r, s in zeros) for zeros in nearby]
        if radius < smallest / WITHIN_DATA and not all(agree):
            continue
        below = cycles[-1].radius if cycles else 0.0
        # Runs that settle on a cycle say nothing of what lies beyond it.
        shielded = below > 1 / WITHIN_DATA**2 and radius > furthest_end
        if (
            shielded
            or (outside and not any(agree))
            or (slope > 0 and radius > furthest_end and not all(agree))
        ):
            return cycles, (radius + max(below, min(1.0, radius / WITHIN_DATA))) / 2
        low, high = others.interval(
            radius, [polyval(radius**2, polar(f, 0).real) / slope for f in others.fields]
        )
        amplitude = float(np.interp(radius, curve.radius, curve.amplitude))
        frequency = float(polyval(radius**2, polar(field, 0).imag) / (2 * np.pi))
        bounds = (max(0.0, amplitude * low / radius), amplitude * high / radius)
        cycles.append(LimitCycle(amplitude, frequency, slope < 0, outside, radius, bounds))
    return cycles, edge


def _coupled_cycles(chain: Chain, ends: Complexes, others: Alternatives, largest: float) -> list[LimitCycle]:
    """Of several modes: the steady motions on which the runs settle from their last states."""
    field = chain.dynamics.field
    cycles: list[LimitCycle] = []
    for end in ends:
        fate, z = orbits.simulated_fate(chain, end)
        if fate.kind != "cycle" or any(abs(c.amplitude / fate.amplitude - 1) < AGREEMENT for c in cycles):
            continue
        settled = [orbits.simulated_fate(chain.with_field(f), z)[0].amplitude for f in others.fields]
        changes = np.nan_to_num(settled) - fate.amplitude
        if np.abs(changes[len(others.replicates) :]).min() < AGREEMENT * fate.amplitude:
            low, high = others.interval(fate.amplitude, changes)
            mode = int(np.abs(z).argmax())
            frequency = float((field.rates(z[None])[0, mode] / z[mode]).imag / (2 * np.pi))
            beyond = fate.amplitude > WITHIN_DATA * largest
            cycles.append(
                LimitCycle(
                    fate.amplitude, frequency, True, beyond, float(abs(z[mode])), (max(low, 0.0), high)
                )
            )
    return cycles


def _orbit_cycle(chain: Chain, orbit: orbits.Orbit, others: Alternatives, largest: float) -> LimitCycle:
    amplitude, changes = chain.swing(orbit.z, orbit.period), []
    for field in others.fields:
        other = orbits.closed_orbit(field, orbit.z.real, orbit.period)
        changes.append((chain.with_field(field).swing(other.z, other.period) if other else 0.0) - amplitude)
    low, high = others.interval(amplitude, changes)
    radius = float(chain.dynamics.radius(orbit.loop(chain.dynamics.field)).max())
    beyond = amplitude > WITHIN_DATA * largest
    return LimitCycle(amplitude, 1 / orbit.period, orbit.stable, beyond, radius, (max(low, 0.0), high))
