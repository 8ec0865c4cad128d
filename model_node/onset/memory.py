"""What the monitor has learned about a rig, as JSON, so that a restart or a later run goes on from it."""

import math

import msgspec
import numpy as np
from msgspec.structs import replace

from model_node.modal.history import COLUMNS, LEVELS, TIME, History
from model_node.modal.tracking import Track
from model_node.onset.alarms.episodes import Episode
from model_node.onset.detection.stability import Loss, Stability
from model_node.onset.prediction.learning import Learned
from model_node.onset.prediction.transients import Transient
from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.errors import InputError

_Rows = list[list[float | None]]


class _SavedRun(msgspec.Struct, frozen=True):
    """The samples are little-endian doubles."""

    t: bytes
    x: bytes
    first_amplitude: float
    last_amplitude: float
    alarming: bool
    values: bytes | None = None


class _SavedTrack(msgspec.Struct, frozen=True):
    """The arrays are little-endian doubles, with a value for each of the memory's signals."""

    number: int
    pole: tuple[float, float]
    born: float
    sightings: int
    hits: int
    unit_power: float
    rows: bytes
    shape: bytes
    power: bytes
    peak: bytes


class _SavedEpisode(msgspec.Struct, frozen=True):
    tripped: float = 0.0
    peak: float = 0.0
    held: float = 0.0
    frequency_hz: float | None = None


class _FirstWarning(msgspec.Struct, frozen=True):
    since: float
    rate_before: float
    rate_now: float
    frequency_before: float
    frequency_now: float


class _FirstMode(msgspec.Struct, frozen=True):
    """A mode of the one signal that format 1 judged.

    A row is the time, rate, frequency, bias, parameter, information, log power and duration of a reading.
    """

    frequency_hz: float
    ambient: _Rows = msgspec.field(name="trembling")
    ringing: _Rows
    warning: _FirstWarning | None


class Memory(msgspec.Struct, frozen=True, omit_defaults=True):
    t: float = 0.0
    signal: str = ""
    signals: tuple[str, ...] = ()
    tracks: list[_SavedTrack] = []
    losses: list[Loss] = []
    recovered: dict[int, float] = {}
    first_loss: float | None = None
    safe: tuple[float, float] | None = None
    episodes: list[_SavedEpisode] = []
    expected_hz: list[float] = []
    model: str = ""
    runs: list[_SavedRun] = []
    modes: list[_FirstMode] = []
    episode: _SavedEpisode | None = None
    """Only format 1 has these two."""

    def learned(self) -> Learned | None:
        if not self.model:
            return None
        runs = (
            Transient(
                np.frombuffer(run.t, "<f8").copy(),
                np.frombuffer(run.x, "<f8").copy(),
                run.first_amplitude,
                run.last_amplitude,
                run.alarming,
                None if run.values is None else np.frombuffer(run.values, "<f8").copy(),
            )
            for run in self.runs
        )
        return Learned(Model.from_json(self.model.encode()), tuple(runs))

    def updated(
        self,
        t: float,
        signal: str,
        names: tuple[str, ...],
        stability: Stability,
        episodes: list[Episode],
        learned: Learned | None,
    ) -> "Memory":
        tracks = [
            _SavedTrack(
                each.number,
                (each.pole.real, each.pole.imag),
                each.born,
                each.sightings,
                each.hits,
                each.unit_power,
                *map(_packed, (each.history.rows, each.shape.view(np.float64), each.power, each.peak)),
            )
            for each in stability.tracker.tracks
            if each.damped
        ]
        runs = [
            _SavedRun(
                _packed(run.t),
                _packed(run.x),
                run.first_amplitude,
                run.last_amplitude,
                run.alarming,
                None if run.values is None else _packed(run.values),
            )
            for run in (learned.runs if learned else ())
        ]
        return Memory(
            t,
            signal,
            names,
            tracks,
            list(stability.losses.values()),
            stability.recovered,
            stability.first_loss if math.isfinite(stability.first_loss) else None,
            stability.safe if math.isfinite(stability.safe[0]) else None,
            [_SavedEpisode(each.tripped, each.peak, each.held, each.frequency_hz) for each in episodes],
            self.expected_hz,
            learned.model.to_json().decode() if learned else "",
            runs,
        )

    def restore(self, stability: Stability, names: tuple[str, ...], start: float) -> list[Episode]:
        """Give back the modes of the signals that are still there, and return the episodes.

        For a stream whose clock starts anew at `start`, the past is moved to before that.
        """
        shift = min(start - self.t, 0.0)
        if set(self.signals) & set(names):
            places = [self.signals.index(name) if name in self.signals else -1 for name in names]
            tracks = [_track(saved, places, shift) for saved in self.tracks]
            losses = [
                replace(
                    loss,
                    reference=(loss.reference[0] + shift, loss.reference[1] + shift),
                    since=loss.since + shift,
                    found=loss.found + shift,
                )
                for loss in self.losses
            ]
            stability.resume(tracks, losses, {number: t + shift for number, t in self.recovered.items()})
            stability.first_loss = math.inf if self.first_loss is None else self.first_loss + shift
            stability.safe = self.safe or stability.safe
        episodes = (*self.episodes, *filter(None, [self.episode]))
        return [
            Episode(each.frequency_hz or math.nan, each.tripped, each.peak, each.held) for each in episodes
        ]


