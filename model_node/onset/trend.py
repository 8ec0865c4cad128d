"""Whether a mode is losing its damping.

A mode is compared with its own past, never with a fixed level: light damping is no alarm by itself.
"""

from dataclasses import dataclass

import numpy as np

from model_node.onset.history import (
    DOUBT,
    FREQUENCY,
    INFORMATION,
    LOG_POWER,
    PARAMETER,
    RATE,
    SECONDS,
    TIME,
    scatter,
)
from rigcore.arrays import Floats
from rigcore.compiled import compiled

PLAIN_ERRORS = 4.9  # standard errors by which the damping must have fallen, on its own evidence
BACKED_ERRORS = 2.5  # the same when the frequency has shifted and the mode has also grown stronger
SWEPT_ERRORS = 3.7  # the same when the operating parameter has moved, which makes a true change likely
SWEPT = 0.05  # of the parameter
BACKING_FALL = 0.03  # of the frequency
BACKING_RISE = 0.06  # more, since a hardening spring adds 3% when turbulence rises eightfold
BACKING_POWER = 3.0  # times the earlier variance
TREMBLING_KEEPS = 0.72  # of the earlier damping, at most; the estimator's bias moves it less than that
TREMBLING_POWER = 1.2  # times the earlier variance, at least; in the same turbulence that fall gives 1.4
RINGING_KEEPS = 0.55  # the same from tap to tap, where damping also varies with the amplitude
RINGING_POWER = 3.0  # taps compare only within this factor in variance: friction damps hard ones less
BROADEST = 0.1  # damping ratio; a broader pole may have been background, and not this mode
REFERENCE_DECAYS = 8.0  # decay times that the earlier damping must rest on
SHORTEST_DECAYS = 5.0  # decay times that a fall must last; one gust can suspend the decay for less
BACKED_DECAYS = 40.0  # over fewer, a mode that chances to decay slowly is also stronger, which backs nothing
BACKED_DOUBT = 1.25  # among close modes, a shift and more power may only mean that another one leads
WANDER_PARTS = 8  # into which the past is cut, to see how far its readings stray together
MOST_WANDER = 2.0  # times the variance; more is a true change, such as the hump that often precedes flutter


@dataclass(frozen=True, slots=True)
class Loss:
    """The most convincing fall in a mode's damping. Rates are in 1/s."""

    margin: float
    """The evidence over what a warning takes: 1 trips it."""
    since: float
    rate_before: float
    rate_now: float
    frequency_before: float
    frequency_now: float


def find_loss(rows: Floats, ringing: bool, sensitivity: float) -> Loss | None:
    loss = Loss(*_best_fall(rows, ringing, sensitivity))
    return loss if loss.margin > 0 else None


@compiled
def _mean(rows: Floats, first: int, end: int, column: int, weight: int) -> float:
    total = weights = 0.0
    for i in range(first, end):
        total += rows[i, weight] * rows[i, column]
        weights += rows[i, weight]
    return total / weights


@compiled
def _wander(rows: Floats, end: int, excess: float) -> float:
    """How many times more whole stretches before row `end` stray than single readings promise.

    A neighbouring mode or a drift biases many readings in a row, which their scatter does not show.
    A steady fall of the damping is no straying.
    """
    mean, middle = _mean(rows, 0, end, RATE, INFORMATION), _mean(rows, 0, end, TIME, INFORMATION)
    total = product = spread = 0.0
    for i in range(end):
        total += rows[i, INFORMATION]
        product += rows[i, INFORMATION] * (rows[i, TIME] - middle) * rows[i, RATE]
        spread += rows[i, INFORMATION] * (rows[i, TIME] - middle) ** 2
    fall = max(product / spread, 0.0)
    squares, freedom, weight, away = 3.0, 2.0, 0.0, 0.0  # a prior of three parts that agree as promised
    for i in range(end):
        weight += rows[i, INFORMATION]
        away += rows[i, INFORMATION] * (rows[i, RATE] - mean - fall * (rows[i, TIME] - middle))
        if weight >= total / WANDER_PARTS or i == end - 1:
            squares, freedom, weight, away = squares + away**2 / weight / excess, freedom + 1, 0.0, 0.0
    return min(max(squares / freedom, 1.0), MOST_WANDER)


