"""Samples at uneven times, with holes, put on an even grid."""

import numpy as np

from model_node.onset.preprocessing.ring_buffer import Ring
from rigcore.arrays import Bools, Floats
from rigcore.compiled import compiled

CAPACITY = 32_768  # samples: 64 cycles of the most finely sampled signal that the defaults are made for
BRIDGED_CYCLES = 2.0  # a longer hole is left as NaN, since a sinusoid drawn across it would be invention
BRIDGED_STEPS = 9.5  # the same while no cycle is known
LONGEST_FILL = 2048  # samples; a longer hole is shortened to this, which bounds the work that it costs


class Grid:
    """A signal at times `step` apart. It ends one sample short of the newest, for the cubic's sake."""

    def __init__(self, step: float) -> None:
        self.step = step
        self.values = Ring(CAPACITY)
        self.next_t = np.nan  # the time of the next value
        self._recent = np.full((3, 3), np.nan)  # the time, value and rest flag of the last three samples
        self._origin = np.nan

    def add(self, t: Floats, x: Floats, rested: Bools, period: float) -> Floats:
        """The new values. `period` (seconds, or NaN) is that of the oscillation which bridges holes."""
        if not len(t):
            return np.empty(0)
        if np.isnan(self._origin):
            # Sums lose no digits to an offset that has been taken out.
            self._origin, self.next_t = float(x[0]), float(t[0])
        past = self.values.last(0 if np.isnan(period) else int(period / self.step) + 2)
        values, self.next_t = _resample(
            self._recent, t, x - self._origin, rested, self.next_t, self.step, period, past
        )
        self.values.extend(values)
        return values

    def time_of(self, index: float) -> float:
        """The time of a recent value, by its index among all that there have been."""
        return self.next_t - (self.values.total - index) * self.step


@compiled
def _resample(
    recent: Floats,
    t: Floats,
    x: Floats,
    rested: Bools,
    next_t: float,
    step: float,
    period: float,
    past: Floats,
) -> tuple[Floats, float]:
    size = len(past) + len(t) + 2
    before = next_t
    for i in range(len(t)):
        size += int(min((t[i] - before) / step, LONGEST_FILL)) + 2
        before = t[i]
    size += LONGEST_FILL if recent[2, 0] - next_t > 2 * step else 4
    out, count = np.empty(size), len(past)
    for i in range(count):
        out[i] = past[i]
    longest_bridge = BRIDGED_STEPS * step if np.isnan(period) else max(BRIDGED_CYCLES * period, 4.5 * step)
    for i in range(len(t)):
        t0, t1, t2, t3 = recent[0, 0], recent[1, 0], recent[2, 0], t[i]
        x0, x1, x2, x3 = recent[0, 1], recent[1, 1], recent[2, 1], x[i]
        span, at_rest = t2 - t1, recent[2, 2] > 0
        if span > LONGEST_FILL * step:
            next_t += np.floor(span / step - LONGEST_FILL + 2) * step
        even = span < 2.7 * min(t1 - t0, t3 - t2) and span < 2.7 * step and t1 > t0
        cosine = sine = 0.0
        if not even and not at_rest and period / 10 < span <= longest_bridge:
            cosine, sine = _last_cycle(out[:count], period / step)
        start, turn = next_t, 2 * np.pi / period
        # The margin keeps rounding from deciding on which side of a sample a grid time falls.
        while next_t < t2 - 1e-4 * step and span > 0:
            share = (next_t - t1) / span
            value = x1 + share * (x2 - x1)
            if even:
                before_curve = ((x2 - x1) / span - (x1 - x0) / (t1 - t0)) / (t2 - t0)
                after_curve = ((x3 - x2) / (t3 - t2) - (x2 - x1) / span) / (t3 - t1)
                curve = before_curve + (after_curve - before_curve) * (next_t - t0) / (t3 - t0)
                value += curve * (next_t - t1) * (next_t - t2)
            elif span > longest_bridge and not at_rest:
                value = np.nan
            elif cosine or sine:
                # The last cycle goes on through the hole, tilted to meet the samples at both ends.
                for weight, when in ((1.0, next_t), (share - 1, t1), (-share, t2)):
                    value += weight * (
                        cosine * np.cos(turn * (when - start)) + sine * np.sin(turn * (when - start))
                    )
            out[count] = value
            count += 1
            next_t += step
        recent[0, 0], recent[0, 1] = t1, x1
        recent[1, 0], recent[1, 1] = t2, x2
        recent[2, 0], recent[2, 1], recent[2, 2] = t3, x3, rested[i]
    return out[len(past) : count], next_t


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
