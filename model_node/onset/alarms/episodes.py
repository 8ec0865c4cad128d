"""The critical alerts. Each oscillation that sustains itself is an episode, with alerts of its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.alarms.messages import Wording
from model_node.onset.detection.findings import Finding
from model_node.onset.envelope import trend
from model_node.onset.envelope.demodulation import NOISE_MISFIT
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.observation import Observation
from model_node.onset.prediction.forecast import Forecast
from rigcore.assessment import AlertEvent, State

SAME_MODE = 0.2  # of the frequency, which a hardening flutter shifts by less


@dataclass(frozen=True)
class ClearingSettings:
    """Each alert trips high and clears low."""

    subsided: float = 0.5
    """Of the amplitude that raised an alert."""
    collapsed: float = 0.2
    """Of an episode's largest amplitude."""
    still_held: float = 0.75
    """Of a limit cycle's amplitude."""
    calm: int = 6
    """Updates, about as many cycles, for which a condition must be over."""
    wavering: int = 64
    """The same for an oscillation that has not died, or whose mode is failing: it comes and goes in gusts."""
    forced_calm: int = 400
    """The same for forcing, so that the sweeps of one test are one episode."""
    limit_clears: float = 0.8
    """Of the amplitude limit."""
    basin_trips: float = 0.8
    basin_clears: float = 0.6
    """Of the unstable limit cycle."""


@dataclass(eq=False)
class Episode:
    """Its amplitudes are those at its first alert, at its largest, and as a limit cycle."""

    frequency_hz: float
    """NaN if it is not known."""
    tripped: float = 0.0
    peak: float = 0.0
    held: float = 0.0
    oscillation: Oscillation | None = None
    alerts: dict[str, str] = field(default_factory=dict)
    """The id of each kind."""
    growing: bool = False
    calm: int = 0

    @property
    def amplitude(self) -> float:
        return self.oscillation.amplitude if self.oscillation else 0.0

    def is_at(self, hz: float) -> bool:
        return not abs(math.log(hz / self.frequency_hz)) > SAME_MODE

    def has_harmonic(self, hz: float) -> bool:
        ratio = hz / self.frequency_hz
        return 1.5 < ratio < 10 and abs(ratio - round(ratio)) < SAME_MODE


