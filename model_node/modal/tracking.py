"""Mode tracking: readings joined into modes, by their frequency and their shape."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from scipy.optimize import linear_sum_assignment

from model_node.modal.history import LEVELS, NORMAL_95, OMEGA, Estimate, History
from model_node.modal.readings import Reading, modal_assurance
from rigcore.arrays import Complexes, Floats

STEADY_FREQUENCY, STEADY_BANDWIDTH = 0.008, 0.25  # the shares of both by which a mode's pole may wander
TONE_REACH = 0.04  # of a tone's frequency
SATELLITE_RARITY = 4  # readings of a mode for each of a stray pole beside it


@dataclass(frozen=True)
class TrackingSettings:
    reach: float = 0.1
    """Of the frequency, beside the damping ratio: how far a mode may have moved since it was last read."""
    most_modes: int = 24
    absent_cycles: float = 64.0
    """Without a reading, after which a mode no longer counts as present."""
    most_information: float = 8.0
    """Times what ambient response gives on average. One loud block must not outvote minutes of others."""
    free_information: float = 40.0
    """The same, beyond which a block is free or forced motion."""
    outlier: float = 4.0
    """Standard errors off the mode's rate, beyond which a block weighs less: it holds a slight hit."""
    repeatability: float = 0.12
    """Of the growth rate: how far one decay time of free motion differs from the next."""
    lightest_damping: float = 5e-4
    """The damping ratio that keeps that bound finite."""
    faintest: float = 0.005
    """Of the strongest mode's mean square. Fainter poles are mostly harmonics, and noise of the plant."""
    faintest_unstruck: float = 0.1
    """The same for a pole that hits seldom ring, against the modes that hits do ring."""
    fading: float = 0.98
    """What each reading leaves of the largest mean square so far."""
    proof: float = 6.0
    """Decay times, with a damping beyond doubt, that make a track a mode and not a tone or a stray pole."""


@dataclass(eq=False)
class Track:
    number: int
    pole: complex
    """In 1/s, from the last few readings."""
    shape: Complexes
    """Of the newest reading."""
    born: float
    history: History = field(default_factory=History)
    estimate: Estimate | None = None
    damped: bool = False
    """It has been seen to be damped, so it is a mode of the rig."""
    power: Floats = field(default_factory=lambda: np.empty(0))
    """(signals,): the mean square of its ambient response lately; empty without any."""
    peak: Floats = field(default_factory=lambda: np.empty(0))
    """(signals,): the largest mean square of its readings, fading."""
    hits: int = 0
    """The ring-down readings that it has had."""
    unit_power: float = 0.0
    """The mean square, summed over the signals, of the middle class of free motion."""
    wander: float = 0.0
    """The mean square by which its ambient pole has lately moved from fit to fit."""
    decays: float = 0.0
    """The decay times for which it has been read; a ring-down's count fourfold."""
    sightings: int = 0
    seen: float = -math.inf
    read_until: dict[bool, float] = field(default_factory=dict)
    """For ambient response and for ring-downs: the time up to which they have been read."""

    @property
    def frequency_hz(self) -> float:
        return self.pole.imag / math.tau

    @property
    def struck(self) -> bool:
        """Whether it is known mostly from ring-downs."""
        return 3 * self.hits > self.sightings

    @property
    def steady(self) -> bool:
        """Whether its pole stays put from fit to fit, as a stabilisation diagram asks. A sweep's does not."""
        return self.struck or math.sqrt(self.wander) < self.leeway  # ring-downs vouch for what lies between

    @property
    def leeway(self) -> float:
        """In 1/s: how far a mode's pole may move from fit to fit."""
        return STEADY_FREQUENCY * self.pole.imag - STEADY_BANDWIDTH * self.pole.real

    @property
    def strongest_signal(self) -> int:
        return int(np.fmax(abs(self.shape), -1.0).argmax())


