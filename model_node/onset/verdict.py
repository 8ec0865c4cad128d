"""One look put into a row: the state, and the best of the estimates at hand."""

import math

from model_node.onset.alarms.rules import Rules
from model_node.onset.envelope.demodulation import AMPLITUDE
from model_node.onset.history import Estimate
from model_node.onset.modes import Track
from model_node.onset.observer import Observation
from model_node.onset.prediction.forecast import Forecast
from rigcore.assessment import AlertEvent, Assessment, State

STILL_HELD = 0.75  # of a limit cycle's amplitude
RINGING = 12.0  # times the variance of the trembling, above which the motion is a transient
CLEARLY_BETTER = 0.35  # of the trembling's interval, under which the envelope's is that of a free decay
SMOOTH_CYCLES = 16  # that it must rest on then; fewer cycles of trembling can be as smooth by luck


def verdict(
    seen: Observation,
    forecast: Forecast | None,
    rules: Rules,
    warned: list[Track],
    signal: str,
    parameter: float,
    events: tuple[AlertEvent, ...],
) -> Assessment:
    if seen.blindness:
        return Assessment(seen.t, "blind", signal, parameter=parameter, alerts=events)
    estimate = _estimate(seen, forecast, rules)
    state = _state(seen, estimate, rules)
    rate, low, high = estimate.rate, estimate.low, estimate.high
    if state in ("learning", "quiet"):
        rate = low = high = math.nan
    elif state == "marginal":  # a rise that the rules have not confirmed may be forcing, a beat or a gust
        low, high = min(low, 0.0), max(high, 0.0)
    time_left = min(
        (max(track.in_time.at - seen.t, 0.0) for track in warned if track.in_time), default=math.nan
    )
    critical = next(
        (track.in_parameter for track in (*warned, seen.track) if track and track.in_parameter), None
    )
    settles_at = {"stable": 0.0, "limit_cycle": seen.amplitude}.get(state, math.nan)
    if forecast and state != "limit_cycle":
        settles_at = forecast.settles_at
    return Assessment(
        t=seen.t,
        state=state,
        signal=signal,
        amplitude=seen.amplitude,
        frequency_hz=estimate.frequency_hz,
        growth_rate=rate,
        growth_rate_low=low,
        growth_rate_high=high,
        damping_ratio=-rate / math.hypot(rate, math.tau * estimate.frequency_hz),
        time_to_onset=0.0 if state in ("growing", "limit_cycle") else time_left,
        predicted_amplitude=settles_at,
        parameter=parameter,
        critical_parameter=critical.at if critical else math.nan,
        critical_parameter_low=critical.low if critical else math.nan,
        critical_parameter_high=critical.high if critical else math.nan,
        alerts=events,
    )


def _estimate(seen: Observation, forecast: Forecast | None, rules: Rules) -> Estimate:
    """The envelope tells best of free motion, and the autoregression of trembling."""
    free, track = seen.free, seen.track
    if forecast and forecast.grows and not (free and free.low > 0) and not rules.episode.held:
        return Estimate(forecast.frequency_hz, forecast.rate, math.nan, math.nan)
    if math.isnan(seen.period) or (seen.stirring and not rules.critical):
        return Estimate(forecast.frequency_hz if forecast else math.nan, math.nan, math.nan, math.nan)
    if free is None:
        return Estimate(1 / seen.period, math.nan, math.nan, math.nan)
    if track is None or track.estimate is None or rules.critical:
        return free
    share = (free.high - free.low) / (track.estimate.high - track.estimate.low)
    ringing = seen.cycles[-1, AMPLITUDE] ** 2 / 2 > RINGING * track.trembling_power
    better = share < 2 if ringing else share < CLEARLY_BETTER and seen.free_cycles >= SMOOTH_CYCLES
    rises = free.low > 0 and track.estimate.high > 0 and share < 1
    return free if better or rises else track.estimate


def _state(seen: Observation, estimate: Estimate, rules: Rules) -> State:
    held = rules.episode.held
    falling = estimate.high < 0 and seen.free_amplitude < 0.9 * held
    if held and seen.free_amplitude > STILL_HELD * held and not falling:
        return "limit_cycle"
    # Between the growth and the proof of a limit cycle, nothing has got better.
    if rules.growing or (not held and seen.free_amplitude > STILL_HELD * rules.episode.peak > 0):
        return "growing"
    if seen.learning:
        return "learning"
    if math.isnan(estimate.rate):
        return "quiet"
    return "stable" if estimate.high < 0 and not seen.forced else "marginal"
