"""What explains a large oscillation: growth, a limit cycle, forcing, or a hit that hung."""

import math
from weakref import WeakKeyDictionary

from model_node.modal.tracking import Track
from model_node.onset.detection import persistence
from model_node.onset.detection.baseline import Baselines
from model_node.onset.detection.drives import Drives
from model_node.onset.detection.findings import ExplanationSettings, Finding, Past
from model_node.onset.detection.growth import GrowthSettings, find_growth
from model_node.onset.detection.known_motion import KnownMotion
from model_node.onset.detection.limit_cycles import LimitCycles
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.detection.sudden_rise import SuddenRiseSettings, find_sudden_rise, is_doubted
from model_node.onset.envelope.demodulation import AMPLITUDE, measure
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.slow_motion import half_range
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
        self._cycles = LimitCycles(stability, self._known, self._drives, lasting, settings)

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
                past.waited, past.lasting = 0, self._cycles.find(each, past, failing, signals, t, parameter)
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


def _is_forced(each: Oscillation, signals: Signals) -> bool:
    """Whether it is what the user drives on purpose, or a small harmonic of that."""
    if not signals.notches:
        return False
    whole = half_range(signals.grid.last(each.signal, int(each.follower.period) + 1, 0))
    return signals.notches.explains(each.frequency_hz, each.amplitude / whole if whole > 0 else 1.0)
