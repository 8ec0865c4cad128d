"""Samples at uneven times, with holes, put on one even grid."""

import numpy as np

from rigcore.arrays import Bools, Floats, Integers
from rigcore.compiled import compiled

CAPACITY = 32_768  # samples: 64 cycles of the most finely sampled signal that the defaults are made for
BUFFERED_VALUES = 2**20  # in all signals, which bounds the memory of a rig with many
BRIDGED_CYCLES = 2.0  # a longer hole is left as NaN, since a sinusoid drawn across it would be invention
BRIDGED_STEPS = 9.5  # the same while no cycle is known
LONGEST_FILL = 2048  # samples; a longer gap is shortened to this, which bounds the work that it costs


class Grid:
    """Signals at times `step` apart. Each ends one sample short of its newest, for the cubic's sake."""

    def __init__(self, start: float, step: float, signals: int) -> None:
        self.step = step
        self.capacity = min(max(BUFFERED_VALUES // signals, 2 * LONGEST_FILL), CAPACITY)
        self.layers = np.full((1, signals, 2 * self.capacity), np.nan)
        """(layers, signals, samples). The first is written here; filtered copies may follow it."""
        self.first = 0
        """The index of the oldest sample in the layers."""
        self.ends = np.zeros(signals, np.int64)
        """For each signal, the index after its newest value. That of a lost signal stays behind."""
        self._start = self._newest = start
        self._recent = np.full((signals, 3, 3), np.nan)  # the place, value and rest flag of the last samples
        self._origins = np.full(signals, np.nan)  # sums lose no digits to an offset that has been taken out

    def add(self, t: Floats, x: Floats, stale: Bools, repeated: Bools, rested: Bools, period: float) -> None:
        """`x` is (samples, signals). In a `stale` row, only a value that changed is believed.

        `period` (seconds, or NaN) is that of the oscillation which bridges holes.
        """
        places = (t - self._start) / self.step
        if t[-1] - self._newest > LONGEST_FILL * self.step:
            skipped = np.floor(np.maximum(np.diff(t, prepend=self._newest) / self.step - LONGEST_FILL, 0))
            places -= np.cumsum(skipped)
            self._start += float(skipped.sum()) * self.step
        self._newest = float(t[-1])
        if (end := int(places[-1]) + 2) > self.first + 2 * self.capacity:
            kept = self.layers[:, :, end - self.capacity - self.first :].copy()
            self.layers[:], self.first = np.nan, end - self.capacity
            self.layers[:, :, : kept.shape[2]] = kept
        state = self._recent, self._origins, self.ends
        _resample(self.layers[0], self.first, *state, places, x, stale, repeated, rested, period / self.step)

    def last(self, signal: int, count: int = CAPACITY, layer: int = -1) -> Floats:
        """A view of up to `count` of a signal's newest values, by default from the last layer."""
        end = max(int(self.ends[signal]) - self.first, 0)
        return self.layers[layer, signal, max(end - min(count, self.capacity), 0) : end]

    def time_of(self, index: float) -> float:
        """The time of a recent value, by its index among all that there have been."""
        return self._start + index * self.step


@compiled
def _resample(
    out: Floats,
    first: int,
    recent: Floats,
    origins: Floats,
    ends: Integers,
    places: Floats,
    x: Floats,
    stale: Bools,
    repeated: Bools,
    rested: Bools,
    period: float,
) -> None:
    for signal in range(len(out)):
        last, lost = recent[signal], False
        for i in range(len(places)):
            if not np.isfinite(x[i, signal]):
                lost = True
                continue
            if np.isnan(origins[signal]):
                origins[signal] = x[i, signal]
            value = x[i, signal] - origins[signal]
            if stale[i] and (repeated[i] or value == last[2, 1]):
                continue
            if np.isfinite(last[1, 0]):
                # The margin keeps rounding from deciding on which side of a sample a grid time falls.
                start, ends[signal] = int(np.ceil(last[1, 0] - 1e-4)), int(np.ceil(last[2, 0] - 1e-4))
                _fill(
                    out[signal], first, max(start, first), int(ends[signal]), last, places[i], value, period
                )
            for k in range(3):
                last[0, k], last[1, k] = last[1, k], last[2, k]
            last[2, 0], last[2, 1], last[2, 2], lost = places[i], value, rested[i] and not lost, False


@compiled
def _fill(
    out: Floats, first: int, start: int, end: int, last: Floats, t3: float, x3: float, period: float
) -> None:
    """The values between the last two samples. Times and the period are in steps."""
    t0, t1, t2, x0, x1, x2 = last[0, 0], last[1, 0], last[2, 0], last[0, 1], last[1, 1], last[2, 1]
    span, at_rest = t2 - t1, last[2, 2] > 0
    if not at_rest and span > (BRIDGED_STEPS if np.isnan(period) else max(BRIDGED_CYCLES * period, 4.5)):
        return
    even = span < 2.7 * min(t1 - t0, t3 - t2) and span < 2.7 and t1 > t0
    cosine = sine = 0.0
    if not even and not at_rest and period / 10 < span:
        cosine, sine = _last_cycle(out[: start - first], period)
    turn = 2 * np.pi / period
    for place in range(start, end):
        share = (place - t1) / span
        value = x1 + share * (x2 - x1)
        if even:
            before_curve = ((x2 - x1) / span - (x1 - x0) / (t1 - t0)) / (t2 - t0)
            after_curve = ((x3 - x2) / (t3 - t2) - (x2 - x1) / span) / (t3 - t1)
            curve = before_curve + (after_curve - before_curve) * (place - t0) / (t3 - t0)
            value += curve * (place - t1) * (place - t2)
        elif cosine or sine:
            # The last cycle goes on through the hole, tilted to meet the samples at both ends.
            for weight, when in ((1.0, float(place)), (share - 1, t1), (-share, t2)):
                value += weight * (
                    cosine * np.cos(turn * (when - start)) + sine * np.sin(turn * (when - start))
                )
        out[place - first] = value


@compiled
def _last_cycle(values: Floats, period: float) -> tuple[float, float]:
    """The Fourier coefficients of the last `period` samples, with phase 0 at the sample after them."""
    count = int(period + 0.5)
    if count > len(values):
        return 0.0, 0.0
    mean = cosine = sine = 0.0
    for age in range(1, count + 1):
        mean += values[-age] / count
    for age in range(1, count + 1):
        cosine += 2 / count * (values[-age] - mean) * np.cos(2 * np.pi * age / period)
        sine -= 2 / count * (values[-age] - mean) * np.sin(2 * np.pi * age / period)
    return (cosine, sine) if np.isfinite(mean) else (0.0, 0.0)
