"""Figures of a signal: in time, with its forecast and alerts, and as a spectrogram."""

from collections.abc import Sequence

import numpy as np

from dashboard.elements.wording import SEVERITY_TONES, Lead, alert_title, axis_title
from dashboard.figures.canvas import TIME_AXIS, Figure, axis, compact, plain, steady_span
from dashboard.runs.spectrogram import Spectrogram
from dashboard.theme import BLUE, TONE_COLOURS, VIOLET
from rigcore.arrays import Floats
from rigcore.assessment import Assessment, ModeReading, Outlook
from rigcore.store import Envelope, RunReader, StoredAlert

GAP_STEPS = 5
"""A line is broken where this many usual steps pass without a sample."""
MOST_LABELS = 6
MOST_MARKS = 200
CONTEXT_CYCLES = (40, 20)
"""What is shown before and after an alert."""
LOOK_BACK_S = 60.0
SAME_MODE_WITHIN = 0.05
"""Of the frequency."""
FALLBACK_HZ = 2.0
"""Sets the figures' lengths until a frequency is known."""
DYNAMIC_RANGE_DB = 50
_HEAT = ("#0c1024", "#2b1f63", "#7a2a80", "#c8446b", "#f78a4a", "#fcf3b0")
_COLOUR_BAR = {"thickness": 10, "outlinewidth": 0, "x": 1, "xpad": 6, "ypad": 0}
_COLOUR_BAR_PX = 68


def signal_figure(
    envelope: Envelope, lead: Lead, span: tuple[float, float], alerts: Sequence[StoredAlert] = ()
) -> Figure:
    t, low, high = _broken(envelope.t, envelope.low[:, lead.column], envelope.high[:, lead.column])
    figure = Figure(
        "Signal", axis(TIME_AXIS, span), axis(axis_title(lead.name, lead.unit), steady_span(low, high))
    )
    if envelope.exact:
        figure.line(t, low, BLUE, width=1.5)
    else:
        figure.band(t, low, high, BLUE, 0.75)
    if not np.isfinite(low).any():
        figure.explain("No samples in this stretch.")
    mark_alerts(figure, alerts, span)
    return figure


def add_forecast(figure: Figure, outlook: Outlook) -> None:
    if not outlook.forecast:
        return
    figure.title = "Signal and forecast"
    if span := steady_span(figure.traces[0]["y"], outlook.forecast):
        figure.y["range"] = list(span)
    figure.line(outlook.forecast_t, outlook.forecast, VIOLET, "Forecast", width=1.5, dash="3px,2px")


def mark_alerts(figure: Figure, alerts: Sequence[StoredAlert], span: tuple[float, float]) -> None:
    inside = [alert.raised for alert in alerts if span[0] <= alert.raised.t <= span[1]][-MOST_MARKS:]
    for index, raised in enumerate(inside):
        text = alert_title(raised.kind) if len(inside) <= MOST_LABELS else ""
        figure.instant(raised.t, text, TONE_COLOURS[SEVERITY_TONES[raised.severity]], row=index % 3)


def alert_figure(store: RunReader, alert: StoredAlert, lead: Lead) -> Figure:
    """Around an alert, the signal in which its mode was strongest, or failing that the `lead`."""
    t, hertz = alert.raised.t, alert.raised.frequency_hz
    known = [state for state in store.states(t - LOOK_BACK_S, t, most=20) if state.frequency_hz > 0]
    frequency = hertz or (known[-1].frequency_hz if known else FALLBACK_HZ)
    sightings: list[Assessment | ModeReading] = [*store.modes(t - LOOK_BACK_S, t, LOOK_BACK_S), *known]
    if same := [each for each in sightings if abs(each.frequency_hz / frequency - 1) < SAME_MODE_WITHIN]:
        lead = Lead.among(store.layout().channels, max(same, key=lambda each: each.t).signal) or lead
    first, _ = store.span() or (t, t)
    span = (t - CONTEXT_CYCLES[0] / frequency, t + CONTEXT_CYCLES[1] / frequency)
    if span[0] < first < t:
        span = (first, span[1])
    figure = signal_figure(store.envelope(*span), lead, span, [alert])
    figure.title, figure.height = "", 210
    return figure


def spectrogram_figure(spectra: Spectrogram | None, lead: Lead, span: tuple[float, float]) -> Figure:
    figure = Figure("Spectrogram", axis(TIME_AXIS, span), axis("Frequency (Hz)"))
    if spectra is None or not (spectra.amplitude > 0).any():
        figure.explain("It appears after a few cycles of motion.")
        return figure
    decibels = 20 * np.log10(np.maximum(spectra.amplitude, np.finfo(float).tiny))
    top = 5 * np.ceil(np.nanmax(decibels) / 5)
    unit = plain(f"dB re 1 {lead.unit or 'unit'}")
    figure.right_margin = _COLOUR_BAR_PX
    figure.x["showgrid"] = figure.y["showgrid"] = False
    figure.traces.append(
        {
            "type": "heatmap",
            "x": compact(spectra.t),
            "y": compact(spectra.frequency_hz),
            "z": np.maximum(decibels, top - DYNAMIC_RANGE_DB).round(),
            "zmin": top - DYNAMIC_RANGE_DB,
            "zmax": top,
            "zsmooth": "fast",
            "colorscale": [[index / (len(_HEAT) - 1), colour] for index, colour in enumerate(_HEAT)],
            "colorbar": {"title": {"text": unit, "side": "right"}, **_COLOUR_BAR},
            "hoverinfo": "x+y+z",
        }
    )
    return figure


def _broken(t: Floats, *columns: Floats) -> list[Floats]:
    """With a NaN in each gap, so that no line is drawn where nothing was measured."""
    steps = np.diff(t)
    gaps = np.flatnonzero(steps > GAP_STEPS * np.median(steps)) + 1 if len(steps) else np.empty(0, int)
    return [np.insert(column, gaps, np.nan) for column in (t, *columns)]
