"""What explains a large oscillation: growth, a limit cycle, forcing, or a hit that hung."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from model_node.modal.tracking import Track
from model_node.onset.detection import persistence
from model_node.onset.detection.baseline import YOUNG, Baselines
from model_node.onset.detection.drives import Drives
from model_node.onset.detection.findings import ExplanationSettings, Finding, Past
from model_node.onset.detection.growth import GrowthSettings, find_growth
from model_node.onset.detection.known_motion import FASTEST_DECAY, KnownMotion
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.detection.sudden_rise import SuddenRiseSettings, find_sudden_rise, is_doubted
from model_node.onset.envelope.demodulation import AMPLITUDE, measure
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.slow_motion import half_range
from model_node.onset.envelope.trend import variation
from model_node.onset.preprocessing.signals import Signals
from rigcore.arrays import Floats


class Explainer:
    def __init__(
        self,
        stability: Stability,
        growth: GrowthSettings,
        sudden: SuddenRiseSettings,
        lasting: PersistenceSettings,
        settings: ExplanationSettings,
    ) -> None:
        self._stability, self._growth, self._lasting, self._settings = stability, growth, lasting, settings
        self._sudden = sudden
        self._pasts: WeakKeyDictionary[Oscillation, Past] = WeakKeyDictionary()
        self._known = KnownMotion(stability, lasting, settings)
        self._baselines = Baselines(self._known)
        self._drives = Drives(stability, self._known, lasting, settings)

    @property
    def sweeping_until(self) -> float:
        return self._drives.sweeping_until

    def explain(
        self, followed: list[Oscillation], signals: Signals, t: float, parameter: float
    ) -> dict[Oscillation, Finding]:
        self._drives.start = min(self._drives.start, t)
        findings = {}
        for each in followed:
            if len(each.rows) >= 5 and (finding := self._explain(each, followed, signals, t, parameter)):
                findings[each] = finding
                if finding.cause == "sweep":
                    self._drives.note_sweep(each, t)
        return findings

    def is_failing(self, each: Oscillation) -> bool:
        stability = self._stability
        return bool(each.track and stability.is_failing(each.track)) or stability.fails_near(
            each.frequency_hz
        )

    def _explain(
        self, each: Oscillation, followed: list[Oscillation], signals: Signals, t: float, parameter: float
    ) -> Finding | None:
        past = self._pasts.get(each) or self._pasts.setdefault(each, Past())
        mode = each.track if each.track and each.track.damped else None
        failing = self.is_failing(each)
        past.baseline = self._baselines.follow(each, mode, past.baseline, t, frozen=failing or each.kept)
        self._known.note(each, t)
        ordinary = mode is not None and each.amplitude < self._lasting.over_ambient / 2 * min(
            past.baseline.amplitude, each.ambient_amplitude
        )
        finding = None
        if each.kept or (not ordinary and self._stands_out(each, past, followed, signals)):
            past.waited += each.fresh
            urgent = (
                not (each.kept or past.lasting)
                and each.amplitude > 2 * self._lasting.over_ambient * past.baseline.amplitude > 0
            )
            if past.waited >= (1 if urgent else 2):
                past.waited, past.lasting = 0, self._lasts(each, past, failing, signals, t, parameter)
                if past.lasting and not each.kept and self._is_too_early(each, past.lasting, signals, t):
                    past.lasting = None
            finding = (
                self._grows(each, past, mode, failing, signals, t) if each.fresh else None
            ) or past.lasting
        else:
            past.lasting, past.held_since = None, math.inf
            past.waited += each.fresh
            if past.waited >= 6 and not failing and each.misfit < self._settings.misfit / 3:
                past.waited, finding = 0, self._drives.sweep(each, past, t, ordinary=True)
        if each.amplitude > self._growth.over_baseline * past.baseline.amplitude:
            past.loud_until = t + 8 * self._lasting.hang_cycles * each.period
        if (
            finding is None
            and each.fresh
            and not each.kept
            and (t < past.loud_until or not past.baseline.amplitude)
        ):
            cycles, level, period = persistence.hang(each.rows, self._settings.misfit, self._lasting)
            return (
                Finding("hang", cycles, level, frequency_hz=1 / (period * signals.grid.step))
                if cycles and not self._known.may_beat(each)
                else None
            )
        return finding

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

    def _stands_out(
        self, each: Oscillation, past: Past, followed: list[Oscillation], signals: Signals
    ) -> bool:
        """Whether it is the largest in its signal, beside those that have their alerts already.

        The cycles of a smaller one are mostly the leakage of the largest, or its harmonics.
        """
        own = [other for other in followed if other.signal == each.signal and other is not each]
        larger = [other for other in own if self._reach(other) > each.amplitude]
        if any(not other.kept or 0.5 < other.period / each.period < 2 for other in larger) or _is_forced(
            each, signals
        ):
            return False
        beside = [other.amplitude for other in own if other.kept]
        past.misfit = 1 - (1 - self._settings.misfit) * each.amplitude**2 / (
            each.amplitude**2 + math.hypot(*beside) ** 2 + 1e-300
        )
        longest = max(
            other.follower.period for other in followed if other.signal == each.signal or other.kept
        )
        samples = signals.grid.last(each.signal)
        if not each.amplitude > self._settings.dominant * half_range(
            samples[-int(max(8 * each.follower.period, longest)) :]
        ):
            return False
        for other in followed:
            if other.kept and other.follower.period > 1.25 * each.follower.period:
                period, centre = each.follower.period, len(samples) - each.follower.period - 1
                now, before = (
                    measure(samples, centre - back, period)[0] for back in (0.0, other.follower.period)
                )
                if abs(now - before) < 0.7 * abs(now):  # it repeats with the other, so it is a harmonic
                    return False
        return True

    def _reach(self, each: Oscillation) -> float:
        """Its amplitude. A tone beats with the modes, and leaks to their followers also between crests."""
        is_tone = each in self._pasts and self._pasts[each].tone_hz > 0 and len(each.rows)
        return float(each.rows[-8:, AMPLITUDE].max()) if is_tone else each.amplitude

    def _grows(
        self, each: Oscillation, past: Past, mode: Track | None, failing: bool, signals: Signals, t: float
    ) -> Finding | None:
        settings = self._growth
        if t < min(past.swept_until, self.sweeping_until) or not each.amplitude > each.rows[-4, AMPLITUDE]:
            return None
        baseline = past.baseline.amplitude if failing else each.ambient_amplitude if mode else 0.0
        others = (
            track.power[each.signal]
            for track in self._stability.modes
            if len(track.power) and track is not mode
        )
        baseline = max(baseline, math.sqrt(2 * max(others, default=0.0)) / (2 if mode else 1))
        if not each.amplitude > settings.over_baseline * baseline:
            return None
        if not (each.kept or failing) and (
            self._known.may_beat(each) or self._drives.is_known_tone(each.frequency_hz)
        ):
            return None
        off_mode = not each.kept and self._known.is_off_mode(each, each.frequency_hz, t, t)
        if off_mode:
            # Here a drive that starts is the likelier cause, so only a long and even growth is believed.
            settings = settings._replace(gain=settings.gain**3, slowest=0.7)
        samples = signals.grid.last(each.signal)
        found = None
        if each.misfit <= past.misfit:
            rise = find_growth(
                each.rows,
                samples[-int(10 * each.follower.period) :],
                baseline,
                lambda: self._known.decay(mode, t - 8 * each.period),
                settings,
            )
            if rise.over_gusts > settings.over_gusts and rise.over_others > settings.over_others:
                if not (each.kept or failing) and is_doubted(samples, each.follower.period, self._sudden):
                    return None
                found = Finding("growth", rise.cycles, each.amplitude, rise.gain)
        sudden = None if found or off_mode or each.kept else self._grows_suddenly(each, samples)
        found = found or sudden
        if found is None or self._drives.may_be_resonance(each, found.cycles, t):
            return None
        if t + (self._settings.driven_cycles - found.cycles) * each.period < past.swept_until:
            return None  # a sweep may have shown within the rise
        nearer = 0.0 if each.kept or failing or sudden else self._drives.approach(each, found.cycles, t)
        if nearer > 4 * self._lasting.swept:
            past.swept_until = t + self._settings.driven_cycles * each.period
        if nearer > 1.3 * self._lasting.swept:
            past.drifting_until = t + self._settings.drifting_cycles * each.period
        return Finding("drift", found.cycles, each.amplitude) if t < past.drifting_until else found

    def _grows_suddenly(self, each: Oscillation, samples: Floats) -> Finding | None:
        rise = find_sudden_rise(samples, each.follower.period, self._sudden)
        if rise is None or not rise.evidence > self._sudden.evidence:
            return None
        if self._drives.leads_to_a_tone(each.frequency_hz, rise.pitch * each.frequency_hz):
            return None
        return Finding("growth", round(rise.cycles), rise.last, rise.last / rise.first)

    def _lasts(
        self, each: Oscillation, past: Past, failing: bool, signals: Signals, t: float, parameter: float
    ) -> Finding | None:
        rows, settings = each.rows, self._lasting
        level = float(rows[-8:, AMPLITUDE].sum()) / min(len(rows), 8)
        if each.kept:
            cycles = persistence.hold(rows, 2 * settings.fewest_cycles // 3, math.nan, 1.0, True, settings)
            if cycles:
                return Finding(
                    self._drives.source(each, past, level, t, parameter) or "limit_cycle", cycles, level
                )
            cycles = persistence.stays_up(rows, past.baseline.amplitude, FASTEST_DECAY, settings)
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
        over = level / min(past.baseline.amplitude or ambient, ambient) if ambient else math.inf
        if swept := self._drives.sweep(each, past, t, ordinary=failing or over < settings.over_ambient):
            return swept
        if over < settings.over_ambient:
            return None
        baseline = past.baseline.amplitude
        risen = over if ambient else level / baseline if (mode or failing) and baseline else 0.0
        # A sweep through a resonance holds for a while too, and takes longer to show in ambient response.
        fewest = settings.fewest_cycles * (
            4 if t < self.sweeping_until else 1 if failing or over > 3 * settings.over_ambient else 2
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
            decay = 0.0 if struck or since < self.sweeping_until else FASTEST_DECAY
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


def _is_forced(each: Oscillation, signals: Signals) -> bool:
    """Whether it is what the user drives on purpose, or a small harmonic of that."""
    if not signals.notches:
        return False
    whole = half_range(signals.grid.last(each.signal, int(each.follower.period) + 1, 0))
    return signals.notches.explains(each.frequency_hz, each.amplitude / whole if whole > 0 else 1.0)
