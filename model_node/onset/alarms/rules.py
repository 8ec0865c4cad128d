"""When each alert trips and clears. Each trips high and clears low, and blindness clears none."""

import math

import msgspec

from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.alarms.messages import Wording
from model_node.onset.detection import beats, growth
from model_node.onset.envelope import trend
from model_node.onset.envelope.demodulation import AMPLITUDE, SWING
from model_node.onset.modes import Modes
from model_node.onset.observer import Observation
from model_node.onset.prediction.forecast import Forecast
from rigcore.assessment import AlertEvent
from rigcore.rig import Alerting

CALM_LOOKS = 6  # about as many cycles, for which a condition must be over before its alert clears
WAVERING_LOOKS = 60  # the same for a mode under warning, whose amplitude comes and goes in the gusts
GONE_LOOKS = 600  # for which a mode under warning must be out of sight, while the signal is not
SUBSIDED = 0.5  # of the amplitude that tripped an alert
COLLAPSED = 0.2  # of an episode's largest amplitude
LIMIT_CLEARS = 0.8  # of the amplitude limit
BASIN_TRIPS, BASIN_CLEARS = 0.8, 0.6  # of the unstable limit cycle
TREMBLING_REACH = 5.0  # times its RMS amplitude; a gust and a light tap together lift a damped mode less
BLIND_CYCLES, BLIND_STEPS = 2.0, 59.5  # blindness is a health alert once it has outlasted both


class Episode(msgspec.Struct):
    """The amplitudes of a critical episode: at its first alert, at its largest, and as a limit cycle."""

    tripped: float = 0.0
    peak: float = 0.0
    held: float = 0.0


