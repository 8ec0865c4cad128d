"""The oscillations that are followed cycle by cycle: one for each mode, and any clear sinusoid besides."""

import math
from dataclasses import dataclass

import numpy as np

from model_node.modal.tracking import Track
from model_node.onset.envelope.demodulation import (
    AMPLITUDE,
    INDEX,
    MISFIT,
    PERIOD,
    SHORTEST_PERIOD,
    SWING,
    Follower,
    measure,
)
from model_node.onset.envelope.sinusoid_search import strongest_sinusoid
from model_node.onset.preprocessing.resampling import CAPACITY
from model_node.onset.preprocessing.signals import Signals
from rigcore.arrays import Floats

BACKFILL_CYCLES = (
    64  # read from the buffer when an oscillation is found, so that finding it costs no lead time
)
MOST_FOLLOWED = 8
MOST_SEARCHED = 4  # signals: the primary one, and those that have risen most
QUICK_SEARCH = 1024  # samples; slower oscillations are searched for less often


@dataclass(frozen=True)
class FollowingSettings:
    same_period: float = 0.15
    """Relative. A window of two cycles cannot part closer ones, and a follower pulls in from this far."""
    clean: float = 0.25
    """The misfit under which an oscillation is most of its signal, and steers its own follower."""
    shows: float = 0.02
    """Of a mode's mean square. With less the mode has died out, or passes through a null."""
    rival: float = 0.5
    """Of the largest oscillation in a signal. A smaller one is taken up again when it rises."""
    unsupported: int = 6
    """Updates without a sign of an oscillation, after which it is let go."""


class Oscillation:
    def __init__(self, signal: int, follower: Follower, step: float) -> None:
        self.signal, self.follower, self._step = signal, follower, step
        self.track: Track | None = None
        self._ambient = 0.0
        self.kept = False
        """An alert is about it, so it is followed whatever it does."""
        self.unsupported = self.fresh = 0
        """Updates without a sign of it, and cycles since the last update."""
        self.rows = follower.cycles.last()
        self.amplitude, self.misfit = 0.0, 1.0

    @property
    def period(self) -> float:
        """In seconds."""
        return self.follower.period * self._step

    @property
    def frequency_hz(self) -> float:
        return 1 / self.period

    @property
    def held_hz(self) -> float:
        """Over the last two dozen cycles. Beats swing the follower's own, and a nearby mode retunes it."""
        return self.mean_hz(24)

    def mean_hz(self, cycles: int) -> float:
        steps = np.diff(self.rows[-1 - cycles :, INDEX])
        return float(steps @ (1 / self.rows[-len(steps) :, PERIOD]) / steps.sum()) / self._step

    @property
    def swing(self) -> float:
        """Half the peak-to-peak swing, with the harmonics, over the last few cycles."""
        return float(self.rows[-8:, SWING].mean()) if self.misfit < 0.25 else self.amplitude

    @property
    def ambient_amplitude(self) -> float:
        """The RMS envelope of the ambient response of the modes at its frequency; 0 if that is not known."""
        return self._ambient if self.track else 0.0

    def belong_to(self, tracks: list[Track]) -> None:
        self.track = (
            max(tracks, key=lambda track: _size(track, self.signal)) if len(tracks) > 1 else tracks[0]
        )
        self._ambient = math.sqrt(
            2 * sum(float(track.power[self.signal]) for track in tracks if len(track.power))
        )

    def tune(self, hz: float) -> None:
        self.follower.period = 1 / (hz * self._step)

    def advance(self, samples: Floats, end: int, *, retune: bool = True) -> None:
        self.fresh = self.follower.advance(samples, end, retune=retune)
        self.rows = rows = self.follower.cycles.last()
        self.amplitude, self.misfit = (
            (float(rows[-1, AMPLITUDE]), float(rows[-1, MISFIT])) if len(rows) else (0.0, 1.0)
        )


