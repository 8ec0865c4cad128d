"""A test campaign against its parameter: the V-g and V-f diagrams, the flutter margin and the cycles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dashboard.elements.campaign import limit_text
from dashboard.elements.wording import UNKNOWN_UNIT, name_and_unit
from dashboard.figures.canvas import Figure, Spec, axis, compact, steady_span
from dashboard.theme import AMBER, GREY, MODE_COLOURS, RED, TEAL, mode_colour
from rigcore.output.numbers import number
from rigcore.views.campaign import Campaign, PointMode, Trend

HEIGHT_PX = 330
MARGIN_TITLE = "Flutter margin"
MOST_MARGINS = 3
MINOR = 0.05  # a mode's mean share of the motion, below which it waits in the legend until it is clicked
WIDE_SPREAD = 5.0  # the ratio of the frequencies from which their axis is logarithmic
_SYMBOLS = ("circle", "square", "diamond", "triangle-up")


def campaign_figures(campaign: Campaign) -> list[Figure]:
    """The V-g diagram first. The margin and the cycles appear only where there are any."""
    figures = [_damping(campaign), _frequency(campaign)]
    major = major_modes(campaign)
    if margins := [each for each in campaign.trends if len(each.modes) == 2 and major.issuperset(each.modes)]:
        figures.append(_margin(campaign, margins[:MOST_MARGINS]))
    if any(point.cycle for point in campaign.points):
        figures.append(cycle_figure(campaign))
    return figures


def figures_abreast(figures: Sequence[Figure]) -> int:
    """Three fit side by side while their legends are short."""
    return 3 if len(figures) == 3 and len(figures[0].traces) <= 3 else 2


def against_parameter(campaign: Campaign, title: str, y_title: str, *heights: ArrayLike) -> Figure:
    """Empty axes that all of a campaign's figures share, with the onset and its interval."""
    onset, values = campaign.onset, [point.value for point in campaign.points]
    following = np.nan if campaign.next_point is None else campaign.next_point
    ends = [*values, *([onset.low, onset.high] if onset else []), following]
    span = None
    if values and (pad := 0.07 * (np.nanmax(ends) - np.nanmin(ends))):
        span = float(np.nanmin(ends) - pad), float(np.nanmax(ends) + pad)
    x_title = f"{campaign.parameter} ({campaign.unit})" if campaign.unit else campaign.parameter
    up = steady_span(*heights) if heights else None
    figure = Figure(title, axis(x_title, span), axis(y_title, up), height=HEIGHT_PX)
    if onset:
        figure.shade(AMBER, 0.18, x0=onset.low, x1=onset.high, yref="paper", y0=0, y1=1)
        figure.instant(onset.value, "", AMBER)
        side = "left" if campaign.direction == "rising" else "right"  # where few points are
        place = {"x": onset.value, "yref": "paper", "y": 0.5, "xanchor": side, "textangle": -90}
        figure.label(f"Onset {limit_text(onset)[0]}", AMBER, **place)
    return figure


def cycle_figure(campaign: Campaign) -> Figure:
    """A point whose motion dies out stands at zero."""
    cycles = [(point, point.cycle) for point in campaign.points if point.cycle]
    signal, unit = name_and_unit(cycles[0][1].signal, cycles[0][1].unit)
    title = f"Amplitude of {signal} ({unit or UNKNOWN_UNIT})"
    figure = against_parameter(campaign, "Limit cycles", title, [0, *(c.amplitude for _, c in cycles)])
    if calm := [point.value for point in campaign.points if point.outcome == "decays"]:
        figure.points(calm, np.zeros(len(calm)), TEAL, "Dies out", size=8)
    for outcome, name, symbol in (
        ("limit_cycle", "Limit cycle", "x"),
        ("grows", "Still growing", "triangle-up"),
    ):
        if own := [(point.value, cycle.amplitude) for point, cycle in cycles if point.outcome == outcome]:
            figure.points([x for x, _ in own], [y for _, y in own], RED, name, symbol=symbol)
    return figure


def _damping(campaign: Campaign) -> Figure:
    figure = against_parameter(campaign, "Damping (V-g diagram)", "Damping ratio (%)")
    figure.y.update(_damping_range(campaign))
    figure.level(0, "", GREY)
    for mode, (at, readings) in _tracks(campaign).items():
        ratio, low, high = 100 * np.transpose(
            [(each.damping_ratio, each.damping_ratio_low, each.damping_ratio_high) for each in readings]
        )
        _series(figure, at, ratio, mode_colour(mode), _mode_name(mode, readings), mode)
        _bars(figure, ratio - low, high - ratio)
        figure.traces[-1]["visible"] = mode in major_modes(campaign) or "legendonly"
    for trend in campaign.trends[:1]:
        if trend.measure == "damping":
            _fit(figure, trend, mode_colour(trend.modes[0]))
    if unstable := [point.value for point in campaign.points if point.unstable]:
        figure.points(unstable, np.zeros(len(unstable)), RED, "Unstable", symbol="x")
    return _or_explained(figure)


