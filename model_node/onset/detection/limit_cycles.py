"""Whether an oscillation that goes on is a limit cycle: against gusts, a drive, and its own baseline."""

import math

import numpy as np

from model_node.modal.tracking import Track
from model_node.onset.detection import persistence
from model_node.onset.detection.baseline import YOUNG
from model_node.onset.detection.drives import Drives
from model_node.onset.detection.findings import ExplanationSettings, Finding, Past
from model_node.onset.detection.known_motion import FASTEST_DECAY, KnownMotion
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.demodulation import AMPLITUDE
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.trend import variation
from model_node.onset.preprocessing.signals import Signals


class LimitCycles:
    def __init__(
        self,
        stability: Stability,
        known: KnownMotion,
        drives: Drives,
        lasting: PersistenceSettings,
        settings: ExplanationSettings,
    ) -> None:
        self._stability, self._known, self._drives = stability, known, drives
        self._lasting, self._settings = lasting, settings

    def find(
        self, each: Oscillation, past: Past, failing: bool, signals: Signals, t: float, parameter: float
    ) -> Finding | None:
        """A limit cycle, or the drive or the backstop that stands in its place."""
        finding = self._lasts(each, past, failing, signals, t, parameter)
        return (
            None if finding and not each.kept and self._is_too_early(each, finding, signals, t) else finding
        )

    def _lasts(
        self, each: Oscillation, past: Past, failing: bool, signals: Signals, t: float, parameter: float
    ) -> Finding | None:
        rows, settings, baseline = each.rows, self._lasting, past.baseline.amplitude
        level = float(rows[-8:, AMPLITUDE].sum()) / min(len(rows), 8)
        if each.kept:
            cycles = persistence.hold(rows, 2 * settings.fewest_cycles // 3, math.nan, 1.0, True, settings)
            if cycles:
                return Finding(
                    self._drives.source(each, past, level, t, parameter) or "limit_cycle", cycles, level
                )
            cycles = persistence.stays_up(rows, baseline, FASTEST_DECAY, settings)
            return Finding("unexplained", cycles, level) if cycles else None
        hz = each.held_hz
        moved = abs(hz / past.tone_hz - 1) > settings.swept and len(rows) >= 32
        if (
            moved
            and variation(rows, 32)[1] < settings.ragged
            and persistence.drift(rows, 32)[1] > settings.swept_errors
        ):
            past.tone_hz, past.swept_since = math.nan, -math.inf  # a drive has begun to change its speed
            past.swept_until = t + self._settings.driven_cycles * each.period
            return Finding("sweep", settings.fewest_cycles, each.amplitude)
        large = int(np.argmax(rows[:-257:-1, AMPLITUDE] < level / 4)) + 4  # the cycles since it was small
        since = min(past.held_since, t - max(settings.fewest_cycles, large) * each.period)
        mode = self._known.mode_at(hz, since)
        ambient = math.sqrt(2 * mode.power[each.signal]) if mode and len(mode.power) else 0.0
        if not ambient and each.track and each.track.damped:  # a failing mode may have moved far
            ambient = each.ambient_amplitude
        over = level / min(baseline or ambient, ambient) if ambient else math.inf
        if swept := self._drives.sweep(each, past, t, ordinary=failing or over < settings.over_ambient):
            return swept
        if over < settings.over_ambient:
            return None
        risen = over if ambient else level / baseline if (mode or failing) and baseline else 0.0
        # A sweep through a resonance holds for a while too, and takes longer to show in ambient response.
        fewest = settings.fewest_cycles * (
            4 if t < self._drives.sweeping_until else 1 if failing or over > 3 * settings.over_ambient else 2
        )
        cycles = 0
        if len(rows) >= fewest and variation(rows, fewest)[1] < settings.ragged:
            decay = self._known.decay(mode, since)
            cycles = self._holds(each, past, fewest, decay, risen, signals, failing=failing)
        if cycles and t > past.swept_until:
            past.held_since = min(since, t - cycles * each.period)
            drifts = self._drives.drifts(each, cycles, risen, failing=failing)
            if not drifts and (cause := self._drives.source(each, past, level, t, parameter)):
                began, past.driven = cause == "tone" and not past.driven, cause == "tone"
                return Finding(cause, cycles, level, began=began)
        past.held_since = math.inf
        return (
            self._backstop(each, baseline, level, mode, since, failing=failing)
            if ambient or failing
            else None
        )

    def _backstop(
        self,
        each: Oscillation,
        baseline: float,
        level: float,
        mode: Track | None,
        since: float,
        *,
        failing: bool,
    ) -> Finding | None:
        """Motion that stays far above its baseline. After a warning it is flutter, however ragged."""
        settings, stability = self._lasting, self._stability
        if failing:  # one mode's baseline says little once two have merged
            whole = (
                math.sqrt(2 * stability.calm_power[each.signal]) if len(stability.calm_power) else math.inf
            )
            baseline = max(baseline, whole / 2)
            struck = any(track.struck and track.sightings > YOUNG for track in stability.modes)
            decay = 0.0 if struck or since < self._drives.sweeping_until else FASTEST_DECAY
        else:
            usual = sum(track.power[each.signal] for track in stability.modes if len(track.power))
            if not level > max(settings.far_above * baseline / 2, 2 * math.sqrt(2 * usual)):
                return None
            decay = self._known.decay(mode, since) if mode and not mode.hits else 0.0
        cycles = persistence.stays_up(each.rows, baseline, max(settings.lightest_decay, decay), settings)
        return Finding("limit_cycle" if failing else "unexplained", cycles, level) if cycles else None

    def _holds(
        self,
        each: Oscillation,
        past: Past,
        fewest: int,
        decay: float,
        risen: float,
        signals: Signals,
        *,
        failing: bool,
    ) -> int:
        """The cycles for which it has held, at `risen` times its baseline; 0 if gusts may explain that."""
        settings = self._lasting
        far = settings.far_above / (1.5 if failing else 1)
        if risen > far and past.baseline.decay > settings.lightest_decay:
            decay = float(np.fmax(decay, past.baseline.decay))  # the last readings already hold this motion
        beside_an_alert = past.misfit > self._settings.misfit + 0.01
        if math.isnan(decay) and not (beside_an_alert or self._is_alone(each, fewest, signals)):
            decay = settings.lightest_decay  # the other modes, and their hits, make its phase say nothing
        # Gusts seldom lift a mode far above its baseline, so they have that many fewer chances there.
        rarity = 2 * math.log(max(risen / settings.over_ambient, 1.0))
        rarity = math.inf if failing and risen > 2 * settings.over_ambient else rarity
        settings = settings._replace(evidence=settings.evidence - min(rarity, settings.evidence / 3))
        return persistence.hold(each.rows, fewest, decay, past.misfit, False, settings)

    def _is_too_early(self, each: Oscillation, finding: Finding, signals: Signals, t: float) -> bool:
        """Whether a tone at a record's start has company, which may yet show it to be background."""
        if (
            finding.cause != "limit_cycle"
            or t > self._drives.start + self._settings.opening_cycles * each.period
        ):
            return False
        return not self._is_alone(each, finding.cycles, signals)

    def _is_alone(self, each: Oscillation, cycles: int, signals: Signals) -> bool:
        samples = signals.grid.last(each.signal, int(cycles * each.follower.period))
        return not np.mean(each.rows[-cycles:, AMPLITUDE] ** 2) / 2 < self._settings.alone * np.var(samples)