class Oscillations:
    def __init__(self, signals: Signals, settings: FollowingSettings) -> None:
        self.followed: list[Oscillation] = []
        self._signals, self._settings = signals, settings
        self._updates = 0
        self._usual = np.zeros(len(signals.grid.ends))  # each signal's variance, as it mostly is

    def advance(self) -> None:
        grid = self._signals.grid
        for each in self.followed:
            each.advance(grid.last(each.signal), int(grid.ends[each.signal]))

    def revise(self, tracks: list[Track], *, slow_motion: bool) -> None:
        """Keep each follower on its oscillation, take up new ones, and let go of those that have died."""
        self._updates += 1
        leading: dict[int, float] = {}
        for each in self.followed:
            if not each.kept:
                leading[each.signal] = max(leading.get(each.signal, 0.0), each.amplitude)
        for each in self.followed:
            self._steer(each, tracks, leading.get(each.signal, 0.0))
        for signal in self._searched():
            self._search(signal, CAPACITY if slow_motion or not self._updates % 8 else QUICK_SEARCH)
        if not self._updates % 8:
            self._follow_modes(tracks)
        kept: list[Oscillation] = []
        for each in (
            sorted(self.followed, key=lambda each: not each.kept) if len(self.followed) > 1 else self.followed
        ):
            twin = self._near(kept, each.signal, each.follower.period, self._settings.same_period / 2)
            if each.kept or (twin is None and each.unsupported < self._settings.unsupported):
                kept.append(each)
        self.followed = kept

    def _steer(self, each: Oscillation, tracks: list[Track], leading: float) -> None:
        settings, hz = self._settings, each.frequency_hz
        near = [track for track in tracks if abs(track.frequency_hz / hz - 1) < settings.same_period]
        weak = each.amplitude < each.ambient_amplitude
        if near:
            each.belong_to(near)
        elif not (weak and each.track in tracks):  # the jump in phase at a null makes a follower stray
            each.track = None
        size = _size(each.track, each.signal) if each.track else math.inf
        clean = each.misfit < settings.clean
        outshone = max(each.amplitude, size if each.track else 0.0) < settings.rival * leading
        if not outshone and (clean or each.amplitude**2 > settings.shows * size**2):
            each.unsupported = 0
        else:
            each.unsupported += 1 if each.amplitude or not len(each.rows) else settings.unsupported
        if (
            each.track
            and not each.kept
            and (each.amplitude < 0.7 * size or (not clean and each.amplitude < 3 * size))
        ):
            each.tune(each.track.frequency_hz)

    def _searched(self) -> list[int]:
        grid, primary = self._signals.grid, self._signals.primary
        if len(self._usual) <= MOST_SEARCHED:
            return list(range(len(self._usual)))
        end = int(grid.ends.max()) - grid.first
        recent = np.nan_to_num(
            grid.layers[-1, :, max(end - 2 * self._signals.added - 8, 0) : max(end, 1)].var(axis=1)
        )
        self._usual += (recent - self._usual) / min(self._updates, 64)
        rise = recent / (self._usual + 1e-300) if self._updates > 8 else recent
        return list({primary: 0} | dict.fromkeys(np.argsort(-rise)[: MOST_SEARCHED - 1].tolist(), 0))

    def _search(self, signal: int, reach: int) -> None:
        own = [each for each in self.followed if each.signal == signal]
        if self._updates % 4 and any(each.misfit < self._settings.clean for each in own):
            return
        longest = max((each.follower.period for each in own), default=0.0)
        recent = self._signals.grid.last(signal, max(reach, int(6 * longest)))
        period, found = strongest_sinusoid(recent, self._signals.validity.spacing)
        if (
            not found or not self._amplitude_now(signal, period) > found / 4
        ):  # it may have stopped in the window
            return
        twin = self._near(own, signal, period, self._settings.same_period)
        if twin is None:
            self._follow(signal, period)
        else:
            twin.unsupported = 0

    def _follow_modes(self, tracks: list[Track]) -> None:
        """Each in the signal of which it makes up most, if it has not died out."""
        unfollowed = [track for track in tracks if not any(each.track is track for each in self.followed)]
        if not unfollowed:
            return
        total = np.nansum([abs(track.shape) ** 2 for track in tracks], axis=0)
        for track in unfollowed:
            power = np.fmax(abs(track.shape) ** 2, 0.0)
            signal = int((power / (total + 0.01 * total.max() + 1e-300)).argmax())
            period = 1 / (track.frequency_hz * self._signals.grid.step)
            if (
                power[signal] > self._settings.rival**2 * total[signal]
                and self._near(self.followed, signal, period, self._settings.same_period) is None
                and self._amplitude_now(signal, period) ** 2 > 20 * self._settings.shows * power[signal]
                and (new := self._follow(signal, period))
            ):
                new.belong_to([track])

    def _follow(self, signal: int, period: float) -> Oscillation | None:
        grid, period = self._signals.grid, max(period, SHORTEST_PERIOD)
        samples, end = grid.last(signal), int(grid.ends[signal])
        cycles = min(int((len(samples) - 1) / period), BACKFILL_CYCLES)
        if cycles < 2:
            return None
        if len(self.followed) >= MOST_FOLLOWED:
            self.followed.remove(max(self.followed, key=lambda each: (not each.kept, each.misfit)))
        new = Oscillation(signal, Follower(period, end - 0.5 - cycles * period), grid.step)
        new.advance(samples, end, retune=False)
        self.followed.append(new)
        return new

    def _amplitude_now(self, signal: int, period: float) -> float:
        samples = self._signals.grid.last(signal)
        return abs(measure(samples, len(samples) - period - 1, period)[0])

    @staticmethod
    def _near(among: list[Oscillation], signal: int, period: float, reach: float) -> Oscillation | None:
        return next(
            (
                each
                for each in among
                if each.signal == signal and abs(period / each.follower.period - 1) < reach
            ),
            None,
        )


def _size(track: Track, signal: int) -> float:
    """The amplitude of a mode in a signal, as it was last read."""
    size = math.sqrt(2) * abs(complex(track.shape[signal]))
    return size if size > 0 else 0.0
