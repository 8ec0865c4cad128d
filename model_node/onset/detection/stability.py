"""The modes under watch: their readings recorded, tested for a fall, and extrapolated to the boundary."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import msgspec
import numpy as np

from model_node.boundary.extrapolation import ExtrapolationSettings, Zero, find_zero
from model_node.modal.history import OMEGA, PARAMETER, TIME
from model_node.modal.readings import Reading
from model_node.modal.tracking import ModeTracker, Track, TrackingSettings
from model_node.onset.detection.sequential import (
    Fall,
    SequentialSettings,
    compare,
    find_fall,
    returns_to_an_earlier_state,
)
from model_node.ring_buffer import Ring
from rigcore.arrays import Floats

WIDEST_PAIR = 5.0  # the ratio of two frequencies beyond which the modes are not taken to couple
MOST_PAIRED = 8  # modes, the strongest
RECOVERED_ERROR = (
    0.14  # of the earlier measure, which takes 50 decay times; a shorter stretch is high by luck
)
CONFIRMING_CYCLES = 24.0  # before a fall is believed, in which a sweep or a tone would be found out
LINGERING_CYCLES = 150.0  # for which a mode's filters remember what disturbed it
GONE_CYCLES = 600.0  # for which a mode under warning must be out of sight, while its signals are not
FAILING_REACH = 1.15  # the factor in frequency by which a failing mode may yet move
HARMONIC = 0.04  # of the fundamental's frequency
_EVERY = 3  # ambient readings of a mode between two tests of it


class Loss(msgspec.Struct):
    """A fall in one mode's damping or in two modes' margin. Eigenvalues are (real, imaginary) in 1/s."""

    modes: tuple[int, ...]
    share: float
    reference: tuple[float, float]
    since: float
    found: float
    before: tuple[tuple[float, float], ...]
    now: tuple[tuple[float, float], ...]

    @property
    def kind(self) -> str:
        return "damping_loss" if len(self.modes) == 1 else "flutter_margin"

    @property
    def frequency_hz(self) -> float:
        """Of the mode that has less damping."""
        return max(self.now, key=lambda pole: pole[0] / pole[1])[1] / math.tau

    def reaches(self, hz: float) -> bool:
        omegas = [omega for _, omega in self.now]
        return min(omegas) / FAILING_REACH < math.tau * hz < max(omegas) * FAILING_REACH


@dataclass(frozen=True, slots=True)
class _Band:
    """Angular frequencies whose readings say nothing of the rig's damping, until a time."""

    low: float
    high: float
    until: float


