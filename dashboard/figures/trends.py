"""Figures of the assessments: how state, damping, amplitude and frequency have moved."""

from itertools import groupby
from math import isfinite

import numpy as np

from dashboard.elements.wording import STATE_HEADLINES, axis_title, name_and_unit, quantity
from dashboard.figures.canvas import TIME_AXIS, Figure, axis, steady_span
from dashboard.runs.trend import Trend
from dashboard.theme import AMBER, BLUE, GREY, RED, TONE_COLOURS
from rigcore.arrays import Floats
from rigcore.assessment import Assessment
from rigcore.rig import Modelling

DAMPING_AXIS = "Damping ratio (%)"
_NOT_YET = "No estimate so far."


def damping_figure(trend: Trend, span: tuple[float, float], now: Assessment | None = None) -> Figure:
    """With `now`, the trend is carried on to the forecast onset."""
    low, damping, high = trend.damping()
    figure = Figure("Damping", axis(TIME_AXIS, span), axis(DAMPING_AXIS, _damping_span(low, damping, high)))
    if not np.isfinite(damping).any():
        figure.explain(_NOT_YET)
        return figure
    figure.title = "Damping, with its 95% interval"
    figure.band(trend.t, low, high, BLUE, 0.2)
    figure.line(trend.t, damping, BLUE)
    figure.level(0, "Unstable below", RED)
    if now is not None and 0 < now.time_to_onset < np.inf and damping[-1] > 0:
        onset = now.t + now.time_to_onset
        figure.line([now.t, onset], [damping[-1], 0], AMBER, dash="dot")
        figure.points([onset], [0], AMBER, "Forecast onset", symbol="diamond")
        # A far onset must not squeeze the past into a sliver.
        width = span[1] - span[0]
        figure.x["range"] = [span[0], max(span[1], min(onset + 0.05 * width, span[1] + width))]
    return figure


def parameter_figure(trend: Trend, now: Assessment | None, settings: Modelling) -> Figure | None:
    """Damping against the operating parameter, or None for a run without one."""
    low, damping, high = trend.damping()
    known = np.isfinite(trend.parameter + damping)
    if not known.any():
        return None
    name, unit = name_and_unit(settings.parameter or "Parameter", settings.parameter_unit)
    figure = Figure(
        f"Damping against {name}",
        axis(f"{name} ({unit or 'as recorded'})"),
        axis(DAMPING_AXIS, _damping_span(low, damping, high)),
    )
    figure.points(trend.parameter[known], damping[known], BLUE, size=5, opacity=0.6)
    figure.points(trend.parameter[known][-1:], damping[known][-1:], AMBER, "Newest", symbol="diamond")
    figure.level(0, "Unstable below", RED)
    if now is not None and isfinite(now.critical_parameter):
        figure.instant(now.critical_parameter, f"Onset at {quantity(now.critical_parameter, unit)}", RED)
        if isfinite(now.critical_parameter_low + now.critical_parameter_high):
            limits = {"x0": now.critical_parameter_low, "x1": now.critical_parameter_high}
            figure.shade(RED, 0.12, yref="paper", y0=0, y1=1, **limits)
    return figure


def amplitude_figure(trend: Trend, span: tuple[float, float], unit: str, limit: float | None) -> Figure:
    figure = _course("Amplitude", axis_title("Amplitude", unit), trend.t, trend.amplitude, span)
    figure.y["rangemode"] = "tozero"
    if limit is not None:
        figure.level(limit, "Limit", RED)
    return figure


def frequency_figure(trend: Trend, span: tuple[float, float]) -> Figure:
    figure = _course("Frequency", "Frequency (Hz)", trend.t, trend.frequency_hz, span)
    # A line would join one mode to another, through frequencies that the rig never had.
    figure.traces[0].update(mode="markers", marker={"color": BLUE, "size": 4})
    return figure


def state_figure(trend: Trend, span: tuple[float, float]) -> Figure:
    """A lane for each state that occurred, so that position says what colour says."""
    lanes = [state for state in STATE_HEADLINES if state in trend.states]
    names = [STATE_HEADLINES[state].title for state in lanes]
    y = {"tickvals": list(range(len(lanes))), "ticktext": names, "range": [-0.6, len(lanes) - 0.4]}
    figure = Figure("State", axis(TIME_AXIS, span), axis("") | y)
    edges, index = np.append(trend.t, span[1]), 0
    for state, run in groupby(trend.states):
        first, index = index, index + len(list(run))
        lane, colour = lanes.index(state), TONE_COLOURS[STATE_HEADLINES[state].tone]
        figure.shade(colour, 0.9, x0=edges[first], x1=edges[index], y0=lane - 0.3, y1=lane + 0.3)
    figure.line([], [], GREY)  # Plotly lays out no axis that lacks a trace
    if not lanes:
        figure.explain(_NOT_YET)
    return figure


def _course(title: str, y_title: str, t: Floats, values: Floats, span: tuple[float, float]) -> Figure:
    figure = Figure(title, axis(TIME_AXIS, span), axis(y_title))
    figure.line(t, values, BLUE)
    if not np.isfinite(values).any():
        figure.explain(_NOT_YET)
    return figure


def _damping_span(low: Floats, damping: Floats, high: Floats) -> tuple[float, float] | None:
    """Zero and the newest value are always in view. The wild first estimates need not be."""
    known = [values[np.isfinite(values)] for values in (low, damping, high)]
    bulk = [np.percentile(values, (5, 95)) for values in known if len(values)]
    return steady_span([0], known[1][-1:], *bulk)
