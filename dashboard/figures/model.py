"""Figures of a fitted model. Each can mark where the rig is now."""

from collections.abc import Sequence
from itertools import cycle, groupby
from math import isfinite, nan

import numpy as np

from dashboard.elements.wording import axis_title, quantity
from dashboard.figures.canvas import TIME_AXIS, Figure, Spec, axis, steady_span
from dashboard.figures.trends import DAMPING_AXIS
from dashboard.runs.trend import damping_percent
from dashboard.theme import AMBER, BLUE, GREEN, GREY, RED, VIOLET, translucent
from rigcore.arrays import Floats
from rigcore.output.numbers import number
from rigcore.views.model import Comparison, ModelView, Point, Portrait

HEIGHT_PX = 340
LONE_PORTRAIT_HEIGHT_PX = 520
"""A model without an oscillating mode has no curves, and its portrait takes their width."""
_SERIES = (BLUE, VIOLET, GREEN, AMBER, RED, GREY)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x")
_CURVES: dict[str, tuple[str, str, Spec]] = {
    "trajectory": (translucent(GREY, 0.55), "", {"width": 1}),
    "stable_cycle": (RED, "Stable cycle", {"width": 3}),
    "unstable_cycle": (AMBER, "Unstable cycle", {"width": 3, "dash": "dash"}),
    "stable_manifold": (BLUE, "Stable manifold", {"width": 1.5}),
    "unstable_manifold": (VIOLET, "Unstable manifold", {"width": 1.5, "dash": "dot"}),
}
_FIXED_POINTS = {"stable": "circle", "unstable": "circle-open", "saddle": "x-thin"}


def curve_figures(view: ModelView, amplitude: float = nan, trail: Sequence[Point] = ()) -> list[Figure]:
    """The damping curve, the backbone and the portrait, as far as the model has them."""
    figures = []
    if view.backbones:
        dampings = [damping_percent(curve.growth_rate, curve.frequency_hz) for curve in view.backbones]
        title = "Damping curve"
        if view.diagram and view.value is not None:
            title += f" at {view.diagram.parameter} {quantity(view.value, view.diagram.parameter_unit)}"
        damping = _against_amplitude(view, title, DAMPING_AXIS, dampings, amplitude)
        damping.level(0, "Grows below", RED)
        for limit in view.limit_cycles:
            colour, name, _ = _CURVES["stable_cycle" if limit.stable else "unstable_cycle"]
            symbol = "circle" if limit.stable else "circle-open"
            damping.points(
                [limit.amplitude], [0], colour, name, symbol=symbol, line={"width": 2, "color": colour}
            )
        figures += [damping, _backbone(view, amplitude)]
    if view.portrait is not None:
        height = HEIGHT_PX if figures else LONE_PORTRAIT_HEIGHT_PX
        figures.append(_portrait(view, view.portrait, trail, height))
    return figures


def evidence_figures(view: ModelView) -> list[Figure]:
    """Predicted against measured: each run, and the forced response."""
    figures = [comparison_figure(comparison, view.signal, view.unit) for comparison in view.comparisons]
    if view.forced_responses or view.measured_responses:
        figures.append(_forced_response(view))
    return figures


def comparison_figure(run: Comparison, signal: str, unit: str) -> Figure:
    error = "" if run.cnmte is None else f", mean error {number(100 * run.cnmte, 2)} % of the range"
    title = f"Predicted against measured: {run.label}{error}"
    figure = Figure(title, axis(TIME_AXIS), axis(axis_title(signal, unit)))
    figure.line(run.t, np.array(run.measured, float), BLUE, "Measured", width=1.5)
    figure.line(run.t, np.array(run.predicted, float), AMBER, "Predicted", width=1.5, dash="3px,2px")
    return figure


