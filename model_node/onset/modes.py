"""Each mode followed from block to block, with its history and its forecast."""

import math
from dataclasses import replace

import msgspec
import numpy as np

from model_node.onset.autoregression import BLOCK
from model_node.onset.crossing import Crossing, find_crossing
from model_node.onset.history import INFORMATION, NORMAL_95, PARAMETER, RATE, TIME, Estimate, History
from model_node.onset.octaves import Reading
from model_node.onset.trend import Loss, find_loss

MOST_MODES = 16
SAME_MODE = 0.1  # of the frequency, from one reading to the next
ABSENT_BLOCKS = 6  # without a reading, after which a mode no longer counts as present
HANDOVER_CYCLE = 3.9, 8.6  # samples a cycle; outside them a mode moves on to the neighbouring octave
MOST_INFORMATION = 6.0  # times what turbulence gives; one loud block must not outvote minutes of trembling
LIGHTEST_DAMPING = 5e-4  # damping ratio; keeps that cap finite for a mode that does not decay
RINGING_POWER = 4.0  # times the trembling's variance, to which a tap must lift a mode
LONGEST_RINGING = 64  # blocks
TREND_ERRORS = 3.5  # standard errors by which a trend must stand out before it is extrapolated
WARNED_TREND_ERRORS = 2.0  # the same under a warning, which has already passed its own test
WARNED_BLOCKS = 16  # a warning is raised on a lucky low, which must not also count as no damping at all
NO_DAMPING_LEFT = 0.18  # of the earlier damping; a hardening rig in gusts still shows some past flutter
FAINTEST = 0.005  # of the strongest mode's power; fainter poles are mostly its harmonics and split-offs
RECOVERED = 0.85  # of the earlier damping, which clears a warning
RECOVERY_DECAYS = 40.0  # decay times of evidence that it takes


class SavedMode(msgspec.Struct, frozen=True):
    frequency_hz: float
    trembling: list[list[float | None]]
    ringing: list[list[float | None]]
    warning: Loss | None


class Track:
    """Taps are compared with taps and trembling with trembling, since damping varies with amplitude."""

    def __init__(self, frequency_hz: float) -> None:
        self.frequency_hz = frequency_hz
        self.octave = -1
        self.seen = self.absent_after = -math.inf
        self.sightings = 0
        self.power = 0.0
        self.trembling, self.ringing = History(), History()
        self.trembling_power = math.nan
        self.estimate: Estimate | None = None
        self.warning: Loss | None = None
        self.margin = 0.0
        self.in_time: Crossing | None = None
        self.in_parameter: Crossing | None = None
        self._ringing_left = 0  # blocks
        self._warned_at = -math.inf

    def present(self, t: float) -> bool:
        return t < self.absent_after and self.sightings > 1

    @property
    def undamped(self) -> bool:
        """Whether the last quarter of the fall under warning shows next to no damping."""
        rows = self.trembling.rows
        if self.warning is None or (rows[:, TIME] > self._warned_at).sum() < WARNED_BLOCKS:
            return False
        rows = rows[rows[:, TIME] >= rows[-1, TIME] - abs(rows[-1, TIME] - self.warning.since) / 4]
        return bool(
            np.average(rows[:, RATE], weights=rows[:, INFORMATION])
            > NO_DAMPING_LEFT * self.warning.rate_before
        )

    def unlikeness(self, reading: Reading) -> float:
        """A fit now and then splits a pole in two. The mode's long history must stay with the true one."""
        apart = abs(reading.pole_hz / self.frequency_hz - 1) / SAME_MODE
        weaker = abs(math.log(reading.power / self.power)) if self.power else 0.0
        return apart + 0.2 * weaker - 0.25 * math.log1p(len(self.trembling.rows) + len(self.ringing.rows))

    def note(self, reading: Reading, t: float) -> None:
        self.octave, self.seen = reading.octave, t
        self.absent_after = t + (ABSENT_BLOCKS + 0.01) * BLOCK * reading.step
        self.sightings += 1
        self.frequency_hz += (reading.pole_hz - self.frequency_hz) / min(self.sightings, 3)
        self.power += (reading.power - self.power) / min(self.sightings, 3)

    def record(
        self, reading: Reading, t: float, parameter: float, sensitivity: float, strongest: float
    ) -> None:
        """`strongest` is the power of the strongest mode present."""
        decay = max(-reading.pole_rate, LIGHTEST_DAMPING * math.tau * reading.pole_hz)
        ringing = self._rings(reading, decay)
        history = self.ringing if ringing else self.trembling
        information = min(reading.information, MOST_INFORMATION * reading.seconds / decay)
        middle = t - BLOCK * reading.step / 2
        history.add(
            (
                middle,
                reading.growth_rate,
                reading.frequency_hz,
                reading.doubt,
                parameter,
                information,
                math.log(reading.power),
                reading.seconds,
            )
        )
        loss = find_loss(history.rows, ringing, sensitivity)
        self.margin = loss.margin if loss else 0.0
        if self.warning is None and self.margin >= 1 and self.power > FAINTEST * strongest:
            self.warning, self._warned_at = loss, t
        elif self.warning is not None and (since := self._recovered_since(history, self.warning)) is not None:
            for each in (self.trembling, self.ringing):
                each.forget(self.warning.since, since)
            self.warning = None
        self.estimate = history.estimate()
        errors = WARNED_TREND_ERRORS if self.warning else TREND_ERRORS
        if math.isfinite(parameter):
            self.in_parameter = find_crossing(history.rows, PARAMETER, errors, (1.0, -1.0), -math.inf)
        self.in_time = None
        if self.warning:
            self.in_time = find_crossing(history.rows, TIME, errors, (1.0,), self.warning.since)
        if self.in_time and self.estimate:
            # A pooled estimate lags behind a trend, and the fitted curve does not.
            rate, reach = self.in_time.rate, NORMAL_95 * self.in_time.error
            self.estimate = Estimate(self.estimate.frequency_hz, rate, rate - reach, rate + reach)

    def dismiss_warning(self) -> None:
        if self.warning:
            self.trembling.forget(self.warning.since)
            self.ringing.forget(self.warning.since)
        self.warning = self.in_time = None

    def _rings(self, reading: Reading, decay: float) -> bool:
        lift = reading.power / self.trembling_power
        if reading.struck and not lift < RINGING_POWER:
            decays = 5.0 if math.isnan(lift) else math.log(lift) / 2 + 1
            self._ringing_left = min(math.ceil(decays / (decay * BLOCK * reading.step)), LONGEST_RINGING)
        elif self._ringing_left and not lift < 2:
            self._ringing_left -= 1
        else:
            self._ringing_left = 0
            self.trembling_power = reading.power if math.isnan(lift) else self.trembling_power * lift**0.125
            return False
        return True

    def _recovered_since(self, history: History, warning: Loss) -> float | None:
        """The time from which the newest readings show the earlier damping again."""
        rows = history.rows[history.rows[:, TIME] > self._warned_at][::-1]
        information = np.cumsum(rows[:, INFORMATION])
        enough = int(np.searchsorted(information, RECOVERY_DECAYS / warning.rate_before**2))
        if enough == len(rows) or self.margin > 0.7:
            return None
        rate = rows[: enough + 1, RATE] @ rows[: enough + 1, INFORMATION] / information[enough]
        return float(rows[enough, TIME]) if rate < RECOVERED * warning.rate_before else None


