"""A mode's readings over its whole life, in constant memory: the older, the more are pooled in a row."""

import math
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled

TIME, RATE, FREQUENCY, DOUBT, PARAMETER, INFORMATION, LOG_POWER, SECONDS = range(8)
"""The columns of a row. Those before INFORMATION are means weighted by it; LOG_POWER is a mean over time."""

ROWS = 192
LEAST_SCATTER = 1.2  # variance over the nominal one; the filter's own errors add this much on simulated modes
POOLED_DECAYS = 40.0  # decay times in the reported growth rate, which give it a standard error of 16%
NORMAL_95 = 1.96


@dataclass(frozen=True, slots=True)
class Estimate:
    """A growth rate in 1/s with its 95% interval."""

    frequency_hz: float
    rate: float
    low: float
    high: float


class History:
    def __init__(self, rows: Floats | None = None) -> None:
        self.rows = np.empty((0, 8)) if rows is None else rows

    def add(self, row: tuple[float, ...]) -> None:
        if len(self.rows) >= ROWS:
            self.rows = np.vstack([_pool_pairs(self.rows[: ROWS // 2]), self.rows[ROWS // 2 :]])
        self.rows = np.concatenate([self.rows, [row]])

    def forget(self, start: float, end: float = math.inf) -> None:
        """Drop the readings between two times, so that an episode is not later taken for normal."""
        self.rows = self.rows[(self.rows[:, TIME] < start) | (self.rows[:, TIME] > end)]

    def estimate(self) -> Estimate | None:
        """The newest readings pooled. Doubt widens the interval toward zero."""
        if not len(self.rows):
            return None
        frequency, rate, error, doubt = _pool_newest(self.rows)
        reach = NORMAL_95 * error
        # The error grows as the root of the damping, so more damping than was read is ruled out less easily.
        low, high = rate - reach * (1 + reach / (2 * max(-rate, reach))), rate + reach
        return Estimate(frequency, rate / math.sqrt(doubt), min(low, low / doubt), max(high, high / doubt))


def _pool_pairs(rows: Floats) -> Floats:
    pairs = rows.reshape(-1, 2, rows.shape[1])
    pooled: Floats = pairs.sum(axis=1)
    for columns, weight in ((slice(INFORMATION), [INFORMATION]), (slice(LOG_POWER, SECONDS), [SECONDS])):
        pooled[:, columns] = (pairs[:, :, columns] * pairs[:, :, weight]).sum(axis=1) / pooled[:, weight]
    return pooled


@compiled
def scatter(rows: Floats) -> float:
    """How many times more the readings vary, from one to the next, than their information promises."""
    total, weight = 8 * LEAST_SCATTER, 8.0  # a prior, so that a few readings cannot claim much
    for i in range(1, len(rows)):
        variance = 1 / rows[i, INFORMATION] + 1 / rows[i - 1, INFORMATION]
        total += min((rows[i, RATE] - rows[i - 1, RATE]) ** 2 / variance, 25.0)
        weight += 1
    return max(total / weight, LEAST_SCATTER)


@compiled
def _pool_newest(rows: Floats) -> tuple[float, float, float, float]:
    information = rate = doubt = frequency = frequency_weight = 0.0
    for i in range(len(rows) - 1, max(len(rows) - ROWS // 2, 0) - 1, -1):
        weight = rows[i, INFORMATION]
        information += weight
        rate += weight * rows[i, RATE]
        doubt += weight * rows[i, DOUBT]
        if i >= len(rows) - 6:  # the frequency is far more precise, so it can be fresher
            frequency += weight * rows[i, FREQUENCY]
            frequency_weight += weight
        if rate**2 / information > POOLED_DECAYS:
            break
    return (
        frequency / frequency_weight,
        rate / information,
        np.sqrt(scatter(rows) / information),
        doubt / information,
    )