def _backbone(view: ModelView, now: float) -> Figure:
    frequencies = [np.array(curve.frequency_hz) for curve in view.backbones]
    if len(frequencies) == 1:
        return _against_amplitude(view, "Backbone", "Frequency (Hz)", frequencies, now)
    # On an axis that spans several modes, each would be a flat line.
    shifts = [100 * (values / values[:1] - 1) for values in frequencies]
    return _against_amplitude(view, "Backbones", "Frequency shift (%)", shifts, now)


def _against_amplitude(view: ModelView, title: str, y_title: str, curves: list[Floats], now: float) -> Figure:
    figure = Figure(title, axis(axis_title("Amplitude", view.unit)), axis(y_title), height=HEIGHT_PX)
    for mode, (backbone, values, colour) in enumerate(zip(view.backbones, curves, cycle(_SERIES)), start=1):
        name = quantity(backbone.frequency_hz[0], "Hz", 4) if len(curves) > 1 and len(values) else ""
        figure.line(backbone.amplitude, values, colour, name, dash="solid" if mode % 2 else "dashdot")
    reach = max(max(backbone.amplitude, default=0) for backbone in view.backbones)
    if reach > view.data_amplitude:
        figure.shade(GREY, 0.14, yref="paper", y0=0, y1=1, x0=view.data_amplitude, x1=reach)
        figure.label("Beyond the data", GREY, yref="paper", x=reach, y=0, xanchor="right", yanchor="bottom")
    if reach > 0:
        figure.x["range"] = [0, 1.02 * reach]
    if isfinite(now):
        beyond = ", off the scale" if now > reach else ""
        figure.instant(min(now, reach), f"Now {quantity(now, view.unit)}{beyond}", GREEN)
    return figure


def _portrait(view: ModelView, portrait: Portrait, trail: Sequence[Point], height: int) -> Figure:
    figure = Figure("Phase portrait", axis(portrait.x_label), axis(portrait.y_label), height=height)
    for curve in sorted(portrait.curves, key=lambda curve: curve.kind != "trajectory"):  # cycles on top
        colour, name, style = _CURVES[curve.kind]
        figure.line(curve.x, curve.y, colour, name, **style)
    for rest in view.fixed_points:
        x, y = rest.point
        name, edge = f"{rest.kind.capitalize()} point", {"width": 2, "color": BLUE}
        figure.points([x], [y], BLUE, name, symbol=_FIXED_POINTS[rest.kind], line=edge)
    if trail:
        across, up = np.array(trail).T
        figure.line(across, up, GREEN, width=3)
        figure.points(across[-1:], up[-1:], GREEN, "Now", symbol="diamond", size=14)
    for name, side in (("x", figure.x), ("y", figure.y)):  # else the axes would jump as the trail moves
        if span := steady_span([0], *(trace[name] for trace in figure.traces)):
            side["range"] = list(span)
    return figure


def _forced_response(view: ModelView) -> Figure:
    figure = Figure(
        "Forced response, dashed where unstable"
        + ("; the points are measured" if view.measured_responses else ""),
        axis("Forcing frequency (Hz)"),
        axis(axis_title("Amplitude", view.unit)),
        height=HEIGHT_PX,
    )
    labels = dict.fromkeys(
        [branch.label for branch in view.forced_responses] + [run.label for run in view.measured_responses]
    )
    colours = dict(zip(labels, cycle(_SERIES)))
    for branch in view.forced_responses:
        index = 0
        for stable, run in groupby(branch.stable):
            first, index = index, index + len(list(run))
            part = slice(first, index + 1)
            dash = "solid" if stable else "dash"
            figure.line(
                branch.frequency_hz[part],
                branch.amplitude[part],
                colours[branch.label],
                branch.label,
                dash=dash,
            )
    for measured, symbol in zip(view.measured_responses, cycle(_SYMBOLS)):
        colour = colours[measured.label]
        figure.points(
            measured.frequency_hz, measured.amplitude, colour, measured.label, symbol=symbol, size=7
        )
    return figure