class Modes:
    def __init__(self, sensitivity: float) -> None:
        self._sensitivity = sensitivity
        self.tracks: list[Track] = []

    def restore(self, saved: list[SavedMode]) -> None:
        for mode in saved[:MOST_MODES]:
            track = Track(mode.frequency_hz)
            track.trembling, track.ringing = (
                History(np.array(rows, dtype=np.float64).reshape(-1, 8))
                for rows in (mode.trembling, mode.ringing)
            )
            track.warning = mode.warning
            self.tracks.append(track)

    def shift(self, seconds: float) -> None:
        """Move the past, for a stream whose clock starts anew."""
        for track in self.tracks:
            track.trembling.rows[:, TIME] += seconds
            track.ringing.rows[:, TIME] += seconds
            if track.warning:
                track.warning = replace(track.warning, since=track.warning.since + seconds)

    def save(self) -> list[SavedMode]:
        return [
            SavedMode(
                track.frequency_hz, track.trembling.rows.tolist(), track.ringing.rows.tolist(), track.warning
            )
            for track in self.tracks
            if len(track.trembling.rows) + len(track.ringing.rows) > 3
        ]

    def add(self, readings: list[Reading], t: float, parameter: float, *, record: bool) -> None:
        """The readings of one block. Without `record` they only say which modes are there."""
        pairs = sorted(
            (track.unlikeness(reading), i, k)
            for i, reading in enumerate(readings)
            for k, track in enumerate(self.tracks)
            if abs(reading.pole_hz / track.frequency_hz - 1) < SAME_MODE
        )
        owners: dict[int, Track] = {}
        for _, i, k in pairs:
            if i not in owners and self.tracks[k] not in owners.values():
                owners[i] = self.tracks[k]
        for i, reading in enumerate(readings):
            track = owners.get(i) or self._new_track(reading, t)
            if track is not None and self._reads(track, reading, t):
                track.note(reading, t)
                if record:
                    strongest = self.strongest(t) or track
                    track.record(reading, t, parameter, self._sensitivity, strongest.power)

    def warned(self) -> list[Track]:
        return [track for track in self.tracks if track.warning]

    def near(self, frequency_hz: float, t: float) -> Track | None:
        """The strongest mode present at about this frequency."""
        close = [
            track
            for track in self.tracks
            if track.present(t) and abs(track.frequency_hz / frequency_hz - 1) < 1.5 * SAME_MODE
        ]
        return max(close, key=lambda track: track.power, default=None)

    def strongest(self, t: float) -> Track | None:
        return max(
            (track for track in self.tracks if track.present(t)), key=lambda track: track.power, default=None
        )

    def forget(self, since: float) -> None:
        """Readings of a rig that already flutters would make zero damping look normal."""
        for track in self.tracks:
            if track.warning is None:
                track.trembling.forget(since)
                track.ringing.forget(since)
                track.estimate = track.trembling.estimate()

    @staticmethod
    def _reads(track: Track, reading: Reading, t: float) -> bool:
        """Octaves overlap, and each sample must count once: a mode stays with one while that suits it."""
        if reading.octave == track.octave or t >= track.absent_after:
            return True
        cycle = 2.0 ** (reading.octave - track.octave) / (track.frequency_hz * reading.step)
        return cycle < HANDOVER_CYCLE[0] if reading.octave < track.octave else cycle > HANDOVER_CYCLE[1]

    def _new_track(self, reading: Reading, t: float) -> Track | None:
        if len(self.tracks) == MOST_MODES:
            idle = [track for track in self.tracks if t >= track.absent_after and track.warning is None]
            if not idle:
                return None
            self.tracks.remove(min(idle, key=lambda track: track.sightings))
        self.tracks.append(Track(reading.pole_hz))
        return self.tracks[-1]
