"""The figures of one stretch of a stored run, as History and the report show it."""

import numpy as np

from dashboard.elements.wording import Lead
from dashboard.figures.canvas import Figure
from dashboard.figures.signals import mark_alerts, signal_figure, spectrogram_figure
from dashboard.figures.stability import Stability
from dashboard.figures.trends import amplitude_figure, damping_figure, frequency_figure, state_figure
from dashboard.runs.spectrogram import spectrogram
from dashboard.runs.trend import Trend
from rigcore.store import RunReader

MOST_ASSESSMENTS = 1500
"""About one for each pixel."""


def stretch_figures(store: RunReader, lead: Lead, shown: Lead, span: tuple[float, float]) -> list[Figure]:
    """The signal `shown`, then the monitor's view, all on one time axis."""
    rig, alerts, channels = store.rig(), store.alerts(), store.layout().channels
    margin = (span[1] - span[0]) / 4  # so that lines reach the edges of a short stretch
    trend = Trend.of(store.states(span[0] - margin, span[1] + margin, most=MOST_ASSESSMENTS))
    damping = damping_figure(trend, span)
    mark_alerts(damping, alerts, span)
    spectra = spectrogram(store, shown.column, *span, trend.typical_frequency())
    # Amplitudes in different units share no axis, so they follow the signal shown wherever that was reported.
    unit = shown.unit if shown.name in trend.signals else lead.unit
    limited = Lead.among(channels, next(iter(rig.model.columns), None) if rig else None)
    limit = rig.alerts.amplitude_limit if rig and limited and limited.unit == unit else None
    stability = Stability.over_time(store, trend, span)
    modes = [stability.damping(), stability.frequency()] if stability.tracks else []
    for figure, subject in zip(modes, ("Damping", "Frequency"), strict=False):
        figure.title = f"{subject} of each mode"
    margin_figures = [stability.margin()] if np.isfinite(trend.flutter_margin).any() else []
    return [
        signal_figure(store.envelope(*span), shown, span, alerts),
        damping,
        amplitude_figure(trend, span, channels, unit, limit),
        *(modes or [frequency_figure(trend, span)]),
        *margin_figures,
        spectrogram_figure(spectra, shown, span),
        state_figure(trend, span),
    ]


def parameter_figures(store: RunReader) -> list[Figure]:
    """The V-g and V-f diagrams and any flutter margin; none for a run whose parameter never changed."""
    if (stability := Stability.over_parameter(store)) is None:
        return []
    margin = [stability.margin()] if np.isfinite(stability.trend.flutter_margin).any() else []
    return [stability.damping(), stability.frequency(), *margin]