@compiled
def _best_fall(
    rows: Floats, ringing: bool, sensitivity: float
) -> tuple[float, float, float, float, float, float]:
    """Try a step and a ramp from every time in the past, against the near past and against all of it."""
    size, excess = len(rows), scatter(rows)
    best = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    keeps = (RINGING_KEEPS if ringing else TREMBLING_KEEPS) ** (sensitivity**-0.3)
    recent = 4
    while recent <= size - 4:
        split, late = size - recent, size - max(recent // 3, 2)
        since = (rows[split - 1, TIME] + rows[split, TIME]) / 2
        frequency_now = _mean(rows, late, size, FREQUENCY, INFORMATION)
        wander = _wander(rows, split, excess)
        for case in range(4):
            ramp, first = case % 2, max(split - 2 * recent - 8, 0) if case > 1 else 0
            total = shape_sum = shape_squares = rate_sum = product = reference = shape = 0.0
            for i in range(first, size):
                weight = rows[i, INFORMATION] / excess
                if i < split:
                    reference += weight
                else:
                    shape = (rows[i, TIME] - since) / (rows[-1, TIME] - since) if ramp else 1.0
                total += weight
                shape_sum += weight * shape
                shape_squares += weight * shape**2
                rate_sum += weight * rows[i, RATE]
                product += weight * shape * rows[i, RATE]
            spread = shape_squares - shape_sum**2 / total
            change = (product - shape_sum * rate_sum / total) / spread
            before = (rate_sum - change * shape_sum) / total
            if not (before < 0 < change and before**2 * reference > REFERENCE_DECAYS):
                continue
            now, decays = before + change, (since - rows[-1, TIME]) * before
            doubt = _mean(rows, first, split, DOUBT, INFORMATION)
            clearer = doubt / _mean(rows, split, size, DOUBT, INFORMATION)
            sure_before = before / max(clearer, 1.0) ** 2  # twice over, as the doubt is itself rough
            frequency_before = _mean(rows, first, split, FREQUENCY, INFORMATION)
            if -before > BROADEST * 2 * np.pi * frequency_before:
                continue
            shift = frequency_now / frequency_before
            power = np.exp(
                _mean(rows, late, size, LOG_POWER, SECONDS) - _mean(rows, first, split, LOG_POWER, SECONDS)
            )
            # Less damping means more motion. The tail of a decay has less of both, and is no warning.
            plausible = 1 / RINGING_POWER < power < RINGING_POWER if ringing else power > TREMBLING_POWER
            # The damping ratio must fall too: a rig that only slows down keeps its ratio and loses rate.
            kept = keeps * sure_before * min(shift, 1.0) / np.sqrt(doubt)
            if not plausible or decays < SHORTEST_DECAYS or now < kept:
                continue
            shifted = (
                not -BACKING_FALL < shift - 1 < BACKING_RISE
                and abs(frequency_now - frequency_before) * 2 * np.pi > -before
            )
            needed = PLAIN_ERRORS
            if decays > BACKED_DECAYS and doubt < BACKED_DOUBT and not ringing:
                earlier = _mean(rows, first, split, PARAMETER, SECONDS)
                if shifted and power > BACKING_POWER:
                    needed = BACKED_ERRORS
                elif abs(_mean(rows, late, size, PARAMETER, SECONDS) - earlier) > SWEPT * abs(earlier):
                    needed = SWEPT_ERRORS
            margin = (now - sure_before) * np.sqrt(spread / wander) / needed * sensitivity**0.3
            if margin > best[0]:
                best = (margin, since, before, now, frequency_before, frequency_now)
        recent = max(recent + 1, int(1.4 * recent))
    return best