class ModeTracker:
    def __init__(self, settings: TrackingSettings) -> None:
        self.tracks: list[Track] = []
        self.numbered = 0
        self.tones: deque[float] = deque(maxlen=8)
        """The last few frequencies, in Hz, that were found to be driven."""
        self._settings = settings

    def present(self, t: float) -> list[Track]:
        limit = self._settings.absent_cycles
        return [track for track in self.tracks if (t - track.seen) * track.frequency_hz < limit]

    def modes(self) -> list[Track]:
        """The damped tracks that matter in some signal."""
        damped = [track for track in self.tracks if track.damped]
        damped = [track for track in damped if not (track.struck and self._is_satellite(track, damped))]
        if len(damped) < 2:
            return damped
        settings, peaks = self._settings, np.array([track.peak for track in damped])
        # A gust that was taken for a hit must not hide the modes that it did not ring.
        hits = np.array([track.hits * (32 * track.hits > track.sightings) for track in damped])
        totals = peaks.sum(axis=1)
        rung = 8 * hits > hits.max()  # a hit gives a lightly damped mode up to four readings
        matters = (peaks > settings.faintest * peaks.max(axis=0)).any(axis=1)
        matters &= rung | (totals > settings.faintest_unstruck * totals[rung].max(initial=0.0))
        return list(compress(damped, matters))

    def assign(self, readings: list[Reading]) -> list[tuple[Track, Reading]]:
        """Find or begin the track of each reading of one block or one ring-down.

        The octaves overlap, and each sample must count once, so a reading of time already read is dropped.
        """
        absent = self._settings.absent_cycles
        self.tracks = [
            each
            for each in self.tracks
            if each.damped or (readings[0].t - each.seen) * each.frequency_hz < absent
        ]
        firsts = list({reading.pole: reading for reading in reversed(readings)}.values())
        costs = np.array([self._costs(reading) for reading in firsts])
        matched = dict(zip(*linear_sum_assignment(costs), strict=True))
        owners = {}
        for i, reading in enumerate(firsts):
            if i in matched and costs[i, matched[i]] < 1:
                owners[reading.pole] = self.tracks[matched[i]]
            elif not (reading.ring_down and (costs[i] < 0.5).any()):  # else it patches up a nonlinear decay
                owners[reading.pole] = Track(0, reading.pole, reading.shape, reading.t)
        assigned = []
        for reading in readings:
            if (track := owners.get(reading.pole)) is None:
                continue
            if not track.number:
                self._admit(track)
            if reading.t - reading.seconds / 4 > track.read_until.get(reading.ring_down, -math.inf):
                track.sightings += 1
                track.seen = max(track.seen, reading.t + reading.seconds)
                track.read_until[reading.ring_down] = reading.t + reading.seconds / 2
                if not reading.ring_down:
                    track.wander += ((reading.pole.imag - track.pole.imag) ** 2 - track.wander) / 6
                track.pole += (reading.pole - track.pole) / min(track.sightings, 3)
                track.shape = reading.shape
                assigned.append((track, reading))
        return assigned

    def record(self, track: Track, reading: Reading, parameter: float) -> None:
        variance = reading.variance + (
            0.0 if reading.ring_down else max(track.wander - reading.variance / 3, 0.0)
        )
        settings, information, level = self._settings, 1 / variance, 0
        power = np.fmax(abs(reading.shape) ** 2, 0.0)
        rate = max(reading.pole.real, track.estimate.rate) if track.estimate else reading.pole.real
        decay = max(-rate, settings.lightest_damping * reading.pole.imag)
        usual = reading.seconds / decay  # the information of ambient response
        if reading.ring_down or information > settings.free_information * usual:
            track.unit_power = track.unit_power or float(power.sum())
            classes = round(math.log2(power.sum() / track.unit_power)) if power.any() else 0
            level = min(max(LEVELS // 2 + classes, 1), LEVELS - 1)
            # A reading that happens to be low must not weigh more for it.
            decay = max(decay, -reading.pole.real, -track.estimate.rate if track.estimate else 0.0)
            spread = settings.repeatability**2 * decay * max(decay, 1 / reading.seconds)
            information = 1 / (variance + spread)
        else:
            information = min(information, settings.most_information * usual)
            if known := track.estimate:
                doubt = 1 / information + ((known.high - known.rate) / NORMAL_95) ** 2
                information /= max(
                    (reading.eigenvalue.real - known.rate) ** 2 / doubt / settings.outlier**2, 1
                )
            track.power = (
                track.power + (power - track.power) / min(track.sightings, 16) if len(track.power) else power
            )
        lasting = power if reading.ring_down or not len(track.power) else track.power
        track.peak = np.maximum(settings.fading * track.peak, lasting) if len(track.peak) else power
        track.hits += reading.ring_down
        value = reading.eigenvalue
        log_power = math.log(max(power.sum(), 1e-300))
        track.history.add(reading.t, value.real, value.imag, parameter, log_power, information, 1, level)
        track.estimate = estimate = track.history.estimate()
        # A tone that fades out and in looks damped, but no hit rings it.
        if estimate and not track.damped and (track.struck or not self.is_at_tone(track.frequency_hz)):
            track.decays -= estimate.rate * reading.seconds * (4 if reading.ring_down else 1)
            track.damped = estimate.high < 0.25 * estimate.rate and track.decays > settings.proof

    def is_at_tone(self, hz: float, reach: float = TONE_REACH) -> bool:
        return any(abs(tone / hz - 1) < reach for tone in self.tones)

    def roll_back(self, track: Track, since: float) -> None:
        """Forget the readings from a time on, and the whole track if it was no mode before."""
        track.history.forget(since)
        track.estimate, track.seen = track.history.estimate(), since
        if track.estimate is None or not track.damped or len(track.history.rows) < 3:
            self.tracks.remove(track)
        else:
            track.pole = complex(track.estimate.rate, math.tau * track.estimate.frequency_hz)

    def _is_satellite(self, track: Track, others: list[Track]) -> bool:
        """Whether it only patches up a neighbour's ring-downs, where they are nonlinear or struck again.

        Such a pole has the neighbour's shape, turns up far less often, and in another place each time.
        """
        rows = track.history.rows
        if len(rows) > 8 and rows[-16:, OMEGA].std() < track.leeway:
            return False
        return any(
            abs(math.log(other.frequency_hz / track.frequency_hz)) < 3 * self._settings.reach
            and other.history.readings_since(track.born) > SATELLITE_RARITY * track.sightings
            and modal_assurance(other.shape, track.shape) > 0.8
            for other in others
        )

    def _costs(self, reading: Reading) -> list[float]:
        """For each track, under 1 if it may be the same mode. Poles split, so a long history counts too."""
        costs, longest = [1.0] * len(self.tracks), {}
        for k, track in enumerate(self.tracks):
            reach = self._settings.reach * (2 if reading.ring_down else 1)  # test points lie further apart
            reach -= min(max(track.pole.real, reading.pole.real), 0.0) / track.pole.imag
            if (apart := abs(math.log(reading.pole.imag / track.pole.imag)) / reach) < 1:
                costs[k] = 0.9 * apart + (1 - modal_assurance(track.shape, reading.shape)) ** 2
                longest[k] = track.sightings
        for k, sightings in longest.items():
            costs[k] = min(costs[k] + 0.3 * (1 - sightings / max(longest.values())) ** 2, 1.0)
        return costs

    def _admit(self, track: Track) -> None:
        if len(self.tracks) >= self._settings.most_modes:
            self.tracks.remove(min(self.tracks, key=lambda each: (each.damped, each.seen)))
        self.numbered = track.number = self.numbered + 1
        self.tracks.append(track)