class Rules:
    def __init__(
        self, settings: Alerting, book: AlertBook, episode: Episode, modes: Modes, words: Wording
    ) -> None:
        self.episode = episode
        self.growing = False
        self._settings, self._book, self._modes, self._words = settings, book, modes, words
        self._calm: dict[str, int] = {}
        self._critical_at = -math.inf

    @property
    def critical(self) -> bool:
        """Whether the rig oscillates by itself."""
        return self._book.stands("onset") or self._book.stands("limit_cycle")

    def apply(self, seen: Observation, forecast: Forecast | None, mismatch: str) -> list[AlertEvent]:
        events = self._book.expire(seen.t) + self._health(seen, mismatch)
        if seen.blindness:
            self._calm.clear()
            return events
        events += self._damping_loss(seen)
        events += self._onset(seen, forecast)
        events += self._limit_cycle(seen)
        events += self._subsiding(seen)
        events += self._basin(seen, forecast)
        events += self._amplitude(seen)
        return events

    def _settle(
        self, kind: str, over: bool, seen: Observation, looks: int, message: str = ""
    ) -> list[AlertEvent]:
        """Clear an alert whose condition has been over for so many looks in a row."""
        self._calm[kind] = self._calm.get(kind, 0) + 1 if over else 0
        if self._calm[kind] < looks:
            return []
        self._calm[kind] = 0
        return self._book.clear(kind, seen.t, message or self._words.subsided(seen.amplitude))

    def _health(self, seen: Observation, mismatch: str) -> list[AlertEvent]:
        book, blindness = self._book, seen.blindness
        if blindness:
            if blindness.seconds <= max(BLIND_STEPS * seen.step, BLIND_CYCLES * seen.period):
                return []
            kind = "target_lost" if blindness.cause == "lost" else "source_down"
            return book.trip(kind, seen.t, self._words.blind(blindness))
        events = []
        for kind in ("target_lost", "source_down"):
            if book.stands(kind):
                events += book.clear(kind, seen.t, f"{self._words.signal} is measured again.")
        if mismatch:
            return events + book.trip("model_mismatch", seen.t, self._words.mismatch(mismatch))
        return events + book.clear("model_mismatch", seen.t, "The model fits again.")

    def _damping_loss(self, seen: Observation) -> list[AlertEvent]:
        warned = self._modes.warned()
        if warned and not self._book.stands("damping_loss"):
            return self._book.trip(
                "damping_loss", seen.t, self._words.damping_loss(warned[0], seen.t, seen.amplitude)
            )
        if self.critical or not self._book.stands("damping_loss"):
            return []
        if not warned:
            return self._settle("damping_loss", True, seen, CALM_LOOKS, "The damping has recovered.")
        gone = not any(track.present(seen.t) for track in warned)
        events = self._settle(
            "damping_loss", gone, seen, GONE_LOOKS, "The mode no longer shows in the signal."
        )
        if events:
            for track in warned:
                track.dismiss_warning()
        return events

    def _growth_cycles(self, seen: Observation) -> int:
        rows, track = seen.cycles, seen.track
        if not len(rows):
            return 0
        calm = int(min((seen.t - self._critical_at) / seen.period, len(rows)))
        for count in (growth.smooth(rows, calm, self._settings.sensitivity), growth.runaway(rows, calm)):
            if count and (self.growing or not (_trembles(seen) or beats.explain(rows[-count - 1 :]))):
                return count
        return count if track and track.warning and (count := growth.swells(rows)) and track.undamped else 0

    def _onset(self, seen: Observation, forecast: Forecast | None) -> list[AlertEvent]:
        if seen.forced:
            self.growing = False
            return []
        count = self._growth_cycles(seen)
        goes_on = (
            self.critical
            and seen.free is not None
            and (seen.free.rate if self.growing else seen.free.low) > 0
        )
        self.growing = bool(count or goes_on or (forecast and forecast.grows))
        if not self.growing or self.critical:
            return []
        if forecast and forecast.grows:
            amplitude = forecast.amplitude
            message = self._words.crossed(
                amplitude, forecast.threshold, forecast.settles_at, forecast.seconds
            )
        else:
            amplitude = seen.free_amplitude
            gain = seen.cycles[-1, AMPLITUDE] / seen.cycles[-count - 1, AMPLITUDE]
            message = self._words.growth(amplitude / gain, amplitude, count, seen.period)
        self._modes.forget(seen.t - count * seen.period if count else seen.t)
        self.episode = Episode(amplitude, amplitude)
        return self._book.trip("onset", seen.t, message)

    def _limit_cycle(self, seen: Observation) -> list[AlertEvent]:
        count = 0 if seen.forced else trend.hold(seen.cycles, self._settings.sensitivity, self.critical)
        if not count:
            return []
        level = float(seen.cycles[-8:, SWING].mean())
        self.episode = Episode(self.episode.tripped or level, max(self.episode.peak, level), level)
        if self._book.stands("limit_cycle"):
            return []
        self._modes.forget(seen.t - count * seen.period)
        return self._book.trip("limit_cycle", seen.t, self._words.limit_cycle(level, count, seen.period))

    def _subsiding(self, seen: Observation) -> list[AlertEvent]:
        if not self.critical or seen.learning:
            return []
        episode, amplitude, self._critical_at = self.episode, seen.free_amplitude, seen.t
        episode.peak = max(episode.peak, amplitude)
        episode.tripped = episode.tripped or amplitude  # after a restart that kept the alert alone
        over = not self.growing and amplitude <= max(SUBSIDED * episode.tripped, COLLAPSED * episode.peak)
        looks = WAVERING_LOOKS if self._book.stands("damping_loss") else CALM_LOOKS
        events = self._settle("onset", over, seen, looks) + self._settle("limit_cycle", over, seen, looks)
        if not self.critical:
            self.episode = Episode()
        return events

    def _basin(self, seen: Observation, forecast: Forecast | None) -> list[AlertEvent]:
        share = forecast.amplitude / forecast.threshold if forecast and forecast.threshold else 0.0
        if self._book.stands("basin_margin"):
            over = share < BASIN_CLEARS and not self.critical and not seen.learning
            return self._settle("basin_margin", over, seen, CALM_LOOKS // 2)
        if forecast and forecast.confirmed and share > BASIN_TRIPS and not self.critical and not seen.forced:
            return self._book.trip(
                "basin_margin", seen.t, self._words.basin_margin(forecast.amplitude, forecast.threshold)
            )
        return []

    def _amplitude(self, seen: Observation) -> list[AlertEvent]:
        limit = self._settings.amplitude_limit or math.inf
        if self._book.stands("amplitude"):
            return self._settle("amplitude", seen.amplitude < LIMIT_CLEARS * limit, seen, CALM_LOOKS)
        if seen.amplitude > limit:
            return self._book.trip("amplitude", seen.t, self._words.over_limit(seen.amplitude, limit))
        return []


def _trembles(seen: Observation) -> bool:
    """Whether a mode that is known to be damped is still within reach of its usual trembling."""
    track = seen.track
    if track is None or track.warning or track.estimate is None or not track.estimate.high < 0:
        return False
    return bool(seen.cycles[-1, AMPLITUDE] ** 2 / 2 < TREMBLING_REACH**2 * track.trembling_power)
