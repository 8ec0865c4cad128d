"""Figures of a record's modal analysis: spectrum, stabilisation diagram, shapes and ring-downs."""

import numpy as np

from dashboard.elements.modes import percent
from dashboard.elements.wording import UNKNOWN_UNIT, axis_title, moment, quantity
from dashboard.figures.canvas import TIME_AXIS, Figure, Spec, axis, compact, plain, steady_span
from dashboard.theme import AMBER, BLUE, GREY, TEAL, mode_colour
from rigcore.arrays import Floats
from rigcore.output.numbers import number
from rigcore.views.modes import ModalView, RecordRingDown

MOST_LABELS = 12
MOST_SHAPES = 12
MOST_RING_DOWNS = 12
CROWDED = 1.18  # the ratio of two frequencies whose labels would touch
RANGE_DB = 120
BEYOND_PEAKS = 8.0
"""Times the lowest and the highest peak's frequency, to which the frequency axis reaches."""
_SPECTRUM_COLOURS = (GREY, TEAL, "#c9a227", "#c98f8f")


def record_figure(view: ModalView) -> Figure:
    y = axis(_title(view, view.signal), steady_span(view.trace.x))
    figure = Figure("The record", axis(TIME_AXIS, view.span), y)
    figure.line(view.trace.t, view.trace.x, BLUE, width=1)
    for each in view.ring_downs:
        figure.shade(
            mode_colour(each.mode), 0.12, yref="paper", y0=0, y1=1, x0=each.t, x1=each.t + each.duration
        )
    if view.ring_downs:
        figure.title += ", with its ring-downs shaded"
    return figure


def spectrum_figure(view: ModalView) -> Figure:
    units = {view.unit(each.signal) for each in view.spectra}
    unit = next(iter(units)) if len(units) == 1 and all(units) else "unit"
    y = axis(f"PSD (dB re 1 {unit if unit.isalpha() else f'({unit})'}²/Hz)")
    figure = Figure("Power spectral density", _frequency_axis(view), y, height=340)
    if not view.spectra:
        figure.explain("No signal moves.")
        return figure
    levels = {each.signal: _decibels(each.density) for each in view.spectra}
    for each, colour in zip(view.spectra, _SPECTRUM_COLOURS, strict=False):
        figure.line(each.frequency_hz, levels[each.signal], colour, _title(view, each.signal), width=1.3)
    grid = view.spectra[0].frequency_hz

    def top(hertz: float, signal: str) -> float:
        near = int(abs(grid - hertz).argmin())
        return (
            float(levels.get(signal, levels[view.spectra[0].signal])[max(near - 2, 0) : near + 3].max()) + 4
        )

    for place, mode in enumerate(view.modes, 1):
        figure.points([mode.frequency_hz], [top(mode.frequency_hz, mode.signal)], mode_colour(place), "mode")
        figure.traces[-1]["marker"]["symbol"] = "triangle-down"
        if place <= MOST_LABELS:
            figure.traces[-1] |= _labelled(number(mode.frequency_hz), mode_colour(place))
            ratios = [each.frequency_hz / mode.frequency_hz for each in view.modes if each is not mode]
            if close := [ratio for ratio in ratios if 1 / CROWDED < ratio < CROWDED]:
                figure.traces[-1]["textposition"] = "top left" if close[0] > 1 else "top right"
    for tone in view.tones:
        name, symbol = ("steady tone", "diamond") if tone.kind == "steady" else ("harmonic", "diamond-open")
        figure.points(
            [tone.frequency_hz], [top(tone.frequency_hz, tone.signal)], AMBER, name, symbol=symbol, size=8
        )
        if tone.kind == "steady" and tone.share > 0.01:
            figure.traces[-1] |= _labelled(number(tone.frequency_hz), AMBER)
    low, high = 10 ** np.array(figure.x["range"])
    seen = np.array(list(levels.values()))[:, (grid >= low) & (grid <= high)]
    if seen.size:
        figure.y["range"] = [float(seen.min()) - 3, float(seen.max() + 0.12 * np.ptp(seen)) + 8]
    return figure


def stabilisation_figure(view: ModalView) -> Figure:
    diagram = view.stabilisation
    figure = Figure("Stabilisation diagram", _frequency_axis(view), axis("Model order (states)"), height=320)
    for place, mode in enumerate(view.modes, 1):
        ends = [0, diagram.order.max(initial=0) + 2]
        figure.line([mode.frequency_hz] * 2, ends, mode_colour(place), width=1, dash="dot")
    for stable, colour, name in ((False, GREY, "new at this order"), (True, BLUE, "stable pole")):
        own = diagram.stable == stable
        look = {"size": 6} if stable else {"size": 5, "symbol": "circle-open"}
        figure.points(diagram.frequency_hz[own], diagram.order[own], colour, name, **look)
    if not len(diagram.order):
        figure.explain("The record is too short, or nothing moves.")
    return figure


