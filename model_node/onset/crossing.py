"""Where the damping runs out, in time or in the operating parameter.

Damping falls ever faster as flutter nears, so a straight line would promise too much. The growth rate is
fitted as level up to a knee x0 and as a + b (x - x0)² beyond it. A knee far back makes that a line.
"""

import math
from dataclasses import dataclass

import numpy as np

from model_node.onset.history import INFORMATION, NORMAL_95, RATE, scatter
from rigcore.arrays import Floats
from rigcore.compiled import compiled

FEWEST_ROWS = 8
LATE_NOTICE = 1.5  # a fall that starts gently is noticed late, so its knee may lie this much further back
UNNOTICED, STRAIGHT = 0.05, 0.25  # the prior weights of a knee still further back, and of a straight line
# How far back from the edge of the data, in widths of the data.
_KNEES = np.concatenate([np.linspace(0.05, 1.0, 20), [1.5, 3.0, 10.0]])


@dataclass(frozen=True, slots=True)
class Crossing:
    """Where the growth rate reaches zero, with a 95% interval that holds if the curve keeps its form."""

    at: float
    low: float
    high: float
    rate: float
    """The curve's growth rate at the edge of the data, and its standard error."""
    error: float


def find_crossing(
    rows: Floats, column: int, errors: float, directions: tuple[float, ...], earliest: float
) -> Crossing | None:
    """The crossing toward higher (1) or lower (-1) values, if the rise stands out by this many errors.

    `earliest` is where the fall was seen to begin, which makes earlier knees less likely.
    """
    known = rows[np.isfinite(rows[:, column])]
    if len(known) < FEWEST_ROWS or not np.ptp(known[:, column]) > 1e-6 * abs(known[0, column]):
        return None
    rates, weights = known[:, RATE].copy(), known[:, INFORMATION] / scatter(rows)
    fits = [(*_fit_knee(sign * known[:, column], rates, weights, earliest), sign) for sign in directions]
    score, at, low, high, rate, error, sign = max(fits)
    if score < errors or not math.isfinite(at + low + high):
        return None
    return Crossing(sign * at, min(sign * low, sign * high), max(sign * low, sign * high), rate, error)


@compiled
def _fit_knee(
    x: Floats, rates: Floats, weights: Floats, earliest: float
) -> tuple[float, float, float, float, float, float]:
    """The standard score of b, the crossing with its bounds, and the rate at the edge with its error."""
    edge, near = x[0], x[0]
    for value in x:
        edge, near = max(edge, value), min(near, value)
    fits = np.zeros((len(_KNEES), 5))
    best = 0
    for k in range(len(_KNEES)):
        reach = _KNEES[k] * (edge - near)
        total = mean_shape = mean_rate = spread = product = 0.0
        for i in range(len(x)):
            shape = max(1 - (edge - x[i]) / reach, 0.0) ** 2
            total += weights[i]
            away = shape - mean_shape
            mean_shape += away * weights[i] / total
            mean_rate += (rates[i] - mean_rate) * weights[i] / total
            spread += weights[i] * away * (shape - mean_shape)
            product += weights[i] * away * (rates[i] - mean_rate)
        bend = product / spread
        if not (bend > 0 and mean_rate < bend * mean_shape):
            continue
        zero = mean_shape - mean_rate / bend  # the shape's value at which the rate is zero
        zero_error = np.sqrt(1 / total + (zero - mean_shape) ** 2 / spread) / bend
        fits[k, 0] = bend * np.sqrt(spread)
        fits[k, 1] = edge + reach * (np.sqrt(zero) - 1)
        fits[k, 2] = reach * zero_error / (2 * np.sqrt(zero))
        fits[k, 3] = mean_rate + bend * (1 - mean_shape)
        fits[k, 4] = np.sqrt(1 / total + (1 - mean_shape) ** 2 / spread)
        best = k if fits[k, 0] > fits[best, 0] else best
    # The best knee alone jumps about with the noise, so all are averaged by their likelihood.
    total = closeness = rate = 0.0
    noticed = max(min(LATE_NOTICE * (edge - earliest) / (edge - near), 1.0), _KNEES[0])
    for k in range(len(_KNEES)):
        if fits[k, 0] > 0:
            prior = 1.0 if _KNEES[k] <= noticed else STRAIGHT if k == len(_KNEES) - 1 else UNNOTICED
            weight = prior * np.exp(max((fits[k, 0] ** 2 - fits[best, 0] ** 2) / 2, -500.0))
            total += weight
            closeness += weight / (fits[k, 1] - near)
            rate += weight * fits[k, 3]
    at = near + total / closeness if closeness > 0 else fits[best, 1]
    rate = rate / total if closeness > 0 else fits[best, 3]
    # The interval takes in every knee that fits nearly as well, each with the error that it has left.
    low = high = at
    for k in range(len(_KNEES)):
        left = NORMAL_95**2 - (fits[best, 0] ** 2 - fits[k, 0] ** 2)
        if left > 0 and fits[k, 0] > 0:
            low = min(low, fits[k, 1] - np.sqrt(left) * fits[k, 2])
            high = max(high, fits[k, 1] + np.sqrt(left) * fits[k, 2])
    return fits[best, 0], at, low, high, rate, fits[best, 4]
