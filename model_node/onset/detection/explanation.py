"""What explains a large oscillation: growth, a limit cycle, forcing, or a hit that hung."""

import math
from dataclasses import dataclass
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from model_node.modal.tracking import Track
from model_node.onset.detection import persistence
from model_node.onset.detection.growth import GrowthSettings, find_growth
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.demodulation import AMPLITUDE, NOISE_MISFIT, measure
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.slow_motion import half_range
from model_node.onset.envelope.trend import pooled, variation
from model_node.onset.preprocessing.signals import Signals

Cause = Literal["growth", "limit_cycle", "sweep", "drift", "tone", "background", "unexplained", "hang"]

FASTEST_DECAY = 0.3  # per cycle; a window of two cycles smooths a more damped mode's envelope to this


@dataclass(frozen=True)
class ExplanationSettings:
    on_mode: float = 0.08
    """Of the frequency, or twice that for a broad mode: self-excited motion stays this close to a mode."""
    dominant: float = 0.35
    """Of its signal's whole swing lately, from which an oscillation is judged."""
    misfit: float = 0.3
    """The share of its signal that an oscillation may leave unexplained, and still be judged."""
    background: float = 0.15
    """Of larger motion that the rig has shown. A steady oscillation so small is background.

    One that lies neither at that motion's frequency nor on a mode may be three times as large.
    """
    memory_cycles: float = 5000.0
    """In which that larger motion fades to a third."""
    sweeping_cycles: float = 2500.0
    """Of the slowest mode, after a sweep, in which another is to be expected."""
    off_mode_reach: float = 25.0
    """Times the known modes' amplitude. Of larger motion they say nothing: the main mode may be unknown."""
    driven_cycles: float = 48.0
    """After the last sign of a sweep, in which a rise is put down to it."""


@dataclass(frozen=True, slots=True)
class Finding:
    cause: Cause
    cycles: int
    amplitude: float
    gain: float = 1.0
    began: bool = False
    """A tone has just been found out, whose start has upset the readings of its neighbours."""
    frequency_hz: float = math.nan
    """Where it is no longer the oscillation's own."""


@dataclass
class _Past:
    """What is remembered of one oscillation."""

    waited: int = 0
    swept_until: float = -math.inf
    swept_since: float = math.inf
    held_since: float = math.inf
    loud_until: float = -math.inf
    tone_hz: float = math.nan
    driven: bool = False
    from_start: bool = False
    baseline: float = 0.0
    misfit: float = 0.0
    """Up to which its cycles are its own, and not the leakage of others."""
    lasting: Finding | None = None