class Episodes:
    def __init__(self, book: AlertBook, words: Callable[[int], Wording], settings: ClearingSettings) -> None:
        self.standing: list[Episode] = []
        self._book, self._words, self._settings = book, words, settings
        self._forecast: Episode | None = None  # the one that the model raised

    def adopt(self, alert: AlertEvent, remembered: list[Episode]) -> None:
        """Go on with an alert that an earlier monitor raised."""
        hz = alert.frequency_hz or math.nan
        known = (
            each for each in (*self.standing, *remembered) if each.is_at(hz) and alert.kind not in each.alerts
        )
        episode = next(known, None) or Episode(hz)
        episode.alerts[alert.kind] = alert.id
        self.standing += [] if episode in self.standing else [episode]

    def state(self, episode: Episode) -> State | None:
        """None while it dies down."""
        share, each = self._settings.still_held, episode.oscillation
        if each is None:
            return None
        if episode.held and not episode.growing:
            falling = episode.amplitude < 0.9 * episode.held and _rate(each)[1] < 0
            return "limit_cycle" if not falling and episode.amplitude > share * episode.held else None
        if episode.held and episode.amplitude > share * episode.held:
            return "limit_cycle"
        # Between the growth and the proof of a limit cycle, nothing has got better.
        return "growing" if episode.growing or episode.amplitude > share * episode.peak else None

    def update(
        self,
        followed: list[Oscillation],
        findings: dict[Oscillation, Finding],
        seen: Observation,
        forecast: Forecast | None,
        primary: int,
        is_failing: Callable[[Oscillation], bool],
    ) -> list[AlertEvent]:
        for episode in self.standing:
            self._attach(
                episode,
                followed,
                [each for each, finding in findings.items() if finding.cause == "limit_cycle"],
            )
        events = []
        if forecast and forecast.grows and not seen.forced:
            if self._forecast not in self.standing:
                self._forecast = None
            episode = self._forecast = self._forecast or self._episode_of(
                seen.oscillation, forecast.frequency_hz, forecast.amplitude
            )
            episode.growing = True
            text = self._words(primary).crossed(
                forecast.amplitude, forecast.threshold, forecast.settles_at, forecast.seconds
            )
            events += self._raise(episode, "onset", seen.t, text)
        for each, finding in sorted(findings.items(), key=lambda item: -item[0].amplitude):
            events += self._note(each, finding, seen.t)
        for episode in list(self.standing):
            own = episode.oscillation
            if not (seen.blindness or seen.learning) or (own and own.signal != primary):
                events += self._subside(
                    episode,
                    findings.get(own) if own else None,
                    seen,
                    primary,
                    bool(own and is_failing(own)),
                )
        return events

    def end(self, episode: Episode, t: float, message: str, note: str = "") -> list[AlertEvent]:
        self.standing.remove(episode)
        if episode.oscillation:
            episode.oscillation.kept = False
        return [
            event
            for alert_id in episode.alerts.values()
            for event in self._book.close(alert_id, t, message, note)
        ]

    def _attach(self, episode: Episode, followed: list[Oscillation], holding: list[Oscillation]) -> None:
        """To the largest oscillation at its frequency; once it has one, only to a clearly larger one."""
        own = episode.oscillation if episode.oscillation in followed else None
        # In another signal it must have outlived its own, whose sensor may have failed.
        rivals = [each for each in followed if episode.is_at(each.frequency_hz) and not each.kept]
        if own:
            faded = own.amplitude < self._settings.collapsed * episode.peak
            rivals = [
                each
                for each in rivals
                if (
                    each.amplitude > 1.3 * own.amplitude
                    if each.signal == own.signal
                    else faded and each in holding
                )
            ]
        each = max(rivals, key=lambda each: each.amplitude, default=own)
        if own and each and each.signal != own.signal:
            episode.tripped = episode.peak = episode.held = each.amplitude
        if own:
            own.kept = False
        episode.oscillation = each
        if each:
            each.kept = True
            if (
                each.misfit < NOISE_MISFIT and each.amplitude > self._settings.collapsed * episode.peak
            ) or math.isnan(episode.frequency_hz):
                episode.frequency_hz = each.frequency_hz
            else:
                each.tune(episode.frequency_hz)
            episode.growing = episode.growing and len(each.rows) > 2 and _rate(each)[0] > 0
        else:
            episode.growing = False

    def _episode_of(self, each: Oscillation | None, hz: float, amplitude: float) -> Episode:
        for episode in self.standing:
            if (each and episode.oscillation is each) or episode.is_at(hz):
                return episode
        each = each if each and abs(math.log(each.frequency_hz / hz)) < SAME_MODE else None
        if each:
            each.kept = True
        self.standing.append(Episode(hz, amplitude, amplitude, oscillation=each))
        return self.standing[-1]

    def _note(self, each: Oscillation, finding: Finding, t: float) -> list[AlertEvent]:
        if finding.cause not in ("growth", "limit_cycle"):
            return []
        hz = each.held_hz if finding.cause == "limit_cycle" else each.frequency_hz
        words = self._words(each.signal)
        leaked = abs(math.log(hz / each.frequency_hz)) > SAME_MODE  # what it measured is a neighbour's
        if not each.kept and (leaked or any(episode.has_harmonic(hz) for episode in self.standing)):
            return []
        episode = self._episode_of(each, hz, finding.amplitude)
        if episode.oscillation is not each:  # the same mode in another signal
            return []
        if finding.cause == "growth":
            episode.growing = True
            text = words.growth(
                finding.amplitude / finding.gain, finding.amplitude, finding.cycles, each.period
            )
            return self._raise(episode, "onset", t, text)
        episode.held = finding.amplitude
        return self._raise(
            episode, "limit_cycle", t, words.limit_cycle(each.swing, finding.cycles, each.period)
        )

    def _raise(self, episode: Episode, kind: str, t: float, message: str) -> list[AlertEvent]:
        if kind in episode.alerts or "limit_cycle" in episode.alerts:
            return []
        event = self._book.open(kind, t, message, episode.frequency_hz if episode.frequency_hz > 0 else None)
        episode.alerts[kind] = event.id
        return [event]

    def _subside(
        self, episode: Episode, finding: Finding | None, seen: Observation, primary: int, failing: bool
    ) -> list[AlertEvent]:
        settings, amplitude = self._settings, episode.amplitude
        words = self._words(episode.oscillation.signal if episode.oscillation else primary)
        if finding and finding.cause == "background" and "onset" not in episode.alerts:
            return self.end(
                episode, seen.t, f"Larger motion of {words.signal} shows this tone to be background."
            )
        episode.peak = max(episode.peak, amplitude)
        episode.tripped = episode.tripped or amplitude  # after a restart that kept the alert alone
        low = max(settings.subsided * episode.tripped, settings.collapsed * episode.peak)
        lasts = (
            finding is not None
            and finding.cause in ("limit_cycle", "unexplained")
            and amplitude > finding.amplitude / 2
        )
        if episode.growing or amplitude > low or lasts:
            episode.calm = 0
            return []
        dead = amplitude <= low / 4 and not failing
        episode.calm += settings.wavering // settings.calm + 1 if dead else 1
        return (
            self.end(episode, seen.t, words.subsided(amplitude)) if episode.calm >= settings.wavering else []
        )


def _rate(each: Oscillation) -> tuple[float, float]:
    """The envelope's growth per cycle, and its upper bound."""
    if len(each.rows) < 3:
        return 0.0, 0.0
    growth, error, *_ = trend.slope(each.rows)
    return growth, growth + 2 * error
