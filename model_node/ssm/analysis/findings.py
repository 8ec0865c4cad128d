"""What a fit may claim: its limit cycles, their intervals and its eigenvalues', and how far to trust it."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.polynomial import polyval

from model_node.ssm.analysis import orbits
from model_node.ssm.analysis.backbone import backbone, damping_zeros
from model_node.ssm.analysis.fixed_points import (
    eigenvalues_at,
    fixed_points,
    origin_among,
    without,
    zeros_near,
)
from model_node.ssm.analysis.support import confirmed_cycle, steady_fates, unconfirmed
from model_node.ssm.chain import Chain
from model_node.ssm.dynamics.intervals import Alternatives, alternatives
from model_node.ssm.dynamics.normal_form import polar
from model_node.ssm.dynamics.trajectory_fit import Trajectories
from model_node.ssm.results import (
    AGREEMENT,
    TRUSTED,
    WITHIN_DATA,
    Backbone,
    EigenvalueInterval,
    Findings,
    FixedPoint,
    LimitCycle,
)
from rigcore.arrays import Complexes
from rigcore.output.numbers import short_number

VAGUE = 0.2
"""A stable cycle whose interval reaches further than this share of it may be only a lull in the growth."""
FAR_FROM_REST = 0.5
"""Runs that stay above this share of their largest swing have not shown how the rig behaves at rest."""


def findings(chain: Chain, data: Trajectories, measured_amplitude: float) -> tuple[Findings, list[str]]:
    """With a note on each thing that the equations hold but the data does not show."""
    others, z = alternatives(chain.dynamics, data), chain.dynamics.encode(data.xi)
    largest, reach, ends = measured_amplitude, TRUSTED, z[data.lasts]
    points, doubted, notes = fixed_points(chain, largest), tuple[FixedPoint, ...](), list[str]()
    if chain.dynamics.field.real:
        found = (
            confirmed_cycle(chain, o, others, data, largest) for o in orbits.periodic_orbits(chain, points)
        )
        cycles = [cycle for cycle in found if cycle]
        doubted = unconfirmed(chain, points, others, data, largest)
        lost = not any(cycle.stable for cycle in cycles) and any(
            fate in ("cycle", "escapes") for fate in steady_fates(chain, data)
        )
        notes += _polynomial_notes(doubted, lost)
    elif chain.dynamics.dim == 2:
        curve, smallest = backbone(chain, 0, TRUSTED), float(np.abs(z).min())
        largest = float(np.interp(1.0, curve.radius, curve.amplitude))
        cycles, edge, notes = _mode_cycles(chain, curve, others, smallest, float(np.abs(ends).max()))
        reach = float(np.interp(edge, curve.radius, curve.amplitude)) / largest
        if smallest > FAR_FROM_REST and chain.dynamics.order > 1:
            notes.append(
                "No run swings less than "
                f"{short_number(np.interp(smallest, curve.radius, curve.amplitude))}, so the "
                "fixed point and its eigenvalues are extrapolated. Record smaller swings too."
            )
    else:
        cycles = _coupled_cycles(chain, ends, others, largest)
    zeros = tuple(tuple(float(value.real) for value in point.state) for point in doubted)
    origin = origin_among(without(points, zeros) or points, z.shape[1])
    intervals = _eigenvalue_intervals(chain, origin, others)
    cycles.sort(key=lambda cycle: cycle.amplitude)
    return Findings(largest, reach * largest, intervals, tuple(cycles), zeros), notes


def _polynomial_notes(doubted: tuple[FixedPoint, ...], lost_cycle: bool) -> Iterator[str]:
    if doubted:
        places = ", ".join(f"{short_number(point.value, 4)}" for point in doubted)
        yield (
            f"The data does not settle whether the rig can rest near {places}, so no fixed point is reported "
            "there. Add runs that are released nearby."
        )
    if lost_cycle:
        yield "The runs end in a steady swing that the model does not reproduce, so a limit cycle is missing."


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
) -> tuple[list[LimitCycle], float, list[str]]:
    """The zeros of the damping curve, the radius up to which that curve can be trusted, and notes.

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
        short_of_it = (radius + max(below, min(1.0, radius / WITHIN_DATA))) / 2
        if (
            shielded
            or (outside and not any(agree))
            or (slope > 0 and radius > furthest_end and not all(agree))
        ):
            return cycles, short_of_it, []
        low, high = others.interval(
            radius, [polyval(radius**2, polar(f, 0).real) / slope for f in others.fields]
        )
        amplitude = float(np.interp(radius, curve.radius, curve.amplitude))
        frequency = float(polyval(radius**2, polar(field, 0).imag) / (2 * np.pi))
        bounds = (max(0.0, amplitude * low / radius), amplitude * high / radius)
        if slope < 0 and high > (1 + VAGUE) * radius:
            note = (
                f"The growth slows near {short_number(amplitude)}, but the "
                "data cannot tell a limit cycle from a lull, "
                "so none is reported. Record until the swing has held for twenty cycles, or add runs."
            )
            return cycles, short_of_it, [note]
        cycles.append(LimitCycle(amplitude, frequency, slope < 0, outside, radius, bounds))
    return cycles, edge, []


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