def _damping_range(campaign: Campaign) -> Spec:
    """A heavily damped mode may leave the frame, so that it does not flatten the ones that matter."""
    shown = major_modes(campaign)
    modes = [mode for point in campaign.points for mode in point.modes if mode.mode in shown]
    if not modes:
        return {"rangemode": "tozero"}
    leading = {mode for trend in campaign.trends[:1] if trend.zero for mode in trend.modes}
    top = max(mode.damping_ratio_high for mode in modes)
    top = min(top, 2.5 * max((mode.damping_ratio for mode in modes if mode.mode in leading), default=top))
    bottom = min(-0.05 * abs(top), *(1.2 * mode.damping_ratio for mode in modes))
    return {"range": [100 * bottom, 105 * top]}


def _frequency(campaign: Campaign) -> Figure:
    cycles = [(point.value, point.cycle.frequency_hz) for point in campaign.points if point.cycle]
    shown = major_modes(campaign)
    hertz = [mode.frequency_hz for point in campaign.points for mode in point.modes if mode.mode in shown]
    figure = against_parameter(campaign, "Frequency (V-f diagram)", "Frequency (Hz)")
    if hertz and max(hertz) > WIDE_SPREAD * min(hertz):
        figure.y.update(type="log", dtick="D2", minorloglabels="complete")
    for mode, (at, readings) in _tracks(campaign).items():
        own = [each.frequency_hz for each in readings]
        _series(figure, at, own, mode_colour(mode), _mode_name(mode, readings), mode)
        figure.traces[-1]["visible"] = mode in shown or "legendonly"
    if cycles:
        figure.points([x for x, _ in cycles], [y for _, y in cycles], RED, "Unstable", symbol="x")
    return _or_explained(figure)


def _margin(campaign: Campaign, margins: list[Trend]) -> Figure:
    figure = against_parameter(campaign, MARGIN_TITLE, "Margin (% of its largest)")
    figure.y["range"] = [-8, 120]
    figure.level(0, "", GREY)
    for place, (trend, colour) in enumerate(zip(margins, (TEAL, GREY, MODE_COLOURS[-2]), strict=False), 1):
        name = "Modes {} and {}".format(*trend.modes)
        _series(figure, trend.at, 100 * np.array(trend.values), colour, name, place, joined=not trend.curve)
        _bars(figure, *[196 * np.array(trend.errors)] * 2)
        _fit(figure, trend, colour)
    return figure


def _tracks(campaign: Campaign) -> dict[int, tuple[list[float], list[PointMode]]]:
    tracks: dict[int, tuple[list[float], list[PointMode]]] = {}
    for point in campaign.points:
        for mode in point.modes:
            at, readings = tracks.setdefault(mode.mode, ([], []))
            at.append(point.value)
            readings.append(mode)
    return dict(sorted(tracks.items()))


def major_modes(campaign: Campaign) -> set[int]:
    """Those that carry the motion, and those of any trend that reaches zero."""
    read = sum(bool(point.modes) for point in campaign.points)
    strong = (
        n
        for n, (_, own) in _tracks(campaign).items()
        if sum(mode.share for mode in own) > MINOR * read and len(own) >= min(read / 2, 3)
    )
    return {*strong, *(mode for trend in campaign.trends if trend.zero for mode in trend.modes)} or set(
        _tracks(campaign)
    )


def _mode_name(mode: int, readings: list[PointMode]) -> str:
    return f"{mode}: {number(readings[-1].frequency_hz)} Hz"


def _series(
    figure: Figure, x: ArrayLike, y: ArrayLike, colour: str, name: str, place: int, *, joined: bool = True
) -> None:
    figure.points(x, y, colour, name, size=8, symbol=_SYMBOLS[(place - 1) % len(_SYMBOLS)])
    if joined:
        figure.traces[-1] |= {"mode": "lines+markers", "line": {"color": colour, "width": 1.5}}


def _bars(figure: Figure, below: ArrayLike, above: ArrayLike) -> None:
    """The last trace's 95% intervals."""
    trace = figure.traces[-1]
    look = {"color": trace["marker"]["color"], "thickness": 1, "width": 3}
    trace["error_y"] = {"type": "data", "array": compact(above), "arrayminus": compact(below), **look}


def _fit(figure: Figure, trend: Trend, colour: str) -> None:
    if trend.curve:
        x, y = np.transpose(trend.curve)
        figure.line(x, 100 * y, colour, dash="dash")


def _or_explained(figure: Figure) -> Figure:
    if not figure.traces:
        figure.shapes.clear()
        figure.explain("No mode has been read")
    return figure
