"""The figures of one stretch of a stored run, as History and the report show it."""

from dashboard.elements.wording import Lead
from dashboard.figures.canvas import Figure
from dashboard.figures.signals import mark_alerts, signal_figure, spectrogram_figure
from dashboard.figures.trends import amplitude_figure, damping_figure, frequency_figure, state_figure
from dashboard.runs.spectrogram import spectrogram
from dashboard.runs.trend import Trend
from rigcore.store import RunReader

MOST_ASSESSMENTS = 1500
"""About one for each pixel."""


def stretch_figures(store: RunReader, lead: Lead, shown: Lead, span: tuple[float, float]) -> list[Figure]:
    """The signal `shown`, then the monitor's view of the `lead` signal, all on one time axis."""
    rig, alerts = store.rig(), store.alerts()
    margin = (span[1] - span[0]) / 4  # so that lines reach the edges of a short stretch
    trend = Trend.of(store.states(span[0] - margin, span[1] + margin, most=MOST_ASSESSMENTS))
    damping = damping_figure(trend, span)
    mark_alerts(damping, alerts, span)
    spectra = spectrogram(store, shown.column, *span, trend.typical_frequency())
    return [
        signal_figure(store.envelope(*span), shown, span, alerts),
        damping,
        amplitude_figure(trend, span, lead.unit, rig.alerts.amplitude_limit if rig else None),
        frequency_figure(trend, span),
        spectrogram_figure(spectra, shown, span),
        state_figure(trend, span),
    ]
