"""Checking a model's fixed points and cycles against the fate of every stretch, and against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from model_node.ssm.analysis import orbits
from model_node.ssm.data.outcomes import Outcome
from model_node.ssm.data.preparation import Prepared
from model_node.ssm.model import Model
from model_node.ssm.results import AGREEMENT
from rigcore.output.numbers import short_number

MARGIN = 1.3
"""Gusts carry a swing across a cycle from within this factor of it, and so does a faster mode after a hit."""


def contradictions(model: Model, data: Prepared) -> list[str]:
    """A sentence on each thing that the model says and the data, or the model itself, rules out."""
    unit = f" {model.units[model.lead]}".rstrip()
    found = list(_missing_cycles(model, data.outcomes, unit))
    if model.oscillatory and model.dim == 2:
        outcomes = [_from_first_window(model, data, each) for each in data.outcomes]
        found += _wrong_directions(model, outcomes, unit)
    return found or list(_among_solutions(model, data.outcomes, unit))


def _missing_cycles(model: Model, outcomes: Sequence[Outcome], unit: str) -> Iterator[str]:
    stable = [cycle.amplitude for cycle in model.limit_cycles() if cycle.stable]
    for each in outcomes:
        if each.cycle and all(abs(amplitude / each.cycle - 1) > AGREEMENT for amplitude in stable):
            yield (
                f"{_named(each)} settles at {short_number(each.cycle)}{unit}, "
                "where the model has no stable cycle."
            )


def _from_first_window(model: Model, data: Prepared, outcome: Outcome) -> Outcome:
    """A fast decay starts well above its first envelope, and its prediction starts there."""
    for run, stretch in zip(data.sources, data.stretches, strict=True):
        if outcome.decays and (run, stretch.t[0]) == (outcome.run, outcome.t) and not data.separate_levels:
            state = model.state_from(outcome.t, stretch.t, stretch.x)
            return replace(outcome, first=max(outcome.first, state.amplitude)) if state else outcome
    return outcome


def _wrong_directions(model: Model, outcomes: Sequence[Outcome], unit: str) -> Iterator[str]:
    """One mode's damping must have the sign that each stretch shows, at all amplitudes that it passes.

    Where one stretch decays and another grows, chance decides, and either sign will do.
    """
    curve = model.backbone()
    amplitude, grows = curve.amplitude, curve.growth_rate > 0
    spans = {each: sorted((each.first, each.last)) for each in outcomes if each.decays or each.grows}
    for each, (low, high) in spans.items():
        opposite = [span for other, span in spans.items() if other.grows != each.grows]
        margin = min(MARGIN, (high / max(low, 1e-300)) ** (1 / 3))
        top = high if each.decays and not opposite else high / margin
        wrong = (amplitude > margin * low) & (amplitude < top) & (grows != each.grows)
        for least, most in opposite:
            wrong &= (amplitude < least / MARGIN) | (amplitude > most * MARGIN)
        if wrong.any():
            does, would = ("grows", "decays") if each.grows else ("decays", "grows")
            yield (
                f"{_named(each)} {does} from {short_number(each.first)} to {short_number(each.last)}{unit}, "
                f"but the model {would} at {short_number(np.median(amplitude[wrong]))}{unit}."
            )


def _among_solutions(model: Model, outcomes: Sequence[Outcome], unit: str) -> Iterator[str]:
    cycles, points = model.limit_cycles(), model.fixed_points()
    attracts = any(point.kind == "stable" for point in points) or any(cycle.stable for cycle in cycles)
    if model.oscillatory and not attracts and outcomes and all(each.decays for each in outcomes):
        yield "Every stretch decays, but the model has no stable rest and no stable cycle."
    if model.dim != 2:
        return
    if model.oscillatory:
        if cycles and cycles[0].stable == (points[0].kind == "stable"):
            yield (
                f"Rest and the cycle of {short_number(cycles[0].amplitude)}{unit} "
                f"are {_both(cycles[0].stable)}"
            )
        elif not cycles and points[0].kind == "stable" and any(each.grows for each in outcomes):
            yield "Rest is stable and a stretch grows, but the data shows no unstable cycle between them."
        return
    alike = [pair for pair in pairwise(cycles) if pair[0].stable == pair[1].stable]
    loops = orbits.periodic_orbits(model.chain, points) if alike else []

    def orbit_of(radius: float) -> orbits.Orbit:
        dynamics = model.chain.dynamics
        return min(loops, key=lambda orbit: abs(dynamics.radius(orbit.loop(dynamics.field)).max() - radius))

    for inner, outer in alike if loops else ():
        if orbits.encloses(model.chain, orbit_of(outer.radius), orbit_of(inner.radius)):
            sizes = f"{short_number(inner.amplitude)} and {short_number(outer.amplitude)}{unit}"
            yield f"The cycles of {sizes} are {_both(inner.stable)}"


def _both(stable: bool) -> str:
    kind, other = ("stable", "unstable") if stable else ("unstable", "stable")
    return f"both {kind}, and the data shows no {other} cycle between them."


def _named(outcome: Outcome) -> str:
    return f"From {short_number(outcome.t, 4)} s, run {outcome.run + 1}"
