"""One update put into a row: the state, and the best of the estimates at hand."""

import math

from model_node.modal.history import NORMAL_95, Estimate
from model_node.onset.envelope import trend
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.observation import Observation
from model_node.onset.prediction.forecast import Forecast
from rigcore.assessment import State

RINGING = 3.5  # times the ambient amplitude, above which the motion is a transient
CLEARLY_BETTER = 0.35  # of the ambient reading's interval, under which the envelope's is that of a free decay
SMOOTH_CYCLES = 16  # that it must rest on then; fewer cycles of ambient response can be as smooth by luck


def summarise(
    each: Oscillation | None,
    seen: Observation,
    forecast: Forecast | None,
    grave: State | None,
    *,
    critical: bool,
    doubtful: bool,
) -> tuple[State, Estimate, float]:
    """The state, the reported oscillation's estimate, and the amplitude at which it will settle.

    `grave` is the state that its episode gives, and a `doubtful` oscillation is large and not shown to decay.
    """
    estimate = _estimate(each, seen, forecast, critical, grave)
    state: State = "stable" if estimate.high < 0 and not (seen.forced or doubtful) else "marginal"
    if grave:
        state = grave
    elif seen.learning or math.isnan(estimate.rate):
        state = "learning" if seen.learning else "quiet"
        estimate = Estimate(estimate.frequency_hz, math.nan, math.nan, math.nan)
    elif state == "marginal":  # a rise that is not confirmed may be forcing, a beat or a gust
        estimate = Estimate(
            estimate.frequency_hz, estimate.rate, min(estimate.low, 0.0), max(estimate.high, 0.0)
        )
    settles_at = 0.0 if state == "stable" else math.nan
    return state, estimate, forecast.settles_at if forecast else settles_at


def _estimate(
    each: Oscillation | None,
    seen: Observation,
    forecast: Forecast | None,
    critical: bool,
    grave: State | None,
) -> Estimate:
    """The envelope tells best of free motion, and the modal analysis of ambient response."""
    free, cycles = _free(each, seen.step) if each else (None, 0)
    if forecast and forecast.grows and not (free and free.low > 0) and grave != "limit_cycle":
        return Estimate(forecast.frequency_hz, forecast.rate, math.nan, math.nan)
    if each is None or (seen.slow_motion and not critical):
        return Estimate(forecast.frequency_hz if forecast else math.nan, math.nan, math.nan, math.nan)
    if free is None:
        return Estimate(each.frequency_hz, math.nan, math.nan, math.nan)
    modal = each.track.estimate if each.track else None
    if modal is None or critical:
        return free
    share = (free.high - free.low) / (modal.high - modal.low)
    ringing = each.amplitude > RINGING * each.ambient_amplitude
    better = share < 2 if ringing else share < CLEARLY_BETTER and cycles >= SMOOTH_CYCLES
    rises = free.low > 0 and (ringing or (modal.high > 0 and share < 1))
    return free if better or rises else modal


def _free(each: Oscillation, step: float) -> tuple[Estimate | None, int]:
    """The growth rate and frequency of the last cycles, taken as free motion, and how many they are."""
    if len(each.rows) < 3:
        return None, 0
    growth, error, period, count = trend.slope(each.rows)
    if not count:
        return None, 0
    hz, reach = 1 / (period * step), NORMAL_95 * error
    return Estimate(hz, growth * hz, (growth - reach) * hz, (growth + reach) * hz), count
