"""A mode's readings over its whole life, in constant memory: the older, the more are pooled in a row."""

import math
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled

TIME, RATE, OMEGA, PARAMETER, LOG_POWER, INFORMATION, COUNT, LEVEL = range(8)
"""The columns of a row. Those before INFORMATION, which is one over the rate's variance, are means
weighted by it. LOG_POWER is of the mean square, summed over the signals. LEVEL is 0 for ambient response.
For free motion it is the amplitude's class, from 1 up in steps of √2.
"""
COLUMNS, LEVELS = 8, 40
ROWS = 192
POOLED_DECAYS = 50.0  # decay times in the reported growth rate, which give it a standard error of 14%
NORMAL_95 = 1.96


@dataclass(frozen=True, slots=True)
class Estimate:
    """A growth rate in 1/s with its 95% interval."""

    frequency_hz: float
    rate: float
    low: float
    high: float

    def damping_ratio(self, rate: float | None = None) -> float:
        rate = self.rate if rate is None else rate
        return -rate / math.hypot(rate, math.tau * self.frequency_hz)


class History:
    def __init__(self, rows: Floats | None = None) -> None:
        self._rows, self._count = np.empty((ROWS + 1, COLUMNS)), 0
        for row in () if rows is None else rows:
            self.add(*row)

    @property
    def rows(self) -> Floats:
        return self._rows[: self._count]

    def add(self, *row: float) -> None:
        self._rows[self._count] = row
        self._count = _settle(self._rows, self._count + 1)

    def forget(self, start: float) -> None:
        """Drop the readings from this time on."""
        self._count = int(self.rows[:, TIME].searchsorted(start))

    def readings_since(self, t: float) -> float:
        return float(self.rows[self.rows[:, TIME] >= t, COUNT].sum())

    def weighted(self) -> Floats:
        """The rows, with the information that their scatter bears out."""
        return _deflated(self.rows)

    def estimate(self, decays: float = POOLED_DECAYS, before: float = math.inf) -> Estimate | None:
        """The newest readings before a time, pooled until they span so many decay times."""
        omega, rate, error = _pool_newest(self.weighted(), decays, before)
        if math.isnan(rate):
            return None
        reach = NORMAL_95 * error
        # The error grows as the root of the damping, so more damping than was read is ruled out less easily.
        return Estimate(
            omega / math.tau, rate, rate - reach * (1 + reach / (2 * max(-rate, reach))), rate + reach
        )


@compiled
def _settle(rows: Floats, count: int) -> int:
    """Sort the newest row in. When full, pool the two of a level that hold least for their age."""
    i = count - 1
    while i and rows[i, TIME] < rows[i - 1, TIME]:
        for column in range(COLUMNS):
            rows[i, column], rows[i - 1, column] = rows[i - 1, column], rows[i, column]
        i -= 1
    if count <= ROWS:
        return count
    later, age, least, one, other = np.full(LEVELS, -1), 0.0, np.inf, 0, 0
    for i in range(count - 1, -1, -1):
        level = int(rows[i, LEVEL])
        age += rows[i, COUNT]
        j = later[level]
        cost = (rows[i, COUNT] + rows[j, COUNT]) * (j - i) / age
        if j >= 0 and cost < least:
            least, one, other = cost, i, j
        later[level] = i
    share = rows[other, INFORMATION] / (rows[one, INFORMATION] + rows[other, INFORMATION])
    for column in range(INFORMATION):
        rows[one, column] += share * (rows[other, column] - rows[one, column])
    rows[one, INFORMATION] += rows[other, INFORMATION]
    rows[one, COUNT] += rows[other, COUNT]
    for i in range(other, count - 1):
        for column in range(COLUMNS):
            rows[i, column] = rows[i + 1, column]
    if one + 2 < count:
        rows[one, TIME] = min(rows[one, TIME], rows[one + 1, TIME])
    return count - 1


@compiled
def _deflated(rows: Floats) -> Floats:
    """Ambient and free readings each have their own scatter, from one reading of a level to the next."""
    totals, counts = np.full(2, 8.0), np.full(2, 8.0)  # a prior: few readings cannot claim much
    before, out = np.full(LEVELS, -1), rows.copy()
    for i in range(len(rows)):
        level = int(rows[i, LEVEL])
        j = before[level]
        if j >= 0:
            jump = ((rows[i, RATE] - rows[j, RATE]) ** 2 + (rows[i, OMEGA] - rows[j, OMEGA]) ** 2) / 2
            variance = 1 / rows[i, INFORMATION] + 1 / rows[j, INFORMATION]
            totals[min(level, 1)] += min(jump / variance, 25.0)
            counts[min(level, 1)] += 1
        before[level] = i
    for i in range(len(rows)):
        kind = min(int(rows[i, LEVEL]), 1)
        out[i, INFORMATION] /= max(totals[kind] / counts[kind], 1.0)
    return out


@compiled
def _pool_newest(rows: Floats, decays: float, before: float) -> tuple[float, float, float]:
    information = rate = omega = omega_weight = count = 0.0
    for i in range(len(rows) - 1, -1, -1):
        if rows[i, TIME] < before:
            weight = rows[i, INFORMATION]
            information += weight
            rate += weight * rows[i, RATE]
            count += rows[i, COUNT]
            if count <= decays / 6 or not omega_weight:  # the frequency is more precise, so it can be fresher
                omega += weight * rows[i, OMEGA]
                omega_weight += weight
            if rate**2 / information > decays or count > 2.5 * decays:
                break
    return omega / omega_weight, rate / information, np.sqrt(1 / information)