def shape_figures(view: ModalView) -> list[Figure]:
    """None for a single signal. Each unit is scaled by the largest RMS among its signals."""
    figures, scales = [], dict[str, float]()
    for name, size in view.sizes.items():
        scales[view.unit(name)] = max(scales.get(view.unit(name), 0.0), size)
    for place, mode in enumerate(view.modes[:MOST_SHAPES], 1):
        if len(mode.shape) < 2:
            break
        names = [plain(_title(view, name) if view.unit(name) else name) for name in mode.shape]
        values = np.array([part / scales[view.unit(name)] for name, part in mode.shape.items()])
        values /= values[abs(values).argmax()]
        x = axis("Signal") | {"type": "category", "showgrid": False}
        y = axis("Relative motion", (-1.1, 1.1)) | {"zeroline": True, "zerolinecolor": GREY}
        figure = Figure(f"Mode {place}: {quantity(mode.frequency_hz, 'Hz', 4)}", x, y, height=230)
        for part, name, colour in (
            (values.real, "in phase", mode_colour(place)),
            (values.imag, "90° ahead", GREY),
        ):
            bars = {"x": names, "y": compact(part), "marker": {"color": colour}, "hoverinfo": "x+y"}
            figure.traces.append({"type": "bar", "name": name, "showlegend": True, **bars})
        figures.append(figure)
    return figures


def drawn_ring_downs(view: ModalView) -> list[RecordRingDown]:
    """Of many, the largest of each signal's own, in their order."""
    largest = {each.signal: 0.0 for each in view.ring_downs}
    for each in view.ring_downs:
        largest[each.signal] = max(largest[each.signal], each.amplitude)
    ranked = sorted(view.ring_downs, key=lambda each: -each.amplitude / largest[each.signal])
    return sorted(ranked[:MOST_RING_DOWNS], key=lambda each: each.t)


def ring_down_figures(view: ModalView, decay: RecordRingDown) -> list[Figure]:
    """The decay with its fit, and its damping against its amplitude."""
    curves, colour, unit = decay.curves, mode_colour(decay.mode), view.unit(decay.signal)
    facts = f"{quantity(decay.frequency_hz, 'Hz', 4)}, {percent(decay.damping_ratio)}% damping"
    fit = Figure(
        f"Ring-down at {moment(decay.t)}: {facts}", axis(TIME_AXIS), axis(_title(view, decay.signal))
    )
    fit.line(curves.measured.t, curves.measured.x, GREY, "measured", width=1)
    if len(curves.fitted.t):
        fit.line(curves.fitted.t, curves.fitted.x, colour, f"fit of mode {decay.mode}", width=1.5)
    for sign in (1, -1):
        fit.line(
            curves.envelope.t,
            curves.rest + sign * curves.envelope.x,
            colour,
            "its envelope",
            width=1,
            dash="dash",
        )
    damping, reach = 100 * curves.damping_ratio, 100 * curves.damping_reach
    x = axis(f"Amplitude ({unit or UNKNOWN_UNIT})", (0, 1.05 * float(curves.envelope.x.max())))
    y = axis("Damping ratio (%)", steady_span(0, damping - reach, damping + reach, 100 * decay.damping_ratio))
    trend = Figure("Its damping against amplitude, with 95% intervals", x, y)
    trend.points(curves.amplitude, damping, colour, size=8)
    trend.traces[-1]["error_y"] = {"array": compact(reach), "color": colour, "thickness": 1.2, "width": 3}
    trend.level(100 * decay.damping_ratio, "whole decay", GREY)
    return [fit, trend]


def _title(view: ModalView, signal: str) -> str:
    return axis_title(signal, view.unit(signal))


def _frequency_axis(view: ModalView) -> Spec:
    peaks = [each.frequency_hz for each in view.modes] + [each.frequency_hz for each in view.tones]
    low, high = view.spectra[0].frequency_hz[[0, -1]] if view.spectra else (1, 10)
    if peaks:
        low, high = max(low, min(peaks) / BEYOND_PEAKS), min(high, max(peaks) * BEYOND_PEAKS)
    limits = np.log10([low, high]).tolist()
    return axis("Frequency (Hz)") | {"type": "log", "range": limits, "dtick": "D2", "tickformat": "~g"}


def _decibels(density: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(density, density.max() * 10 ** (-RANGE_DB / 10) + 1e-300)))


def _labelled(text: str, colour: str) -> Spec:
    return {
        "mode": "markers+text",
        "text": [text],
        "textposition": "top center",
        "textfont": {"color": colour},
    }
