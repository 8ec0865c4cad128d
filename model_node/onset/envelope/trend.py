"""What the amplitude does from cycle to cycle: its rate, and where it moves freely.

Every function takes the rows of a `Follower`, oldest first, and judges the newest end.
"""

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, INDEX, MISFIT, PERIOD
from rigcore.arrays import Floats
from rigcore.compiled import compiled

FREE_MISFIT = 0.05  # of a cycle that a model may learn from
FREE_BEND = 0.12  # change in the log amplitude's step from one cycle to the next; a hand makes more


@compiled
def curve(rows: Floats, count: int) -> tuple[float, float, float]:
    """Of the last `count` log amplitudes: the slope, and the scatter about a line and a parabola."""
    total = squares = linear = bent = linear_norm = bent_norm = 0.0
    for j in range(count):
        value = np.log(rows[j - count, AMPLITUDE] / rows[-1, AMPLITUDE])
        place = j - (count - 1) / 2
        bend = place**2 - (count**2 - 1) / 12
        total += value
        squares += value**2
        linear += place * value
        bent += bend * value
        linear_norm += place**2
        bent_norm += bend**2
    about_line = max(squares - total**2 / count - linear**2 / linear_norm, 0.0)
    about_parabola = max(about_line - bent**2 / bent_norm, 0.0)
    return (
        linear / linear_norm,
        np.sqrt(about_line / (count - 2)),
        np.sqrt(about_parabola / max(count - 3, 1)),
    )


@compiled
def slope(rows: Floats) -> tuple[float, float, float, int]:
    """The growth per cycle, its standard error, the period, and the cycles that give the least error.

    The error is that of a random walk with the same scatter, which also covers noise and curvature.
    """
    best, best_error, best_count, count = np.nan, np.inf, 0, 3
    while count <= min(len(rows), 32):
        growth, about_line, _ = curve(rows, count)
        error = 4.2 * (about_line + 1e-4) / count * (1 + 12 / (count - 2) ** 2)  # few cycles agree by luck
        if error < best_error:
            best, best_error, best_count = growth, error, count
        count = count + 1 if count < 8 else count + 4
    turns = weights = 0.0
    for i in range(-max(min(best_count, len(rows)) - 1, 1), 0):
        weights += rows[i, AMPLITUDE] ** 2
        turns += rows[i, AMPLITUDE] ** 2 / rows[i, PERIOD]
    return best, best_error, weights / turns, best_count


@compiled
def free_cycles(rows: Floats) -> int:
    """How many of the newest cycles are free motion: clean, and without the kink of a hit or a hand."""
    for age in range(1, len(rows) + 1):
        if not rows[-age, MISFIT] < FREE_MISFIT:
            return age - 1
        if age > 2:
            bend = np.log(rows[-age, AMPLITUDE] * rows[2 - age, AMPLITUDE] / rows[1 - age, AMPLITUDE] ** 2)
            slip = 2 * np.pi * np.log(rows[2 - age, PERIOD] / rows[1 - age, PERIOD])
            if not (abs(bend) < FREE_BEND and abs(slip) < 2 * FREE_BEND):
                return age - 1
    return len(rows)


@compiled
def pooled(rows: Floats, count: int, lag: int) -> tuple[Floats, Floats]:
    """The amplitude and the logarithm of the frequency in the last `count` stretches of `lag` cycles."""
    amplitudes, pitches = np.zeros(count), np.zeros(count)
    for k in range(count):
        turns = weights = 0.0
        for i in range((k - count) * lag, (k + 1 - count) * lag):
            amplitudes[k] += rows[i, AMPLITUDE] / lag
            turns += rows[i, AMPLITUDE] ** 2 / rows[i, PERIOD]
            weights += rows[i, AMPLITUDE] ** 2
        pitches[k] = np.log(turns / weights)
    return amplitudes, pitches


@compiled
def steadiest_pitches(rows: Floats, count: int, lag: int) -> Floats:
    """The frequencies of `pooled`, or those of the phase's slope in each stretch if they lie nearer a line.

    Weighted by power, a frequency survives nulls. The phase follows the larger of two sinusoids alone.
    """
    weighted, plain = pooled(rows, count, lag)[1], np.zeros(count)
    for k in range(count):
        turns = samples = 0.0
        for j in range(lag):
            i = (k - count) * lag + j
            step = rows[i, INDEX] - rows[i - 1, INDEX] if -i < len(rows) else rows[i, PERIOD]
            turns += (j + 1) * (lag - j) * step / rows[i, PERIOD]
            samples += (j + 1) * (lag - j) * step
        plain[k] = np.log(turns / samples)
    places = np.linspace(0.0, 1.0, count)
    return plain if line(places, plain)[1] < 0.7 * line(places, weighted)[1] else weighted


@compiled
def line(x: Floats, y: Floats) -> tuple[float, float]:
    """The slope of y against x, and the RMS deviation from that line."""
    mean_x = mean_y = squares = product = total = 0.0
    for i in range(len(x)):
        mean_x += x[i] / len(x)
        mean_y += y[i] / len(x)
    for i in range(len(x)):
        squares += (x[i] - mean_x) ** 2
        product += (x[i] - mean_x) * (y[i] - mean_y)
        total += (y[i] - mean_y) ** 2
    slope = product / squares if squares > 0 else 0.0
    return slope, np.sqrt(max(total - slope * product, 0.0) / (len(x) - 2))


@compiled
def variation(rows: Floats, count: int) -> tuple[float, float]:
    """The mean of the last `count` amplitudes, and their deviation over it: 0.52 for a random response."""
    total = squares = 0.0
    for i in range(-count, 0):
        total += rows[i, AMPLITUDE] / count
        squares += rows[i, AMPLITUDE] ** 2 / count
    return total, np.sqrt(max(squares / total**2 - 1, 0.0)) if total > 0 else np.inf
