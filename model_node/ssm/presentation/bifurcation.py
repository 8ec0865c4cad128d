"""A bifurcation diagram as plain text, and as the keys of a JSON summary."""

import textwrap
from typing import Any

import msgspec

from model_node.ssm.presentation.equations import WIDTH
from model_node.ssm.results import Contents
from rigcore.output.numbers import short_number
from rigcore.views.model import Critical, Diagram


def diagram_lines(diagram: Diagram) -> list[str]:
    unit, size = f" {diagram.parameter_unit}".rstrip(), f" {diagram.unit}".rstrip()

    def place(point: Critical) -> str:
        low, high = ("open" if end is None else diagram.written(end) for end in (point.low, point.high))
        return (
            f"{diagram.written(point.value)}{unit} [{low}, {high}] "
            f"at {short_number(point.frequency_hz, 4)} Hz"
        )

    lines = [f"Hopf bifurcation: {diagram.kind or 'its kind is not shown by the data'}"]
    if diagram.fold:
        lines.append(f"  fold: {place(diagram.fold)}, amplitude {short_number(diagram.fold.amplitude)}{size}")
    elif diagram.onset and not _within(diagram.onset, diagram.hopf):
        lines.append(
            f"  a swing of {short_number(diagram.onset.amplitude)}{size} lasts from {place(diagram.onset)}"
        )
    if diagram.hopf:
        lines.append(f"  Hopf point: {place(diagram.hopf)}")
    for note in diagram.notes:
        lines += textwrap.wrap(note, WIDTH, initial_indent="  ", subsequent_indent="  ")
    return lines


def _within(point: Critical, other: Critical | None) -> bool:
    """Whether it cannot be told from the other."""
    if other is None or other.low is None or other.high is None:
        return point == other
    return other.low <= point.value <= other.high


def parametric_text(model: Contents, diagram: Diagram | None) -> str:
    """What stands above the equations of a model that depends on a parameter."""
    if model.family is None or diagram is None:
        return ""
    (low, high), value, unit = diagram.tested, model.family.value, f" {diagram.parameter_unit}".rstrip()
    beyond = "" if low <= value <= high else ", extrapolated beyond the tested values"
    tested = f"from {diagram.written(low)} to {diagram.written(high)}{unit}"
    lines = [
        f"Parametric model over {diagram.parameter} {tested}, with 95% intervals",
        *diagram_lines(diagram),
        "",
        f"At {diagram.parameter} = {diagram.written(value)}{unit}{beyond}:",
    ]
    return "\n".join(lines) + "\n"


def parametric_summary(model: Contents, diagram: Diagram | None) -> dict[str, Any]:
    if model.family is None or diagram is None:
        return {}
    (low, high), value = diagram.tested, model.family.value
    return {
        "parameter": diagram.parameter,
        "value": value,
        "tested": [low, high],
        "extrapolated": not low <= value <= high,
        "kind": diagram.kind,
    } | {key: msgspec.to_builtins(getattr(diagram, key)) for key in ("onset", "hopf", "fold")}
