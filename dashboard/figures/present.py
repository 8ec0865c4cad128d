"""The figures of the Live page: the newest stretch of a run, with lengths counted in the rig's cycles."""

from dashboard.elements.wording import Lead
from dashboard.figures.canvas import Figure, round_up
from dashboard.figures.signals import FALLBACK_HZ, add_forecast, signal_figure, spectrogram_figure
from dashboard.figures.stability import Stability
from dashboard.runs.spectrogram import spectrogram
from dashboard.runs.trend import Trend
from rigcore.store import RunReader

SIGNAL_CYCLES = 20
SPECTROGRAM_CYCLES = 200
TREND_CYCLES = 2000
TREND_POINTS = 300
FORECAST_SHARE = 0.5
"""Room for the forecast, as a share of the signal's length."""


def present_signal(store: RunReader, lead: Lead, *, forecast: bool, ended: bool) -> Figure:
    start, last, length = _newest(store, SIGNAL_CYCLES, _frequency(store))
    if ended:  # no more samples will come to fill a young run's axis
        length = last - start
    outlook = store.outlook()
    forecast = forecast and bool(outlook.forecast) and lead.name == (outlook.signal or store.usual_signal())
    span = (start, start + length * (1 + FORECAST_SHARE * forecast))
    figure = signal_figure(store.envelope(start, last, points=1500), lead, span, store.alerts())
    if forecast:
        add_forecast(figure, outlook)
    return figure


def present_spectra(store: RunReader, lead: Lead) -> Figure:
    frequency = _frequency(store)
    start, last, _ = _newest(store, SPECTROGRAM_CYCLES, frequency)
    return spectrogram_figure(spectrogram(store, lead.column, start, last, frequency), lead, (start, last))


def present_stability(store: RunReader, *, by_parameter: bool) -> Stability:
    """Against time, unless the parameter is wished for and has changed."""
    if by_parameter and (stability := Stability.over_parameter(store)):
        return stability
    start, last, length = _newest(store, TREND_CYCLES, _frequency(store))
    step = round_up(max(last - start, length / TREND_CYCLES) / TREND_POINTS)
    trend = Trend.of(store.states(start, most=TREND_CYCLES)).thinned(step)
    return Stability.over_time(store, trend, (start, last), store.last_state())


def _frequency(store: RunReader) -> float | None:
    if (state := store.last_state()) is None:
        return None
    length = TREND_CYCLES / (state.frequency_hz if state.frequency_hz > 0 else FALLBACK_HZ)
    return Trend.of(store.states(state.t - length, most=50)).typical_frequency()


def _newest(store: RunReader, cycles: int, frequency_hz: float | None) -> tuple[float, float, float]:
    """The start and end of the last `cycles`, and their length in seconds, which a young run lacks."""
    first, last = store.span() or (0.0, 0.0)
    length = round_up(cycles / (frequency_hz or FALLBACK_HZ))
    return max(first, last - length), last, length
