"""Forced motion: sweeps and run-ups, tones that start, and background, against the rig's own oscillations."""

import math

import numpy as np

from model_node.onset.detection import persistence
from model_node.onset.detection.findings import Cause, ExplanationSettings, Finding, Past
from model_node.onset.detection.known_motion import KnownMotion
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.envelope.trend import pooled


class Drives:
    def __init__(
        self,
        stability: Stability,
        known: KnownMotion,
        lasting: PersistenceSettings,
        settings: ExplanationSettings,
    ) -> None:
        self.start, self.sweeping_until = math.inf, -math.inf
        """When the record began, and until when another sweep is to be expected."""
        self._stability, self._known, self._lasting, self._settings = stability, known, lasting, settings
        self._sweeping_since = math.inf
        self._swept_peak: dict[int, float] = {}  # by signal: the largest amplitude up to the last sweep
        self._background: dict[int, float] = {}  # by signal: the amplitude of a tone in still air

    def note_sweep(self, each: Oscillation, t: float) -> None:
        slowest = max([each.period, *(1 / track.frequency_hz for track in self._stability.modes)])
        self._sweeping_since = self._sweeping_since if t < self.sweeping_until else t
        self.sweeping_until = t + self._settings.sweeping_cycles * slowest
        self._swept_peak[each.signal] = self._known.largest_at(each.signal, t)

    def may_be_resonance(self, each: Oscillation, cycles: int, t: float) -> bool:
        """Of a rise between sweeps. If it is none, it will hold its frequency and pass their size."""
        return t < self.sweeping_until and (
            each.amplitude < 1.5 * self._swept_peak.get(each.signal, 0.0)
            or (not each.kept and persistence.drift(each.rows, cycles)[0] > self._lasting.swept / 2)
        )

    def is_known_tone(self, hz: float) -> bool:
        return self._stability.tracker.is_at_tone(hz) and not self._known.modes_near(hz)

    def leads_to_a_tone(self, hz: float, later_hz: float) -> bool:
        """Of a rise that leaves its mode. A tone that starts beside a mode seems to pull it over."""
        reach, (low, high) = self._settings.on_mode, sorted((hz, later_hz))
        return high - low > 2 * reach * hz and any(
            low * (1 - reach) < tone < high * (1 + reach) for tone in self._stability.tracker.tones
        )

    def sweep(self, each: Oscillation, past: Past, t: float, *, ordinary: bool) -> Finding | None:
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

    def drifts(self, each: Oscillation, cycles: int, risen: float, *, failing: bool) -> bool:
        """Whether a hold, at `risen` times the baseline, has not kept to one frequency."""
        settings = self._lasting
        # When a tone stops, its follower goes over to a mode of about the same size.
        if abs(each.mean_hz(cycles) / each.held_hz - 1) > self._settings.on_mode:
            return True
        # Ambient response blurs a weak sweep's frequency, which then takes longer to show its move.
        longer = min(3 * cycles, len(each.rows)) if 0 < risen < settings.far_above / 2 else cycles
        return not failing and any(
            move > settings.swept / 2
            and errors > settings.swept_errors / (3 if move > 2 * settings.swept else 2)
            for move, errors in (persistence.drift(each.rows, count) for count in {cycles, longer})
        )

    def approach(self, each: Oscillation, cycles: int, t: float) -> float:
        """By what share a rise's frequency has neared a mode's. Self-excited motion starts on one."""
        move, errors = persistence.drift(each.rows, cycles)
        small = each.amplitude < self._lasting.far_above * each.ambient_amplitude
        if cycles >= 10 and errors > 3.5 and move > (2 if small else 10) * self._lasting.swept:
            return move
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
        evenly = small and (
            0.4 < (middle - first) / (last - first + 1e-300) < 0.7
            and abs(last - first) > 2 * self._lasting.swept
        )
        return float(abs(last - first) if evenly else abs(modes - first).min() - abs(modes - last).min())

    def source(self, each: Oscillation, past: Past, level: float, t: float, parameter: float) -> Cause | None:
        """Of an oscillation that holds. Where nothing speaks for a drive, it is taken for the rig's own."""
        hz, settings = each.held_hz, self._settings
        # A drive leaves stray poles, so only a mode that was known before the sweeps counts among them.
        known_by = min(past.held_since, self._sweeping_since if t < self.sweeping_until else math.inf)
        on_mode = self._known.mode_at(hz, known_by) is not None
        from_start = (
            not each.kept and past.held_since < self.start + self._lasting.fewest_cycles * each.period
        )
        if parameter == 0 and not on_mode:
            self._background[each.signal] = max(level, self._background.get(each.signal, 0.0))
        elsewhere = self._known.is_largest_elsewhere(each.signal, hz)
        share = settings.background
        if elsewhere and not on_mode:
            share = 3 * share if each.kept or level > 2 * past.baseline.amplitude > 0 else 1.0
        if level < max(
            share * self._known.largest_at(each.signal, t), 2 * self._background.get(each.signal, 0.0)
        ):
            if not each.kept:
                past.tone_hz = hz if level > 4 * past.baseline.amplitude > 0 and not on_mode else math.nan
                return None if on_mode else "background" if from_start or parameter != 0 else "tone"
            if past.from_start:
                return "background"
        past.from_start = past.from_start or from_start
        if each.kept or from_start:
            return "limit_cycle"
        known = self._stability.tracker.is_at_tone(hz, settings.on_mode)
        if parameter == 0 or known or self._known.is_off_mode(each, hz, past.held_since, t):
            past.tone_hz = hz
            if not known:
                self._stability.tracker.tones.append(hz)
            return "tone"
        return "limit_cycle"
