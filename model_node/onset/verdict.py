"""From what is observed and forecast to a state and its alerts. Each alert trips high and clears low."""

import math
from dataclasses import dataclass

import msgspec

from model_node.onset import envelope
from model_node.onset.alerts import AlertBook
from model_node.onset.cycles import AMPLITUDE, SWING
from model_node.onset.forecast import Forecast
from model_node.onset.history import NORMAL_95, Estimate
from model_node.onset.modes import Modes
from model_node.onset.observer import Observation
from model_node.onset.wording import Wording
from rigcore.assessment import AlertEvent, Assessment, State
from rigcore.rig import Alerting

CALM_LOOKS = 6  # about as many cycles, for which a condition must be over before its alert clears
SUBSIDED = 0.5  # of the amplitude that tripped an alert
COLLAPSED = 0.2  # of an episode's largest amplitude
STILL_HELD = 0.75  # of a limit cycle's amplitude
LIMIT_CLEARS = 0.8  # of the amplitude limit
BASIN_TRIPS, BASIN_CLEARS = 0.8, 0.6  # of the unstable limit cycle
NO_DAMPING_LEFT = 0.1  # of the earlier damping
BLIND_CYCLES, BLIND_STEPS = 2.0, 59.5  # blindness is a health alert once it has outlasted both
GONE_LOOKS = 600  # for which a mode under warning must be out of sight, while the signal is not


class Episode(msgspec.Struct):
    """The amplitudes of a critical episode: at its first alert, at its largest, and as a limit cycle."""

    tripped: float = 0.0
    peak: float = 0.0
    held: float = 0.0


@dataclass(frozen=True, slots=True)
class _Envelope:
    estimate: Estimate
    cycles: int