class Stability:
    def __init__(
        self, tracking: TrackingSettings, test: SequentialSettings, extrapolation: ExtrapolationSettings
    ) -> None:
        self.tracker = ModeTracker(tracking)
        self.modes: list[Track] = []
        self.losses: dict[tuple[int, ...], Loss] = {}
        self.recovered: dict[int, float] = {}
        """For each mode, when its damping last came back."""
        self.first_loss = math.inf
        self.safe = math.inf, -math.inf
        """The range of the parameter in which the rig has been stable."""
        self.margin = math.nan
        self.calm_power: Floats = np.empty(0)
        """Each signal's ambient mean square, of all its modes, until a warning. Empty if it is not known."""
        self.oscillations: list[tuple[int, float, float]] = []
        """The signal, frequency and amplitude of each that is followed now."""
        self._faintest = tracking.faintest
        self._test, self._extrapolation = test, extrapolation
        self._parameters, self._origin = Ring(4096, 2), math.nan
        self._suspected: dict[tuple[int, ...], Loss] = {}
        self._in_sight: dict[tuple[int, ...], float] = {}  # since when a fall has had half the evidence
        self._bands: dict[object, _Band] = {}
        self._margins: dict[tuple[int, ...], float] = {}
        self._zeros: dict[tuple[int, ...], tuple[Zero | None, Zero | None]] = {}

    def resume(self, tracks: list[Track], losses: list[Loss], recovered: dict[int, float]) -> None:
        self.tracker.tracks, self.tracker.numbered = (
            tracks,
            max((track.number for track in tracks), default=0),
        )
        self.losses, self.recovered = {loss.modes: loss for loss in losses}, recovered
        self.modes = self.tracker.modes()
        firsts = [track.history.rows[0] for track in tracks if len(track.history.rows)]
        if firsts:
            self._origin = float(min(firsts, key=lambda row: row[TIME])[PARAMETER])

    def note_parameter(self, t: float, value: float, *, stable: bool) -> None:
        self._origin = value if math.isnan(self._origin) else self._origin
        if math.isfinite(value) or len(self._parameters.last()):
            self._parameters.extend(np.array([[t, value]]))
        if stable:
            self.note_stable(value)

    def note_stable(self, value: float) -> None:
        if math.isfinite(value):
            self.safe = min(self.safe[0], value), max(self.safe[1], value)

    def add(self, readings: list[Reading], t: float) -> list[tuple[Track, float]]:
        """The readings of one block or ring-down. Gives the tracks that were read, and the parameter then."""
        for band in self._bands.values():
            readings = [
                each
                for each in readings
                if not (band.low < each.pole.imag < band.high and each.t < band.until)
            ]
        if not readings:
            return []
        parameter = self._parameter_at(readings[0].t)
        recorded = self.tracker.assign(readings)
        for track, reading in recorded:
            self.tracker.record(track, reading, parameter)
        watched = {number for key in self._in_sight if key not in self.losses for number in key}
        due = {
            track: 0
            for track, each in recorded
            if each.ring_down or track.number in watched or not track.sightings % _EVERY
        }
        if due:
            self._revise(due, t)
        return [(track, parameter) for track, _ in recorded]

    def confirm(self, t: float, *, believe: bool = True) -> None:
        """Believe each fall that was found a while ago, unless the readings since have undone it."""
        for loss in [each for each in self._suspected.values() if each.found <= t]:
            del self._suspected[loss.modes]
            tracks = self.tracks_of(loss.modes)
            histories = [track.history.weighted() for track in tracks]
            if len(tracks) == len(loss.modes) and all(len(rows) for rows in histories):
                if not believe:  # between the sweeps of a test, a weak one may pass unrecognised
                    for track in tracks:
                        track.history.forget(loss.since)
                elif compare(histories, loss.reference, loss.since)[0] < self._test.serious:
                    self.losses[loss.modes], self.first_loss = loss, min(self.first_loss, loss.since)
                    self._zeros[loss.modes] = self._find_zeros(histories, loss, t)

    def disturb(self, cause: object, hz: float, reach: float, since: float, t: float) -> None:
        """A drive or a flutter has moved the rig near `hz`: set the readings within a factor aside."""
        band = _Band(math.tau * hz / reach, math.tau * hz * reach, t + LINGERING_CYCLES / hz)
        self._bands = {key: each for key, each in self._bands.items() if each.until > t} | {cause: band}
        for track in list(self.tracker.tracks):
            if not band.low < track.pole.imag < band.high:
                continue
            for key in [key for key in (*self._in_sight, *self._suspected) if track.number in key]:
                self._in_sight.pop(key, None)
                self._suspected.pop(key, None)
            if track.seen > since and not self.is_failing(track):
                self.tracker.roll_back(track, since)
        self.modes = [track for track in self.modes if track in self.tracker.tracks]

    def is_failing(self, track: Track) -> bool:
        return any(track.number in key for key in self.losses)

    def fails_near(self, hz: float) -> bool:
        """Whether motion here may be a failing mode's. Modes that coalesce go on under a new track."""
        return any(loss.reaches(hz) for loss in self.losses.values())

    def dismiss_absent(self, t: float) -> None:
        for key in list(self.losses):
            if all((t - track.seen) * track.frequency_hz > GONE_CYCLES for track in self.tracks_of(key)):
                self._recover(key, t)

    def tracks_of(self, key: tuple[int, ...]) -> list[Track]:
        return [track for number in key for track in self.tracker.tracks if track.number == number]

    def critical_parameter(self, key: tuple[int, ...] | None = None) -> Zero | None:
        """The nearest boundary that the data bounds, of all modes or of these."""
        low, high = self.safe
        zeros = [zero for each, (zero, _) in self._zeros.items() if zero and key in (None, each)]
        beyond = [zero for zero in zeros if not low <= zero.at <= high]
        nearest = min(beyond, key=lambda zero: max(zero.high - high, low - zero.low), default=None)
        if nearest is None:
            return None
        return Zero(
            nearest.at,
            *(
                (max(nearest.low, high), nearest.high)
                if nearest.at > high
                else (nearest.low, min(nearest.high, low))
            ),
        )

    def onset_time(self, key: tuple[int, ...] | None = None) -> Zero | None:
        zeros = [zero for each, (_, zero) in self._zeros.items() if zero and key in (None, each)]
        return min(zeros, key=lambda zero: zero.high, default=None)

    def _revise(self, read: Iterable[Track], t: float) -> None:
        self.modes = self.tracker.modes()
        if not self.losses and (powers := [track.power for track in self.modes if len(track.power)]):
            self.calm_power = np.sum(powers, axis=0)
        paired = sorted(self.modes, key=lambda track: -track.sightings)[:MOST_PAIRED]
        pairs = [
            pair
            for pair in combinations(sorted(paired, key=lambda track: track.number), 2)
            if 1 / WIDEST_PAIR < pair[0].frequency_hz / pair[1].frequency_hz < WIDEST_PAIR
        ]
        groups = {
            tuple(track.number for track in group): group
            for group in (*((each,) for each in self.modes), *pairs)
        }
        groups |= {key: tuple(self.tracks_of(key)) for key in self.losses}
        for key, group in groups.items():
            if len(group) == len(key) and any(track in read for track in group):
                self._judge(key, group, len(self.modes) if len(key) == 1 else len(pairs), t)
        self._zeros = {key: zeros for key, zeros in self._zeros.items() if key in groups}
        self._margins = {key: share for key, share in self._margins.items() if key in groups}
        self.margin = min(self._margins.values(), default=math.nan)

    def _judge(self, key: tuple[int, ...], group: tuple[Track, ...], rivals: int, t: float) -> None:
        test, histories = self._test, [track.history.weighted() for track in group]
        if not all(len(rows) for rows in histories):
            return
        recovered = max(self.recovered.get(number, -math.inf) for number in key)
        fall = find_fall(histories, recovered, max(rivals, 1), test, self._origin)
        loss, sighted = self.losses.get(key), self._in_sight.pop(key, t)
        if fall.evidence > test.threshold / 2:
            self._in_sight[key] = sighted
        if loss is None and key not in self._suspected and fall.evidence > test.threshold:
            harmless = (
                returns_to_an_earlier_state(histories[0], fall, self.first_loss, test)
                if len(key) == 1
                else self._is_confused(group, fall, t)
            )
            if self._is_own(group) and not harmless:
                before, now = (
                    tuple((pole.real, pole.imag) for pole in poles[: len(key)])
                    for poles in (fall.before, fall.now)
                )
                hz = max(track.frequency_hz for track in group)
                abrupt = (
                    len(key) == 1 and not group[0].hits > 8 and (t - fall.since) * hz < 12 * CONFIRMING_CYCLES
                )
                moved = abs(self._parameter_at(t) - self._parameter_at(fall.reference_to)) > 0
                shifted = abs(fall.now[0].imag / fall.before[0].imag - 1) > test.moved
                moved = moved or (shifted and not self._is_outshone(group[0]))
                # A drive that comes near looks like that.
                due = max(t, sighted + CONFIRMING_CYCLES * (7 if abrupt and not moved else 1) / hz)
                self._suspected[key] = Loss(
                    key, fall.share, (fall.reference_from, fall.reference_to), fall.since, due, before, now
                )
        elif loss is not None and (since := _recovered_since(histories, loss, t, test)) is not None:
            self._recover(key, since)
            loss = None
        if len(key) == 2:
            self._note_margin(key, histories)
        self._zeros[key] = (
            self._find_zeros(histories, loss, t)
            if loss or fall.evidence > test.threshold / 2
            else (None, None)
        )

    def _is_own(self, group: tuple[Track, ...]) -> bool:
        """Whether these are true modes that move by enough to matter now, and no harmonics."""
        sightings = [track.sightings for track in group]
        if not all(track.steady for track in group) or max(sightings) > 10 * min(sightings):
            return False
        loudest = np.zeros(len(group[0].shape))
        for signal, hz, amplitude in self.oscillations:
            loudest[signal] = max(loudest[signal], amplitude)
            for track in group:
                ratio = track.frequency_hz / hz
                if (
                    ratio > 1.5
                    and abs(ratio - round(ratio)) < HARMONIC
                    and 3 * abs(track.shape[signal]) < amplitude
                ):
                    return False
        signals = [track.strongest_signal for track in group]
        faintest = self._faintest * loudest[signals] ** 2 / 2
        return bool(
            (
                abs(np.array([each.shape[k] for each, k in zip(group, signals, strict=True)])) ** 2 > faintest
            ).any()
        )

    def _is_confused(self, pair: tuple[Track, ...], fall: Fall, t: float) -> bool:
        """Whether a third mode lies where one of two is or was, and may have been taken for it."""
        fewest = min(track.sightings for track in pair) / 3
        others = {*self.modes, *(track for track in self.tracker.present(t) if track.sightings > fewest)}
        return any(
            abs(math.tau * other.estimate.frequency_hz / pole.imag - 1) < self._test.apart / 3
            for other in others - set(pair)
            if other.estimate
            for pole in (*fall.now, *fall.before)
        )

    def _is_outshone(self, track: Track) -> bool:
        """By an oscillation where no mode is. It leaks into the mode's filter, and drags its frequency."""
        return any(
            0.5 < hz / track.frequency_hz < 2
            and amplitude > 3 * abs(track.shape[signal])
            and all(abs(hz / mode.frequency_hz - 1) > self._test.apart for mode in self.modes)
            for signal, hz, amplitude in self.oscillations
        )

    def _note_margin(self, key: tuple[int, ...], histories: list[np.ndarray]) -> None:
        """The newest 60 cycles or so against the first 300, or against the first half."""
        start, end = max(rows[0, TIME] for rows in histories), min(rows[-1, TIME] for rows in histories)
        period = math.tau / min(rows[-1, OMEGA] for rows in histories)
        reference = -math.inf, min(start + 300 * period, (start + end) / 2)
        share, error = compare(histories, reference, end - 60 * period)
        apart = abs(math.log(histories[0][0, OMEGA] / histories[1][0, OMEGA]))
        if error < 0.5 and apart > self._test.apart:
            self._margins[key] = max(share, 0.0)

    def _find_zeros(
        self, histories: list[np.ndarray], loss: Loss | None, t: float
    ) -> tuple[Zero | None, Zero | None]:
        in_parameter = in_time = None
        low, high = self.safe
        if low < high:
            newest = histories[0][-1, PARAMETER]
            first, edge = (low, high) if newest > (low + high) / 2 else (high, low)
            in_parameter = find_zero(histories, PARAMETER, first, edge, self._extrapolation)
        if loss:
            start = max(min(rows[0, TIME] for rows in histories), t - 4 * (t - loss.since))
            in_time = (
                find_zero(histories, TIME, start, t, self._extrapolation, in_time=True) if t > start else None
            )
        return in_parameter, in_time

    def _recover(self, key: tuple[int, ...], since: float) -> None:
        del self.losses[key]
        self._zeros.pop(key, None)
        self.recovered |= dict.fromkeys(key, since)
        self.recovered = {
            track.number: self.recovered[track.number]
            for track in self.tracker.tracks
            if track.number in self.recovered
        }

    def _parameter_at(self, t: float) -> float:
        log = self._parameters.last()
        return float(log[min(int(log[:, 0].searchsorted(t)), len(log) - 1), 1]) if len(log) else math.nan


def _recovered_since(
    histories: list[np.ndarray], loss: Loss, t: float, test: SequentialSettings
) -> float | None:
    """The time from which the newest readings show that the fall is no longer serious, beyond doubt."""
    for part in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16):
        since = t - part * (t - loss.found)
        share, error = compare(histories, loss.reference, since)
        if share - 2 * error > test.serious and error < RECOVERED_ERROR:
            return since
    return None