def encode(memory: Memory) -> bytes:
    return msgspec.json.encode(memory)


def decode(data: bytes | None) -> Memory:
    try:
        return _upgraded(msgspec.json.decode(data, type=Memory)) if data else Memory()
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(f"The monitor's memory cannot be read: {error}.") from None


def _packed(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()


def _track(saved: _SavedTrack, places: list[int], shift: float) -> Track:
    """`places` holds each present signal's place among the saved ones, or -1."""
    rows = np.frombuffer(saved.rows, "<f8").reshape(-1, COLUMNS).copy()
    rows[:, TIME] += shift
    shape = np.append(np.frombuffer(saved.shape, "<c16"), np.nan)[places]
    power, peak = (np.append(np.frombuffer(each, "<f8"), 0.0) for each in (saved.power, saved.peak))
    track = Track(
        saved.number,
        complex(*saved.pole),
        shape,
        saved.born + shift,
        History(rows),
        damped=True,
        peak=peak[places],
    )
    track.power = power[places] if saved.power else track.power
    track.sightings, track.hits, track.unit_power = saved.sightings, saved.hits, saved.unit_power
    track.estimate, track.seen = track.history.estimate(), float(rows[-1, TIME]) if len(rows) else track.born
    return track


def _upgraded(memory: Memory) -> Memory:
    """Format 1's modes as tracks."""
    tracks, losses = [], []
    for number, mode in enumerate(memory.modes, 1):
        old = np.array(mode.ambient + mode.ringing, dtype=np.float64).reshape(-1, 8)
        if not len(old):
            continue
        t, rate, hz, _, parameter, information, log_power, seconds = old.T
        levels = np.clip(LEVELS // 2 + np.round((log_power - log_power[-1]) / math.log(2)), 1, LEVELS - 1)
        levels[: len(mode.ambient)] = 0
        counts = np.maximum(seconds / seconds.min(), 1).round()
        rows = np.column_stack([t, rate, math.tau * hz, parameter, log_power, information, counts, levels])
        pole, power = (
            (float(np.average(rate, weights=information)), math.tau * mode.frequency_hz),
            np.exp(log_power),
        )
        arrays = (
            rows[np.argsort(t)],
            np.array([math.sqrt(power[-1]), 0.0]),
            power[: len(mode.ambient)][-1:],
            power.max(keepdims=True),
        )
        if pole[0] < 0 or mode.warning:
            tracks.append(
                _SavedTrack(
                    number,
                    pole,
                    float(t.min()),
                    len(t),
                    len(mode.ringing),
                    float(power[-1]),
                    *map(_packed, arrays),
                )
            )
        if fall := mode.warning:
            before, now = (
                (fall.rate_before, math.tau * fall.frequency_before),
                (fall.rate_now, math.tau * fall.frequency_now),
            )
            share, reference = fall.rate_now / fall.rate_before, (float(t.min()) - 1, fall.since)
            losses.append(Loss((number,), share, reference, fall.since, memory.t, (before,), (now,)))
    return (
        replace(memory, signals=(memory.signal,), tracks=tracks, losses=losses, modes=[])
        if memory.modes
        else memory
    )
