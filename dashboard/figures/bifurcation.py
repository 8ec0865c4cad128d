"""The bifurcation diagram: limit cycles against the operating parameter, with what each disturbance did."""

from math import isfinite, nan

import numpy as np

from dashboard.elements.wording import axis_title, name_and_unit
from dashboard.figures.canvas import Figure, axis
from dashboard.theme import AMBER, BLUE, GREEN, GREY, RED, VIOLET, translucent
from rigcore.output.numbers import number
from rigcore.views.model import Diagram, Outcome

HEIGHT_PX = 420
BEYOND = 0.3
"""The axis runs on past the last point of interest by this share of its length."""
_OUTCOMES: dict[Outcome, tuple[str, str, str]] = {
    "decays": (BLUE, "Died out", "triangle-down"),
    "grows": (VIOLET, "Grew", "triangle-up"),
    "cycle": (RED, "Measured cycle", "circle"),
}


def bifurcation_figure(diagram: Diagram, value: float = nan, amplitude: float = nan) -> Figure:
    """`value` and `amplitude` mark where the rig is now."""
    left, right = _span(diagram, value)
    name, unit = name_and_unit(diagram.parameter, diagram.parameter_unit)
    shown = [
        a for b in diagram.branches for a, v in zip(b.amplitude, b.value, strict=True) if left <= v <= right
    ]
    top = 1.15 * max([diagram.data_amplitude, *shown, amplitude if isfinite(amplitude) else 0.0])
    figure = Figure(
        "Bifurcation diagram, with 95% bands",
        axis(f"{name} ({unit})" if unit else name, (left, right)),
        axis(axis_title(f"Amplitude of {diagram.signal}", diagram.unit), (-0.04 * top, top)),
        height=HEIGHT_PX,
    )
    low, high = diagram.tested
    figure.shade(GREY, 0.12, x0=low, x1=high, y0=0, y1=diagram.data_amplitude)
    figure.label("Tested", GREY, x=low, y=diagram.data_amplitude, xanchor="left", yanchor="bottom")
    for branch in diagram.branches:
        figure.sideways_band(branch.low, branch.high, branch.amplitude, RED if branch.stable else AMBER, 0.2)
    _rest(figure, diagram, (left, right) if diagram.rising else (right, left))
    for branch in diagram.branches:
        colour, title, dash = (
            (RED, "Stable cycle", "solid") if branch.stable else (AMBER, "Unstable cycle", "dash")
        )
        figure.line(branch.value, branch.amplitude, colour, title, width=3, dash=dash)
    _excursions(figure, diagram)
    for title, point in (("Fold", diagram.fold), ("Hopf point", diagram.hopf)):
        if point and left <= point.value <= right:
            figure.points([point.value], [point.amplitude], GREY, symbol="square", size=9)
            side, shift = ("left", 8) if diagram.rising else ("right", -8)
            place = {"x": point.value, "y": point.amplitude, "xanchor": side, "xshift": shift, "yshift": 10}
            figure.label(f"{title} {number(point.value)}", GREY, **place)
    if isfinite(value):
        figure.instant(value, f"Now {number(value)}", GREEN)
        figure.points([value], [amplitude], GREEN, symbol="diamond", size=14)
    return figure


def _span(diagram: Diagram, now: float) -> tuple[float, float]:
    points = [each.value for each in (diagram.onset, diagram.hopf) if each]
    values = [*diagram.tested, *points, *([now] if isfinite(now) else [])]
    low, high = min(values), max(values)
    before, after = 0.05 * (high - low), BEYOND * (high - low)
    return (low - before, high + after) if diagram.rising else (low - after, high + before)


def _rest(figure: Figure, diagram: Diagram, ends: tuple[float, float]) -> None:
    """Without a Hopf point it is drawn only as far as it was tested."""
    last = diagram.hopf.value if diagram.hopf else diagram.tested[diagram.rising]
    figure.line([ends[0], last], [0, 0], GREEN, "Stable rest", width=3)
    if diagram.hopf:
        figure.line([last, ends[1]], [0, 0], GREY, "Unstable rest", dash="dot")


def _excursions(figure: Figure, diagram: Diagram) -> None:
    """A line over the amplitudes that each passed through. Its mark is at its start, or on its cycle."""
    for outcome, (colour, title, symbol) in _OUTCOMES.items():
        rows = [
            (e.value, e.first_amplitude, e.last_amplitude) for e in diagram.excursions if e.outcome == outcome
        ]
        if rows:
            values, first, last = np.array(rows).T
            across, up = np.repeat(values, 3), np.column_stack([first, last, np.full(len(rows), nan)]).ravel()
            figure.line(across, up, translucent(colour, 0.4), width=1)
            figure.points(values, last if outcome == "cycle" else first, colour, title, symbol=symbol, size=9)