class Judge:
    def __init__(self, settings: Alerting, book: AlertBook, episode: Episode) -> None:
        self.episode = episode
        self._settings, self._book = settings, book
        self._calm: dict[str, int] = {}
        self._growing = False

    @property
    def critical(self) -> bool:
        return self._book.stands("onset") or self._book.stands("limit_cycle")

    def assess(
        self, seen: Observation, modes: Modes, forecast: Forecast | None, words: Wording, parameter: float
    ) -> Assessment:
        t, events = seen.t, self._book.expire(seen.t)
        events += self._health(seen, words)
        if seen.blindness:
            self._calm.clear()
            return Assessment(t, "blind", words.signal, parameter=parameter, alerts=tuple(events))
        recent = _recent(seen)
        events += self._damping_loss(seen, modes, words)
        events += self._onset(seen, modes, recent, forecast, words)
        events += self._limit_cycle(seen, modes, words)
        events += self._subsiding(seen, words)
        events += self._basin(seen, forecast, words)
        events += self._amplitude(seen, words)
        estimate = self._estimate(seen, recent, forecast)
        state = self._state(seen, estimate)
        if state in ("learning", "quiet"):
            estimate = Estimate(1 / seen.period, math.nan, math.nan, math.nan)
        low, high = estimate.low, estimate.high
        if state == "marginal":  # a rise that the rules have not confirmed may be forcing, a beat or a gust
            low, high = min(low, 0.0), max(high, 0.0)
        warned = [track for track in modes.tracks if track.warning]
        crossings = [max(track.in_time.at - t, 0.0) for track in warned if track.in_time]
        critical = next(
            (track.in_parameter for track in (*warned, seen.track) if track and track.in_parameter), None
        )
        settles_at = {"stable": 0.0, "limit_cycle": seen.amplitude}.get(state, math.nan)
        if forecast and state != "limit_cycle" and not math.isnan(forecast.settles_at):
            settles_at = forecast.settles_at
        return Assessment(
            t,
            state,
            words.signal,
            seen.amplitude,
            estimate.frequency_hz,
            estimate.rate,
            low,
            high,
            -estimate.rate / math.hypot(estimate.rate, math.tau * estimate.frequency_hz),
            0.0 if state in ("growing", "limit_cycle") else min(crossings, default=math.nan),
            settles_at,
            parameter,
            *((critical.at, critical.low, critical.high) if critical else (math.nan, math.nan, math.nan)),
            tuple(events),
        )

    def _settle(
        self, kind: str, over: bool, t: float, message: str, looks: int = CALM_LOOKS
    ) -> list[AlertEvent]:
        self._calm[kind] = self._calm.get(kind, 0) + 1 if over else 0
        if self._calm[kind] < looks:
            return []
        self._calm[kind] = 0
        return self._book.clear(kind, t, message)

    def _health(self, seen: Observation, words: Wording) -> list[AlertEvent]:
        blindness, events = seen.blindness, []
        if blindness and blindness.seconds > max(BLIND_STEPS * seen.step, BLIND_CYCLES * seen.period):
            kind = "target_lost" if blindness.cause == "lost" else "source_down"
            events += self._book.trip(kind, seen.t, words.blind(blindness))
        for kind in ("target_lost", "source_down"):
            if not blindness and self._book.stands(kind):
                events += self._book.clear(kind, seen.t, f"{words.signal} is measured again.")
        return events

    def _damping_loss(self, seen: Observation, modes: Modes, words: Wording) -> list[AlertEvent]:
        warned = [track for track in modes.tracks if track.warning]
        if not self._book.stands("damping_loss"):
            return (
                self._book.trip("damping_loss", seen.t, words.damping_loss(warned[0], seen.t, seen.amplitude))
                if warned
                else []
            )
        if self.critical:
            return []
        if not warned:
            return self._settle("damping_loss", True, seen.t, "The damping has recovered.")
        gone = not any(track.present(seen.t) for track in warned)
        events = self._settle(
            "damping_loss", gone, seen.t, "The mode no longer shows in the signal.", GONE_LOOKS
        )
        for track in warned if events else ():
            track.dismiss_warning()
        return events

    def _onset(
        self,
        seen: Observation,
        modes: Modes,
        recent: _Envelope | None,
        forecast: Forecast | None,
        words: Wording,
    ) -> list[AlertEvent]:
        rows, count = seen.cycles, 0
        if len(rows) and not seen.forced:
            count = envelope.growth(rows, self._settings.sensitivity)
            if count and not self._growing and envelope.is_beat(rows[-count - 1 :]):
                count = 0
            track = seen.track
            if (
                not count
                and track
                and track.warning
                and track.estimate
                and not self._book.stands("limit_cycle")
            ):
                count = (
                    envelope.swells(rows)
                    if track.estimate.rate > NO_DAMPING_LEFT * track.warning.rate_before
                    else 0
                )
        crossed = forecast is not None and forecast.grows and not seen.forced
        rising = recent is not None and recent.estimate.rate > 0 and self._growing and self.critical
        self._growing = bool(count or crossed or rising)
        if not self._growing or self._book.stands("onset") or self._book.stands("limit_cycle"):
            return []
        if crossed and forecast:
            amplitude = forecast.amplitude
            message = words.crossed(amplitude, forecast.threshold, forecast.settles_at, forecast.seconds)
        else:
            amplitude = seen.amplitude
            start = amplitude * rows[-count - 1, AMPLITUDE] / rows[-1, AMPLITUDE]
            message = words.growth(start, amplitude, count, seen.period)
            modes.forget(seen.t - count * seen.period)
        self.episode = Episode(amplitude, amplitude)
        return self._book.trip("onset", seen.t, message)

    def _limit_cycle(self, seen: Observation, modes: Modes, words: Wording) -> list[AlertEvent]:
        count = 0 if seen.forced else envelope.hold(seen.cycles, self._settings.sensitivity)
        if not count:
            return []
        level = float(seen.cycles[-8:, SWING].mean())
        self.episode = Episode(self.episode.tripped or level, max(self.episode.peak, level), level)
        if self._book.stands("limit_cycle"):
            return []
        modes.forget(seen.t - count * seen.period)
        return self._book.trip("limit_cycle", seen.t, words.limit_cycle(level, count, seen.period))

    def _subsiding(self, seen: Observation, words: Wording) -> list[AlertEvent]:
        if not self.critical or seen.learning:
            return []
        amplitude = _free_amplitude(seen)
        episode = self.episode
        episode.peak = max(episode.peak, amplitude)
        episode.tripped = episode.tripped or amplitude  # after a restart that kept the alert alone
        over = not self._growing and amplitude <= max(SUBSIDED * episode.tripped, COLLAPSED * episode.peak)
        message = words.subsided(seen.amplitude)
        events = [
            event for kind in ("onset", "limit_cycle") for event in self._settle(kind, over, seen.t, message)
        ]
        if not self.critical:
            self.episode = Episode()
        return events

    def _basin(self, seen: Observation, forecast: Forecast | None, words: Wording) -> list[AlertEvent]:
        if self._book.stands("basin_margin"):
            over = (
                not self.critical
                and not seen.learning
                and (forecast is None or not forecast.amplitude > BASIN_CLEARS * forecast.threshold)
            )
            return self._settle("basin_margin", over, seen.t, words.subsided(seen.amplitude), CALM_LOOKS // 2)
        if (
            forecast
            and forecast.confirmed
            and not self.critical
            and forecast.amplitude > BASIN_TRIPS * forecast.threshold > 0
        ):
            return self._book.trip(
                "basin_margin", seen.t, words.basin_margin(forecast.amplitude, forecast.threshold)
            )
        return []

    def _amplitude(self, seen: Observation, words: Wording) -> list[AlertEvent]:
        limit = self._settings.amplitude_limit or math.inf
        if self._book.stands("amplitude"):
            return self._settle(
                "amplitude", seen.amplitude < LIMIT_CLEARS * limit, seen.t, words.subsided(seen.amplitude)
            )
        return (
            self._book.trip("amplitude", seen.t, words.over_limit(seen.amplitude, limit))
            if seen.amplitude > limit
            else []
        )

    def _estimate(self, seen: Observation, recent: _Envelope | None, forecast: Forecast | None) -> Estimate:
        """The envelope tells best of free motion, and the autoregression of trembling."""
        trembling = seen.track.estimate if seen.track and not self.critical else None
        if recent is None:
            known = forecast and self._growing
            return (
                Estimate(forecast.frequency_hz, forecast.rate, math.nan, math.nan)
                if forecast and known
                else Estimate(1 / seen.period, math.nan, math.nan, math.nan)
            )
        free = recent.estimate
        if trembling is None or (
            recent.cycles >= 8 and free.high - free.low < trembling.high - trembling.low
        ):
            return free
        return trembling

    def _state(self, seen: Observation, estimate: Estimate) -> State:
        falling = estimate.high < 0 and _free_amplitude(seen) < 0.9 * self.episode.held
        if (
            self._book.stands("limit_cycle")
            and _free_amplitude(seen) > STILL_HELD * self.episode.held > 0
            and not falling
        ):
            return "limit_cycle"
        if self._growing:
            return "growing"
        if seen.learning:
            return "learning"
        if math.isnan(estimate.rate):
            return "quiet"
        return "stable" if estimate.high < 0 and not seen.forced else "marginal"


def _free_amplitude(seen: Observation) -> float:
    """The swing without what is forced; 0 if nothing oscillates."""
    return float(seen.cycles[-1, SWING]) if len(seen.cycles) else 0.0


def _recent(seen: Observation) -> _Envelope | None:
    if len(seen.cycles) < 3:
        return None
    growth, error, period, count = envelope.slope(seen.cycles)
    if not count:
        return None
    hz = 1 / (period * seen.step)
    return _Envelope(
        Estimate(hz, growth * hz, (growth - NORMAL_95 * error) * hz, (growth + NORMAL_95 * error) * hz), count
    )