class Explainer:
    def __init__(
        self,
        stability: Stability,
        growth: GrowthSettings,
        lasting: PersistenceSettings,
        settings: ExplanationSettings,
    ) -> None:
        self.tones: list[float] = []
        """The last few frequencies that were found to be driven."""
        self._stability, self._growth, self._lasting, self._settings = stability, growth, lasting, settings
        self._pasts: WeakKeyDictionary[Oscillation, _Past] = WeakKeyDictionary()
        self._largest: dict[
            int, tuple[float, float, float]
        ] = {}  # in each signal: an amplitude, when, its period
        self._swept_peak: dict[int, float] = {}  # in each signal: the largest amplitude up to the last sweep
        self._background: dict[int, float] = {}  # in each signal: the amplitude of a tone in still air
        self._start, self._now, self.sweeping_until = math.inf, -math.inf, -math.inf

    def explain(
        self, followed: list[Oscillation], signals: Signals, t: float, parameter: float
    ) -> dict[Oscillation, Finding]:
        self._start, self._now = min(self._start, t), t
        findings = {}
        for each in followed:
            if len(each.rows) >= 5 and (finding := self._explain(each, followed, signals, t, parameter)):
                findings[each] = finding
                if finding.cause == "sweep":
                    slowest = max([each.period, *(1 / track.frequency_hz for track in self._stability.modes)])
                    self.sweeping_until = t + self._settings.sweeping_cycles * slowest
                    self._swept_peak[each.signal] = self._largest_at(each.signal, t)
        return findings

    def _explain(
        self, each: Oscillation, followed: list[Oscillation], signals: Signals, t: float, parameter: float
    ) -> Finding | None:
        past = self._pasts.get(each) or self._pasts.setdefault(each, _Past())
        mode = each.track if each.track and each.track.damped else None
        failing = mode is not None and self._stability.is_failing(mode)
        past.baseline = self._baseline(each, past.baseline, failing)
        if each.misfit < NOISE_MISFIT and each.amplitude > self._largest_at(each.signal, t):
            self._largest[each.signal] = each.amplitude, t, each.period
        ordinary = mode is not None and each.amplitude < self._lasting.over_ambient / 2 * min(
            past.baseline, each.ambient_amplitude
        )
        finding = None
        if each.kept or (not ordinary and self._stands_out(each, past, followed, signals)):
            past.waited += each.fresh
            if past.waited >= 2:
                past.waited, past.lasting = 0, self._lasts(each, past, failing, t, parameter)
            finding = (
                self._grows(each, past, mode, failing, signals, t) if each.fresh else None
            ) or past.lasting
        else:
            past.lasting, past.held_since = None, math.inf
            past.waited += each.fresh
            if past.waited >= 6 and not failing and each.misfit < self._settings.misfit / 3:
                past.waited, finding = 0, self._is_swept(each, past, t, ordinary=True)
        if each.amplitude > self._growth.over_baseline * past.baseline:
            past.loud_until = t + 8 * self._lasting.hang_cycles * each.period
        if finding is None and each.fresh and not each.kept and (t < past.loud_until or not past.baseline):
            cycles, level, period = persistence.hang(each.rows, self._settings.misfit, self._lasting)
            return (
                Finding("hang", cycles, level, frequency_hz=1 / (period * signals.grid.step))
                if cycles
                else None
            )
        return finding

    def _stands_out(
        self, each: Oscillation, past: _Past, followed: list[Oscillation], signals: Signals
    ) -> bool:
        """Whether it is the largest in its signal, beside those that have their alerts already.

        The cycles of a smaller one are mostly the leakage of the largest, or its harmonics.
        """
        own = [other for other in followed if other.signal == each.signal and other is not each]
        larger = [other for other in own if other.amplitude > each.amplitude]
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

    def _grows(
        self, each: Oscillation, past: _Past, mode: Track | None, failing: bool, signals: Signals, t: float
    ) -> Finding | None:
        settings = self._growth
        if t < past.swept_until or each.misfit > past.misfit or not each.amplitude > each.rows[-4, AMPLITUDE]:
            return None
        baseline = past.baseline if failing else each.ambient_amplitude if mode else 0.0
        others = (
            track.power[each.signal]
            for track in self._stability.modes
            if len(track.power) and track is not mode
        )
        baseline = max(baseline, math.sqrt(2 * max(others, default=0.0)) / (2 if mode else 1))
        if not each.amplitude > settings.over_baseline * baseline:
            return None
        if not each.kept and self._is_off_mode(each, t):
            # Here a drive that starts is the likelier cause, so only a long and even growth is believed.
            settings = settings._replace(gain=settings.gain**3, slowest=0.7)
        samples = signals.grid.last(each.signal, int(10 * each.follower.period))
        rise = find_growth(
            each.rows, samples, baseline, lambda: self._decay(mode, t - 8 * each.period), settings
        )
        if not (rise.over_gusts > settings.over_gusts and rise.over_others > settings.over_others):
            return None
        if (
            t < self.sweeping_until
            and not each.kept
            and persistence.drift(each.rows, rise.cycles)[0] > self._lasting.swept / 2
        ):
            return None
        if t < self.sweeping_until and each.amplitude < 1.5 * self._swept_peak.get(each.signal, 0.0):
            return None  # if it is no resonance, it will pass that size or hold
        nearer = 0.0 if each.kept or failing else self._approach(each, rise.cycles, t)
        if nearer > 1.3 * self._lasting.swept:
            past.swept_until = t + (
                self._settings.driven_cycles * each.period if nearer > 4 * self._lasting.swept else 0
            )
            return Finding("drift", rise.cycles, each.amplitude)
        return Finding("growth", rise.cycles, each.amplitude, rise.gain)

    def _is_swept(self, each: Oscillation, past: _Past, t: float, *, ordinary: bool) -> Finding | None:
        """A slow sweep passes for a mode's `ordinary` ambient response, until it has moved far."""
        settings = self._lasting
        cycles = persistence.sweep(each.rows, self._settings.misfit, settings)
        far = cycles and persistence.drift(each.rows, cycles)[0] > (5 if ordinary else 3) * settings.swept
        if not cycles or (ordinary and not (far and cycles > 2 * settings.fewest_cycles)):
            return None
        past.swept_since = past.swept_since if t < past.swept_until else t
        past.swept_until = t + self._settings.driven_cycles * each.period
        lasted = t > past.swept_since + settings.fewest_cycles * each.period
        return Finding(
            "sweep" if far and lasted else "drift", cycles, each.amplitude
        )  # else it may be a beat

    def _approach(self, each: Oscillation, cycles: int, t: float) -> float:
        """By what share a rise's frequency has neared a mode's. Self-excited motion starts on one."""
        third = min(max(cycles, 15), len(each.rows)) // 3
        amplitudes, pitches = pooled(each.rows, 3, third)
        estimates = [
            track.history.estimate(before=t - 2 * cycles * each.period) for track in self._stability.modes
        ]
        first, middle, last = pitches + math.log(each.follower.period / each.period)
        modes = np.log([estimate.frequency_hz for estimate in estimates if estimate])
        modes = modes[abs(modes - last) < 3 * self._settings.on_mode]
        if not len(modes) or amplitudes[0] < amplitudes[-1] / 8:  # the start of a fast rise is noise
            return 0.0
        # A stiffening spring moves the frequency late in a rise, and a sweep moves it all along.
        evenly = each.amplitude < self._lasting.far_above * each.ambient_amplitude and (
            0.4 < (middle - first) / (last - first + 1e-300) < 0.7
            and abs(last - first) > 2 * self._lasting.swept
        )
        return float(abs(last - first) if evenly else abs(modes - first).min() - abs(modes - last).min())

    def _lasts(
        self, each: Oscillation, past: _Past, failing: bool, t: float, parameter: float
    ) -> Finding | None:
        rows, settings = each.rows, self._lasting
        level = float(rows[-8:, AMPLITUDE].sum()) / min(len(rows), 8)
        if each.kept:
            cycles = persistence.hold(rows, 2 * settings.fewest_cycles // 3, math.nan, 1.0, True, settings)
            if cycles:
                return Finding(self._source(each, past, level, t, parameter) or "limit_cycle", cycles, level)
            cycles = persistence.stays_up(rows, past.baseline, FASTEST_DECAY, settings)
            return Finding("unexplained", cycles, level) if cycles else None
        moved = abs(each.frequency_hz / past.tone_hz - 1) > settings.swept and len(rows) >= 32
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
        mode = self._mode_at(each.frequency_hz, since)
        ambient = math.sqrt(2 * mode.power[each.signal]) if mode and len(mode.power) else 0.0
        over = level / min(past.baseline or ambient, ambient) if ambient else math.inf
        if swept := self._is_swept(each, past, t, ordinary=failing or over < settings.over_ambient):
            return swept
        if over < settings.over_ambient:
            return None
        # A sweep through a resonance holds for a while too, and takes longer to show in ambient response.
        fewest = settings.fewest_cycles * (
            4 if t < self.sweeping_until else 1 if failing or over > 3 * settings.over_ambient else 2
        )
        cycles = 0
        if len(rows) >= fewest and variation(rows, fewest)[1] < settings.ragged:
            decay = self._decay(mode, since)
            if mode and over > settings.far_above:  # a failing mode's last readings already hold this motion
                decay = float(np.fmax(decay, min(self._stability.decay_before(mode) / 2, FASTEST_DECAY)))
            if failing and over > 2 * settings.over_ambient:  # a hold is no surprise then
                settings = settings._replace(evidence=settings.evidence * 2 / 3)
            cycles = persistence.hold(rows, fewest, decay, past.misfit, False, settings)
        if cycles and t > past.swept_until:
            past.held_since = min(since, t - cycles * each.period)
            move, errors = persistence.drift(rows, cycles)
            drifts = not failing and move > settings.swept / 2 and errors > settings.swept_errors / 2
            if not drifts and (cause := self._source(each, past, level, t, parameter)):
                began, past.driven = cause == "tone" and not past.driven, cause == "tone"
                return Finding(cause, cycles, level, began=began)
        past.held_since = math.inf
        usual = sum(track.power[each.signal] for track in self._stability.modes if len(track.power))
        far_above = (
            ambient
            and not failing
            and level > max(settings.far_above * past.baseline / 2, 2 * math.sqrt(2 * usual))
        )
        decay = max(
            settings.lightest_decay, self._decay(mode, since) if far_above and mode and not mode.hits else 0.0
        )
        cycles = persistence.stays_up(rows, past.baseline, decay, settings) if far_above else 0
        return Finding("unexplained", cycles, level) if cycles else None

    def _source(
        self, each: Oscillation, past: _Past, level: float, t: float, parameter: float
    ) -> Cause | None:
        """Of an oscillation that holds. Where nothing speaks for a drive, it is taken for the rig's own."""
        hz, settings = each.frequency_hz, self._settings
        on_mode = self._mode_at(hz, past.held_since) is not None
        from_start = (
            not each.kept and past.held_since < self._start + self._lasting.fewest_cycles * each.period
        )
        if parameter == 0 and not on_mode:
            self._background[each.signal] = max(level, self._background.get(each.signal, 0.0))
        elsewhere = abs(self._largest.get(each.signal, (0, 0, each.period))[2] * hz - 1) > settings.on_mode
        share = settings.background * (3 if elsewhere and not on_mode else 1)
        if level < max(share * self._largest_at(each.signal, t), 2 * self._background.get(each.signal, 0.0)):
            if not each.kept:
                past.tone_hz = hz if level > 4 * past.baseline > 0 and not on_mode else math.nan
                return None if on_mode else "background" if from_start or parameter != 0 else "tone"
            if past.from_start:
                return "background"
        past.from_start = past.from_start or from_start
        if each.kept or from_start:
            return "limit_cycle"
        known = any(abs(tone / hz - 1) < settings.on_mode for tone in self.tones)
        if parameter == 0 or known or self._is_off_mode(each, past.held_since):
            self.tones, past.tone_hz = self.tones if known else [*self.tones[-7:], hz], hz
            return "tone"
        return "limit_cycle"

    def _largest_at(self, signal: int, t: float) -> float:
        amplitude, when, period = self._largest.get(signal, (0.0, t, 1.0))
        return amplitude * math.exp((when - t) / period / self._settings.memory_cycles)

    def _is_off_mode(self, each: Oscillation, since: float) -> bool:
        """Whether the modes that made up the signal's motion before a time are known, and none lies here."""
        stability = self._stability
        failing = (omega / math.tau for loss in stability.losses.values() for _, omega in loss.now)
        if any(0.7 < hz / each.frequency_hz < 1.4 for hz in failing) or self._mode_at(
            each.frequency_hz, since
        ):
            return False
        _, when, period = self._largest.get(each.signal, (0.0, since, each.period))
        if when < since - 64 * period and abs(period / each.period - 1) < self._settings.on_mode:
            return False  # the rig's largest motion was here, though it may be too light to have been read
        known = (
            track.peak[each.signal] for track in stability.modes if track.born < since and track.sightings > 8
        )
        size, earlier = (
            math.sqrt(2 * max(known, default=0.0)),
            each.rows[: -int((self._now - since) / each.period) - 32, AMPLITUDE],
        )
        return (
            each.amplitude < self._settings.off_mode_reach * size
            and not earlier[-64:].max(initial=0.0) > 3 * size
        )

    def _mode_at(self, hz: float, since: float) -> Track | None:
        """A mode that lay here before a time. A tone that starts beside one drags its readings along."""
        near = []
        for track in self._stability.tracker.tracks:
            known = track.damped and (track.hits or len(track.power)) and track.born < since
            if known and abs(math.log(hz / track.frequency_hz)) < 0.5:
                then = (
                    track.history.estimate(before=since - self._lasting.fewest_cycles / hz) or track.estimate
                )
                if then and abs(math.log(hz / then.frequency_hz)) < self._settings.on_mode + min(
                    2 * abs(then.damping_ratio()), self._settings.on_mode
                ):
                    near.append(track)
        return max(near, key=lambda track: track.sightings, default=None)

    def _decay(self, mode: Track | None, before: float) -> float:
        """What a mode had lost each cycle, at the least, before a time. NaN if that is not known."""
        estimate = (
            mode.history.estimate(before=before)
            if mode and mode in self._stability.modes and (mode.steady or self._stability.is_failing(mode))
            else None
        )
        if mode is None or estimate is None:
            return math.nan
        decay = -estimate.high / estimate.frequency_hz
        lightest = self._lasting.lightest_decay
        if self._stability.is_failing(mode) and decay < lightest:
            return math.nan
        return min(max(decay, -estimate.rate / estimate.frequency_hz / 2, lightest / 10), FASTEST_DECAY)

    @staticmethod
    def _baseline(each: Oscillation, known: float, failing: bool) -> float:
        """The mode's ambient amplitude, which rises only slowly, and not at all while its damping falls."""
        ambient = each.ambient_amplitude if each.track and each.track.damped else 0.0
        if not (known and ambient):
            return (
                known or ambient or (float(each.rows[:24, AMPLITUDE].mean()) if len(each.rows) > 48 else 0.0)
            )
        return min(ambient, known * (1.0 if failing or each.kept else 1.003))


def _is_forced(each: Oscillation, signals: Signals) -> bool:
    """Whether it is what the user drives on purpose, or a small harmonic of that."""
    if not signals.notches:
        return False
    whole = float(np.ptp(signals.grid.last(each.signal, int(each.follower.period) + 1, 0))) / 2
    return signals.notches.explains(each.frequency_hz, each.amplitude / whole if whole > 0 else 1.0)
