"""Everything that is measured of one signal, and the choice of the oscillation to follow."""

import math
from dataclasses import dataclass

import numpy as np

from model_node.onset.envelope import trend
from model_node.onset.envelope.demodulation import (
    AMPLITUDE,
    MISFIT,
    SHORTEST_PERIOD,
    SWING,
    Follower,
    measure,
)
from model_node.onset.envelope.sinusoid_search import strongest_sinusoid
from model_node.onset.envelope.slow_motion import Stirring
from model_node.onset.history import NORMAL_95, Estimate
from model_node.onset.modes import Modes, Track
from model_node.onset.octaves import Octave, Reading
from model_node.onset.preprocessing.notch import Notches
from model_node.onset.preprocessing.resampling import CAPACITY, Grid
from model_node.onset.preprocessing.ring_buffer import Ring
from model_node.onset.preprocessing.validity import Blindness, Sight, Swing
from rigcore.arrays import Bools, Floats

BACKFILL_CYCLES = 64  # read from the buffer when an oscillation is found, so that finding it costs no lead
UNSUPPORTED_LOOKS = 6  # without a sign of the oscillation, after which the rig is quiet
SWITCH_AMPLITUDE = 1.3  # times the followed one, which another oscillation needs to take over
CLEAN = 0.25  # misfit under which the followed oscillation is most of the signal
SHOWS = 0.02  # of a mode's recent power; with less the mode has died out, or passes through a null
SAME_PERIOD = 0.2  # relative; the follower pulls in from this far
STRAYED = 0.35  # of the frequency: the jump in phase at a null moves the follower no further
QUICK_SEARCH = 1024  # samples; slower oscillations are searched for less often
DYING = 0.72  # of the cycle before; losing as much again, friction stops the rig within the window's delay
FADED = 0.1  # of the largest recent amplitude


@dataclass(frozen=True, slots=True)
class Observation:
    """The signal at one look."""

    t: float
    step: float
    blindness: Blindness | None
    cycles: Floats
    """The rows of the followed oscillation; none if there is none."""
    period: float
    """In seconds; NaN if no oscillation is followed."""
    amplitude: float
    free: Estimate | None
    free_cycles: int
    """The growth rate and frequency of the last cycles, taken as free motion, and how many they are."""
    track: Track | None
    """The mode that the followed oscillation belongs to."""
    forced: bool
    """The followed oscillation is one that the user drives."""
    learning: bool
    stirring: bool
    """Something larger and slower than any followed oscillation has begun to move."""

    @property
    def free_amplitude(self) -> float:
        """The swing without what is forced; 0 if nothing oscillates."""
        return float(self.cycles[-1, SWING]) if len(self.cycles) else 0.0


