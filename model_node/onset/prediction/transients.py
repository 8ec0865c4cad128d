"""Taps, releases and growths, cut from the stream without the part that a hammer or a hand forced."""

from dataclasses import dataclass

import numpy as np

from model_node.onset.detection import growth
from model_node.onset.envelope import trend
from model_node.onset.envelope.demodulation import AMPLITUDE, INDEX, SWING
from model_node.onset.observation import Observation
from model_node.onset.preprocessing.resampling import Grid
from model_node.ssm import Model
from rigcore.arrays import Floats

FEWEST_CYCLES = 5  # fewer are smooth by luck too often
FIRST_OFFER = 16  # cycles; a long transient is offered then, and each time that it has doubled
BENT_GAIN, BENT_PACE = 3.0, 0.55
"""A growth by this factor is also offered once its pace is down to this share: it shows where it settles."""
LONGEST = 256  # cycles of one transient
LEAST_CHANGE = 0.04  # of the amplitude; a steady cycle teaches nothing
OVER_CHANCE = 7.0  # deviations of a random walk with the same raggedness
OVER_BEATS = 1.2  # advantage of a growth; a beat up to its crest has under 1, and looks like a limit cycle
POINTS_A_CYCLE = 64  # at most; more are averaged, which only saves time
SAME_CYCLE = 0.1  # of its amplitude
HELD_CYCLES = 48  # over which a limit cycle's amplitude is taken
WAY_CYCLES = 512  # before it, which hold its growth even on a slow ramp


@dataclass(frozen=True)
class Transient:
    t: Floats
    x: Floats
    first_amplitude: float
    last_amplitude: float
    alarming: bool = False
    """A critical alert stood, so a growth is known to be the rig's own."""
    values: Floats | None = None
    """The parameter at each sample, if it is known."""

    @property
    def value(self) -> float:
        return float("nan") if self.values is None else float(self.values[len(self.values) // 2])

    def replaces(self, other: "Transient") -> bool:
        """A transient that has gone on replaces its own beginning."""
        return bool(self.t[0] < other.t[-1] <= self.t[-1])

    @property
    def grows(self) -> bool:
        return self.last_amplitude > self.first_amplitude

    @property
    def amplitude(self) -> float:
        return max(self.first_amplitude, self.last_amplitude)


@dataclass(frozen=True)
class _Stretch:
    start: float
    end: float
    period: float
    rows: Floats


class Transients:
    def __init__(self) -> None:
        self._stretch: _Stretch | None = None
        self._offered = 0  # cycles of the present stretch
        self._bent = False
        self.frequency_hz = float("nan")  # of the transient that was last given

    def add(self, grid: Grid, seen: Observation, t: Floats, x: Floats) -> Transient | None:
        """A transient that has just ended, doubled or bent. `t` and `x` are the primary signal's rows."""
        count = 0 if seen.blindness or seen.forced else trend.free_cycles(seen.cycles[-LONGEST - 1 :])
        if count > LONGEST:
            return None
        if count < FEWEST_CYCLES:
            return self.close(t, x)
        rows, before = seen.cycles[-count:], self._stretch
        # A window hardly sees its outer quarters, so a hand could hide in them.
        start = grid.time_of(rows[0, INDEX]) - 1.5 * seen.period
        end = grid.time_of(rows[-1, INDEX]) - 0.5 * seen.period
        ended = self.close(t, x) if before and start > before.start + seen.period else None
        self._stretch = _Stretch(start, end, seen.period, rows.copy())
        due = count >= max(2 * self._offered, FIRST_OFFER)
        if not self._bent and _saturates(rows[:, AMPLITUDE]):
            due = self._bent = True
        return ended or (self._offer(t, x) if due else None)

    def close(self, t: Floats, x: Floats) -> Transient | None:
        """End the present stretch, and give it if enough of it is new."""
        stretch = self._stretch
        transient = self._offer(t, x) if stretch and len(stretch.rows) > 1.2 * self._offered else None
        self._stretch, self._offered, self._bent = None, 0, False
        return transient

    def _offer(self, t: Floats, x: Floats) -> Transient | None:
        stretch = self._stretch
        assert stretch is not None
        amplitudes = stretch.rows[:, AMPLITUDE]
        self._offered = len(amplitudes)
        first, last = float(amplitudes[0]), float(amplitudes[-1])
        # Third differences leave out the curve of the decay itself, and keep what gusts add.
        step = np.sqrt(np.mean(np.diff(amplitudes, 3) ** 2) / 3)
        if abs(last - first) < max(OVER_CHANCE * step * np.sqrt(len(amplitudes)), LEAST_CHANGE * first):
            return None
        if last > first and growth.advantage_over_beats(stretch.rows) < OVER_BEATS:
            return None
        rows = (t > stretch.start) & (t < stretch.end) & np.isfinite(x)
        t, x = t[rows], x[rows]
        if len(t) < 4 * FEWEST_CYCLES or t[-1] - t[0] < FEWEST_CYCLES * stretch.period:
            return None
        self.frequency_hz = 1 / stretch.period
        return Transient(*_thinned(t, x, stretch.period, POINTS_A_CYCLE), first, last)


@dataclass(frozen=True)
class Held:
    """A limit cycle's amplitude, and the band within which it wanders or is known."""

    amplitude: float
    low: float
    high: float

    @classmethod
    def of(cls, seen: Observation) -> "Held":
        low, middle, high = np.quantile(seen.cycles[-HELD_CYCLES:, SWING], (0.05, 0.5, 0.95)).tolist()
        return cls(middle, min(low, (1 - SAME_CYCLE) * middle), max(high, (1 + SAME_CYCLE) * middle))

    def is_cycle_of(self, model: Model | None) -> bool:
        cycles = model.limit_cycles() if model else ()
        return any(cycle.stable and self.low < cycle.amplitude < self.high for cycle in cycles)


def way_to_cycle(seen: Observation, t: Floats, x: Floats) -> Transient:
    """All the motion that led to the present limit cycle, however gusty."""
    first = int(np.searchsorted(t, t[-1] - WAY_CYCLES * seen.period))
    t, x = _thinned(t[first:], x[first:], seen.period, POINTS_A_CYCLE / 2)
    swings = seen.cycles[-WAY_CYCLES:, SWING]
    return Transient(t, x, float(swings.min()), float(swings.max()), alarming=True)


def _thinned(t: Floats, x: Floats, period: float, most_a_cycle: float) -> tuple[Floats, Floats]:
    width = int(len(t) * period / (t[-1] - t[0]) / most_a_cycle) + 1
    t, x = (each[: len(each) // width * width].reshape(-1, width).mean(axis=1) for each in (t, x))
    return t, x


def _saturates(amplitudes: Floats) -> bool:
    if amplitudes[-1] < BENT_GAIN * amplitudes[0]:
        return False
    logs, last = np.log(amplitudes), max(len(amplitudes) // 8, 2)
    return bool((logs[-1] - logs[-1 - last]) / last < BENT_PACE * (logs[-1] - logs[0]) / (len(logs) - 1))
