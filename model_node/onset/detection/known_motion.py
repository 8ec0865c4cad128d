"""What the rig has shown so far: its largest motion, where its modes lie, and how fast they decay."""

import math

from model_node.modal.tracking import Track
from model_node.onset.detection.findings import ExplanationSettings
from model_node.onset.detection.persistence import PersistenceSettings
from model_node.onset.detection.stability import Stability
from model_node.onset.envelope.demodulation import AMPLITUDE, NOISE_MISFIT
from model_node.onset.envelope.oscillations import Oscillation

FASTEST_DECAY = 0.3  # per cycle; a window of two cycles smooths a more damped mode's envelope to this


class KnownMotion:
    def __init__(
        self, stability: Stability, lasting: PersistenceSettings, settings: ExplanationSettings
    ) -> None:
        self._stability, self._lasting, self._settings = stability, lasting, settings
        self._largest: dict[int, tuple[float, float, float]] = {}  # by signal: an amplitude, when, its period

    def note(self, each: Oscillation, t: float) -> None:
        if each.misfit < NOISE_MISFIT and each.amplitude > self.largest_at(each.signal, t):
            self._largest[each.signal] = each.amplitude, t, each.period

    def is_largest_elsewhere(self, signal: int, hz: float) -> bool:
        return signal in self._largest and abs(self._largest[signal][2] * hz - 1) > self._settings.on_mode

    def modes_near(self, hz: float) -> list[Track]:
        reach = 2 * self._settings.on_mode
        return [track for track in self._stability.modes if abs(track.frequency_hz / hz - 1) < reach]

    def may_beat(self, each: Oscillation) -> bool:
        """Whether hits have rung two close modes here, to about this size."""
        struck = [track for track in self.modes_near(each.frequency_hz) if track.hits]
        sizes = [math.sqrt(2 * track.peak[each.signal]) for track in struck]
        return len(sizes) > 1 and each.amplitude < 3 * sum(sizes)

    def largest_at(self, signal: int, t: float) -> float:
        amplitude, when, period = self._largest.get(signal, (0.0, t, 1.0))
        return amplitude * math.exp((when - t) / period / self._settings.memory_cycles)

    def is_off_mode(self, each: Oscillation, hz: float, since: float, t: float) -> bool:
        """Whether the modes that made up the signal's motion before a time are known, and none lies here."""
        stability = self._stability
        failing = (omega / math.tau for loss in stability.losses.values() for _, omega in loss.now)
        if any(0.7 < other / hz < 1.4 for other in failing) or self.mode_at(hz, since):
            return False
        _, when, period = self._largest.get(each.signal, (0.0, since, each.period))
        if when < since - 64 * period and abs(period * hz - 1) < self._settings.on_mode:
            return False  # the rig's largest motion was here, though it may be too light to have been read
        known = (
            track.peak[each.signal] for track in stability.modes if track.born < since and track.sightings > 8
        )
        size, earlier = (
            math.sqrt(2 * max(known, default=0.0)),
            each.rows[: -int((t - since) / each.period) - 32, AMPLITUDE],
        )
        return (
            each.amplitude < self._settings.off_mode_reach * size
            and not earlier[-64:].max(initial=0.0) > 3 * size
        )

    def mode_at(self, hz: float, since: float) -> Track | None:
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
        mode = max(near, key=lambda track: track.sightings, default=None)
        # A mode too light to have shown its damping yet is not to be taken for a stray pole beside it.
        here = (
            track.sightings
            for track in self._stability.tracker.tracks
            if track.born < since and abs(math.log(hz / track.frequency_hz)) < self._settings.on_mode
        )
        return mode if mode and 10 * mode.sightings > max(here, default=0) else None

    def decay(self, mode: Track | None, before: float) -> float:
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