class Observer:
    def __init__(self, start: float, step: float, forced_hz: tuple[float, ...], modes: Modes) -> None:
        self.step, self.modes = step, modes
        self.grid = Grid(step)
        self.follower: Follower | None = None
        self._sight = Sight(start)
        self._notches = Notches(forced_hz, step)
        self._free = Ring(CAPACITY) if self._notches else self.grid.values
        self._octaves = Octave(step)
        self._swing: Swing | None = None
        self._looks = self._unsupported = 0
        self._stirring = Stirring()

    @property
    def due(self) -> float:
        """When the samples will complete the next cycle; NaN if no oscillation is followed."""
        return self.grid.time_of(self.follower.due + 1) if self.follower else math.nan

    def observe(
        self, t: Floats, x: Floats, repeated: Bools, parameter: float, *, record: bool
    ) -> Observation:
        """Take in the rows since the last look. Without `record`, the modes' histories are left alone."""
        now = float(t[-1])
        t, x, rested, blindness = self._sight.look(t, x, repeated, self.step, self._swing)
        values = self.grid.add(t, x, rested, self._swing.period if self._swing else math.nan)
        if self._notches:
            values = self._notches.filter(values)
            self._free.extend(values)
        for readings in self._octaves.add(values):
            free = [reading for reading in readings if self._is_mode(reading)]
            self.modes.add(free, now, parameter, record=record)
        self._looks += 1
        if self.follower:
            self.follower.advance(self._free)
        if blindness is None:
            self._choose(now)
        return self._describe(now, blindness, len(values))

    def _choose(self, now: float) -> None:
        """Keep the oscillation, change to a stronger one, or let it go."""
        follower, amplitude, clean = self.follower, 0.0, False
        if follower and len(follower.cycles):
            newest = follower.cycles.last(1)[0]
            amplitude, clean = newest[AMPLITUDE], newest[MISFIT] < CLEAN
            self._unsupported += 1 if amplitude > 0 else UNSUPPORTED_LOOKS
        own = self._own_mode(now, amplitude)
        shows = own is not None and amplitude**2 / 2 > SHOWS * own.power
        if shows:
            self._unsupported = 0
        own_power = own.power if own and self._unsupported < 3 else 0.0
        if follower and own and (not clean or amplitude**2 / 2 < own_power / 2):
            # Noise, a neighbour or the jump in phase at a null would pull the follower away.
            follower.period = max(1 / (own.frequency_hz * self.step), SHORTEST_PERIOD)
        if clean and self._looks % 4:
            return
        reach = QUICK_SEARCH if self._looks % 8 and not self._stirring.samples else CAPACITY
        recent = self._free.last(max(reach, int(6 * follower.period) if follower else 0))
        period, found = strongest_sinusoid(recent, self._sight.spacing)
        if found and not self._amplitude_now(period) > found / 4:  # it has stopped within the window
            period, found = math.nan, 0.0
        if follower and abs(period / follower.period - 1) < SAME_PERIOD:
            self._unsupported = 0
        elif found > SWITCH_AMPLITUDE * max(amplitude, math.sqrt(2 * own_power)):
            self._follow(period)
        elif not clean and (track := self._stronger_mode(now, max(2 * own_power, amplitude**2 / 2), own)):
            self._follow(1 / (track.frequency_hz * self.step))
        elif self._unsupported >= UNSUPPORTED_LOOKS:
            self.follower = None

    def _own_mode(self, now: float, amplitude: float) -> Track | None:
        """The mode of the followed oscillation. At a null of its trembling the follower strays from it."""
        if self.follower is None:
            return None
        hz = 1 / (self.follower.period * self.step)
        if track := self.modes.near(hz, now):
            return track
        track = self.modes.strongest(now)
        strayed = track and abs(hz / track.frequency_hz - 1) < STRAYED and amplitude**2 / 2 < track.power
        return track if strayed else None

    def _stronger_mode(self, now: float, power: float, own: Track | None) -> Track | None:
        """A mode too deep in noise or among others for the search to see, if it has not died out."""
        track = self.modes.strongest(now)
        if track is None or track is own or track.power <= power:
            return None
        amplitude = self._amplitude_now(1 / (track.frequency_hz * self.step))
        return track if amplitude**2 / 2 > 10 * SHOWS * track.power else None

    def _amplitude_now(self, period: float) -> float:
        return abs(measure(self._free.last(), len(self._free) - period - 1, period)[0])

    def _is_mode(self, reading: Reading) -> bool:
        """Forcing is no mode, and neither is the ripple that held values put into the spectrum."""
        fresh_per_cycle = 1 / (reading.pole_hz * self.step * self._sight.spacing)
        return fresh_per_cycle > 2.0 and not self._notches.explains(reading.pole_hz, 1.0)

    def _follow(self, period: float) -> None:
        period = max(period, SHORTEST_PERIOD)
        cycles = min(int((len(self._free) - 1) / period), BACKFILL_CYCLES)
        if cycles >= 2:
            self.follower, self._unsupported = Follower(period, self._free.total - 0.5 - cycles * period), 0
            self.follower.advance(self._free, retune=False)

    def _describe(self, now: float, blindness: Blindness | None, added: int) -> Observation:
        follower = self.follower
        cycles = follower.cycles.last() if follower else np.empty((0, 5))
        period = follower.period * self.step if follower else math.nan
        self._stirring.look(self._free, added, float(cycles[-1, AMPLITUDE]) if len(cycles) else 0.0)
        stirred = self._stirring.samples
        if len(cycles) and not self._notches and not stirred:
            amplitude = float(cycles[-1, SWING])
        else:
            recent = self.grid.values.last(max(added, stirred, int(follower.period) + 1 if follower else 2))
            amplitude = float(np.ptp(recent)) / 2 if len(recent) else 0.0
        if blindness is None and (len(cycles) or not follower):
            self._swing = _swing(cycles, period, amplitude) if follower else None
        forced = bool(
            len(cycles)
            and amplitude > 0
            and self._notches.explains(1 / period, cycles[-1, AMPLITUDE] / amplitude)
        )
        track = self._own_mode(now, cycles[-1, AMPLITUDE] if len(cycles) else 0.0)
        learning = stirred > 0 or (follower is not None and len(cycles) < 3)
        return Observation(
            now,
            self.step,
            blindness,
            cycles,
            period,
            amplitude,
            *_free(cycles, self.step),
            track,
            forced,
            learning,
            stirred > 0,
        )


def _free(cycles: Floats, step: float) -> tuple[Estimate | None, int]:
    if len(cycles) < 3:
        return None, 0
    growth, error, period, count = trend.slope(cycles)
    if not count:
        return None, 0
    hz, reach = 1 / (period * step), NORMAL_95 * error
    return Estimate(hz, growth * hz, (growth - reach) * hz, (growth + reach) * hz), count


def _swing(cycles: Floats, period: float, amplitude: float) -> Swing:
    recent = cycles[-64:, AMPLITUDE].tolist()
    dying = len(recent) > 2 and recent[-1] < DYING * recent[-2] and recent[-2] < 0.9 * recent[-3]
    return Swing(period, amplitude, dying, recent[-1] < FADED * max(recent))
