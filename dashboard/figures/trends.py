"""Figures of the assessments: how state, damping, amplitude and frequency have moved."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from dashboard.elements.wording import STATE_HEADLINES, axis_title
from dashboard.figures.canvas import TIME_AXIS, Figure, axis, steady_span
from dashboard.runs.trend import Trend
from dashboard.theme import AMBER, BLUE, GREY, RED, TONE_COLOURS
from rigcore.arrays import Floats
from rigcore.assessment import Assessment
from rigcore.signals import Channels

DAMPING_AXIS = "Damping ratio (%)"
_NOT_YET = "No estimate so far."


def damping_figure(trend: Trend, span: tuple[float, float], now: Assessment | None = None) -> Figure:
    """With `now`, the trend is carried on to the forecast onset."""
    low, damping, high = trend.damping()
    figure = Figure("Damping", axis(TIME_AXIS, span), axis(DAMPING_AXIS, damping_span((low, damping, high))))
    if not np.isfinite(damping).any():
        figure.explain(_NOT_YET)
        return figure
    figure.title = "Damping, with its 95% interval"
    figure.band(trend.t, low, high, BLUE, 0.2)
    figure.line(trend.t, damping, BLUE)
    figure.level(0, "Unstable below", RED)
    if now is not None:
        add_forecast_onset(figure, now, damping[-1])
    return figure


def add_forecast_onset(figure: Figure, now: Assessment, damping: float) -> None:
    """Carry the newest `damping` on to zero, on a time axis."""
    if not (0 < now.time_to_onset < np.inf and damping > 0):
        return
    onset, (start, end) = now.t + now.time_to_onset, figure.x.get("range", (now.t, now.t))
    figure.line([now.t, onset], [damping, 0], AMBER, dash="dot")
    figure.points([onset], [0], AMBER, symbol="diamond")
    figure.label("Forecast onset", AMBER, xref="paper", x=1, y=0, xanchor="right", yanchor="top", yshift=-6)
    # A far onset must not squeeze the past into a sliver.
    figure.x["range"] = [start, max(end, min(onset + 0.05 * (end - start), 2 * end - start))]


def amplitude_figure(
    trend: Trend, span: tuple[float, float], channels: Channels, unit: str, limit: float | None
) -> Figure:
    """Of the assessments whose signal is in `unit`."""
    alike = {name for name, own in zip(channels.names, channels.units, strict=True) if own == unit}
    amplitude = np.where([signal in alike for signal in trend.signals], trend.amplitude, np.nan)
    figure = _course("Amplitude", axis_title("Amplitude", unit), trend.t, amplitude, span)
    if not alike >= set(trend.signals):  # between the others, a line would have no two points in a row
        figure.traces[0].update(mode="lines+markers", marker={"size": 3})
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


def damping_span(*series: Sequence[Floats], newest: float = np.nan) -> tuple[float, float] | None:
    """For each series' low ends, estimates and high ends.

    Zero and the newest values are always in view. The wild first estimates need not be.
    """
    shown = [np.array([0, newest])]
    for columns in series:
        known = [values[np.isfinite(values)] for values in columns]
        shown += [known[1][-1:], *(np.percentile(values, (5, 95)) for values in known if len(values))]
    return steady_span(*shown)
