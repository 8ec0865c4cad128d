"""When the warnings, the notice, the amplitude limit and the health alerts trip and clear."""

import math
from collections.abc import Callable, Iterable

from model_node.onset.alarms.episodes import SAME_MODE, ClearingSettings
from model_node.onset.alarms.life_cycle import AlertBook
from model_node.onset.alarms.messages import Wording
from model_node.onset.detection.findings import Finding
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.observation import Observation
from model_node.onset.prediction.forecast import Forecast
from model_node.onset.prediction.sections import FoldStanding
from model_node.onset.preprocessing.validity import Blindness
from rigcore.assessment import AlertEvent

BLIND_CYCLES, BLIND_STEPS = 2.0, 59.5  # blindness is a health alert once it has outlasted both


class Rules:
    def __init__(
        self,
        book: AlertBook,
        stability: Stability,
        words: Callable[[int], Wording],
        settings: ClearingSettings,
    ) -> None:
        self._book, self._stability, self._words, self._settings = book, stability, words, settings
        self._warnings: dict[str, tuple[int, ...]] = {}  # the modes of each alert
        self._calm: dict[str, int] = {}
        self._lost: set[int] = set()
        self._hang_left = 0

    def adopt(self, alert: AlertEvent) -> None:
        """Go on with a warning that an earlier monitor raised."""
        losses = [
            loss
            for key, loss in self._stability.losses.items()
            if loss.kind == alert.kind and key not in self._warnings.values()
        ]
        hz = alert.frequency_hz
        nearest = min(
            losses, key=lambda loss: abs(math.log(loss.frequency_hz / hz)) if hz else 0, default=None
        )
        self._warnings[alert.id] = nearest.modes if nearest else ()

    def health(
        self, seen: Observation, primary: int, missing: dict[int, float], mismatch: str
    ) -> list[AlertEvent]:
        """`missing` holds the seconds for which signals other than the primary one have been lost."""
        book, t, words, blindness = self._book, seen.t, self._words(primary), seen.blindness
        patience = max(BLIND_STEPS * seen.step, BLIND_CYCLES * seen.period)
        if blindness:
            self._calm.clear()
            kind = "target_lost" if blindness.cause == "lost" else "source_down"
            return book.trip(kind, t, words.blind(blindness)) if blindness.seconds > patience else []
        events = []
        if lost := [signal for signal, seconds in missing.items() if seconds > patience]:
            text = self._words(lost[0]).blind(Blindness("lost", missing[lost[0]], ongoing=True))
            events += book.trip("target_lost", t, text)
            self._lost = set(lost)
        if not book.active:
            return book.trip("model_mismatch", t, words.mismatch(mismatch)) if mismatch else events
        if not lost:
            events += book.clear(
                "target_lost", t, f"{self._words(min(self._lost, default=primary)).signal} is measured again."
            )
            self._lost = set()
        events += book.clear("source_down", t, f"{words.signal} is measured again.")
        if mismatch:
            return events + book.trip("model_mismatch", t, words.mismatch(mismatch))
        return events + book.clear("model_mismatch", t, "The model fits again.")

    def warnings(self, t: float, *, critical: bool) -> list[AlertEvent]:
        stability, events = self._stability, []
        for key, loss in stability.losses.items():
            # One failing mode lowers its margin with every neighbour, which is one piece of news.
            if not _overlaps(key, self._warnings.values()):
                signal = min(
                    stability.tracks_of(key),
                    key=lambda track: abs(track.frequency_hz - loss.frequency_hz),
                    default=None,
                )
                words = self._words(signal.strongest_signal if signal else 0)
                text = words.loss(loss, t, stability.onset_time(key), stability.critical_parameter(key))
                events.append(self._book.open(loss.kind, t, text, loss.frequency_hz))
                self._warnings[events[-1].id] = key
        for alert_id, key in list(self._warnings.items()):
            stands = critical or _overlaps(key, stability.losses)
            if self._settled(alert_id, not stands, self._settings.calm):
                del self._warnings[alert_id]
                present = not key or set(stability.tracks_of(key)) <= set(stability.tracker.present(t))
                measure = "margin" if alert_id.startswith("flutter_margin") else "damping"
                events += self._book.close(
                    alert_id,
                    t,
                    f"The {measure} has recovered."
                    if present
                    else "The mode no longer shows in the signals.",
                )
        return events

    def forced(
        self, findings: dict[Oscillation, Finding], t: float, explained: list[float], *, sweeping: bool
    ) -> list[AlertEvent]:
        """One notice serves a whole episode. `explained` holds the frequencies of the critical ones."""
        driven = [
            each
            for each, finding in findings.items()
            if finding.cause in ("sweep", "tone", "unexplained")
            and not any(
                abs(each.frequency_hz / hz - max(round(each.frequency_hz / hz), 1)) < SAME_MODE
                for hz in explained
            )
        ]
        if self._book.stands("forced"):
            over = self._settled("forced", not (driven or sweeping), self._settings.forced_calm)
            return self._book.clear("forced", t, "Nothing seems to drive the rig any more.") if over else []
        if not driven:
            return []
        each = max(driven, key=lambda each: each.amplitude)
        finding = findings[each]
        text = self._words(each.signal).forced(
            finding.cause, finding.amplitude, each.frequency_hz, finding.cycles
        )
        return self._book.trip("forced", t, text, each.frequency_hz)

    def basin(
        self,
        findings: dict[Oscillation, Finding],
        seen: Observation,
        forecast: Forecast | None,
        primary: int,
        *,
        critical: bool,
    ) -> list[AlertEvent]:
        settings, book, words = self._settings, self._book, self._words(primary)
        share = forecast.amplitude / forecast.threshold if forecast and forecast.threshold else 0.0
        self._hang_left = max(self._hang_left - 1, 0)
        if book.stands("basin_margin"):
            over = share < settings.basin_clears and not (critical or seen.learning or self._hang_left)
            settled = self._settled("basin_margin", over, settings.calm // 2)
            return book.clear("basin_margin", seen.t, words.subsided(seen.amplitude)) if settled else []
        if critical or seen.forced:
            return []
        if forecast and forecast.confirmed and share > settings.basin_trips:
            text = words.basin_margin(forecast.amplitude, forecast.threshold)
            return book.trip(
                "basin_margin", seen.t, text, forecast.frequency_hz if forecast.frequency_hz > 0 else None
            )
        for each, finding in findings.items():
            if (
                finding.cause == "hang"
                and not (forecast and forecast.threshold)
                and not book.stands("forced")
            ):
                self._hang_left = settings.wavering  # it is over when it is known, and must yet be seen
                text = self._words(each.signal).hang(finding.amplitude, finding.frequency_hz, finding.cycles)
                return book.trip("basin_margin", seen.t, text, finding.frequency_hz)
        return []

    def past_fold(self, t: float, standing: FoldStanding | None, primary: int) -> list[AlertEvent]:
        """It holds while the parameter is unknown."""
        book, calm = self._book, self._settings.calm
        if book.stands("past_fold"):
            if not self._settled("past_fold", standing is None or standing.passed is False, calm):
                return []
            why = "The parameter is back before the fold." if standing else "No model of the fold holds now."
            return book.clear("past_fold", t, why)
        if standing and self._settled("past_fold", bool(standing.passed), calm // 2):
            text = self._words(primary).past_fold(standing.value, standing.fold)
            return book.trip("past_fold", t, text, standing.fold.frequency_hz)
        return []

    def amplitude(self, seen: Observation, primary: int, limit: float) -> list[AlertEvent]:
        words = self._words(primary)
        if self._book.stands("amplitude"):
            over = self._settled(
                "amplitude", seen.amplitude < self._settings.limit_clears * limit, self._settings.calm
            )
            return self._book.clear("amplitude", seen.t, words.subsided(seen.amplitude)) if over else []
        if seen.amplitude > limit:
            hz = 1 / seen.period if seen.oscillation else None
            return self._book.trip("amplitude", seen.t, words.over_limit(seen.amplitude, limit), hz)
        return []

    def _settled(self, name: str, over: bool, updates: int) -> bool:
        """Whether a condition has been over for so many updates in a row."""
        before = self._calm.pop(name, 0)
        count = before + 1 if over else 0
        if 0 < count < updates:
            self._calm[name] = count
        return count >= updates


def _overlaps(modes: tuple[int, ...], others: Iterable[tuple[int, ...]]) -> bool:
    """Whether another loss of the same kind has a mode in common with this one."""
    return any(len(modes) == len(other) and set(modes) & set(other) for other in others)
