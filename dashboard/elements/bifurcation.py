"""A bifurcation diagram in words: if the rig goes unstable, where, and how large will it get?"""

import numpy as np

from dashboard.elements import blocks
from dashboard.elements.markup import Html, join, tag
from dashboard.elements.wording import name_and_unit, quantity
from rigcore.output.numbers import further_digits, number
from rigcore.views.model import Critical, Diagram

PAST_ONSET = 0.05
"""A supercritical cycle starts from nothing, so its size is given this share of the parameter further on."""


def answer(diagram: Diagram) -> Html:
    """With a notice of each thing that the data leaves open."""
    notes = (blocks.notice("neutral", note) for note in diagram.notes)
    if not (text := " ".join(sentences(diagram))):
        return join(notes)
    return join((tag("p", tag("strong", "If it goes unstable, how large will it get? "), text), *notes))


def sentences(diagram: Diagram) -> list[str]:
    onset, hopf, fold = diagram.onset, diagram.hopf, diagram.fold
    if onset is None or diagram.kind is None:
        return []
    name, unit = name_and_unit(diagram.parameter, diagram.parameter_unit)
    digits = 3 + further_digits(diagram.tested)

    def at(point: Critical) -> str:
        text = f"{quantity(point.value, unit, digits)} ({_interval(point, digits)})"
        return text if unit and name == "parameter" else f"{name} {text}"

    def size(value: float) -> str:
        amplitude = _stable_cycle(diagram, value)
        larger = f"more than the {quantity(diagram.data_amplitude, diagram.unit)} tested"
        return larger if amplitude is None else f"about {quantity(amplitude, diagram.unit, 2)}"

    if diagram.kind == "supercritical":
        further = onset.value + (1 if diagram.rising else -1) * PAST_ONSET * (abs(onset.value) or 1.0)
        return [
            f"The onset is gentle (supercritical): from {at(onset)} a limit cycle grows from nothing, to "
            f"{size(further)} at {quantity(further, unit, digits)}."
        ]
    jump = (
        f"a limit cycle of {quantity(fold.amplitude, diagram.unit, 2)} or more" if fold else "a large motion"
    )
    found = [f"The onset is abrupt (subcritical): from {at(fold or onset)} a hard enough push starts {jump}."]
    if hopf:
        return [*found, f"From {at(hopf)} it starts by itself, and reaches {size(hopf.value)}."]
    last = diagram.tested[diagram.rising]
    return found + [f"At {quantity(last, unit, digits)} it reaches {size(last)}."] * bool(
        _stable_cycle(diagram, last)
    )


def _interval(point: Critical, digits: int) -> str:
    if point.low is None:
        return "not bounded by the data" if point.high is None else f"{number(point.high, digits)} or less"
    if point.high is None:
        return f"{number(point.low, digits)} or more"
    digits += number(point.low, digits) == number(point.high, digits)
    return f"{number(point.low, digits)} to {number(point.high, digits)}"


def _stable_cycle(diagram: Diagram, value: float) -> float | None:
    """The smallest one's amplitude, where the diagram holds one."""
    for branch in diagram.branches:
        if branch.stable and min(branch.value) <= value <= max(branch.value):
            order = np.argsort(branch.value)
            return float(np.interp(value, np.array(branch.value)[order], np.array(branch.amplitude)[order]))
    return None
