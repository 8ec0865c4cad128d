"""Three signs that an oscillation grows by itself.

Each takes the rows of a `Follower`, oldest first, and gives the cycles of a growth that reaches the
newest, or 0 if there is none. `calm` counts the cycles since the last critical episode: only what the rig
did in those was harmless.
"""

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, MISFIT, PERIOD
from model_node.onset.envelope.trend import curve
from rigcore.arrays import Floats
from rigcore.compiled import compiled

STEADY_GAIN = 2.0  # times the amplitude, over at least four cycles
STEADY_PACE = 0.9  # the newest rise over the mean one; a forced resonance has 0.8 at most at that gain
QUICKENING_GAIN = 1.6  # enough if the rise speeds up, which that of two beating modes cannot beyond 1.45
QUICKENING_PACE = 1.15
RAGGED = 0.8  # second differences of the rise and of the phase's advance, over the mean rise
GROWTH_SCATTER = 0.05  # of single cycles about a parabola, over the whole rise in log amplitude
OVER_CHANCE = 4.0  # deviations of the random walk that the earlier cycles took
GROWTH_MISFIT = 0.05  # a window with a tap in it leaves more than this unexplained
UNBEATEN_GAIN = 5.0  # two beating modes cannot rise this far without slowing
NEW_HEIGHT = 1.2  # times the familiar amplitude
SWELL_CYCLES, SWELL_STEP = 4, 1.05  # rises in a row, and the least of each; a tap shows in three at most
RUNAWAY_CYCLES = 8  # at least; fewer bend upward by luck
RUNAWAY_GAIN = 4.0  # times the first amplitude, and the familiar one
RUNAWAY_STEEPENS = 2.5, 1.3  # the rise per cycle, over the whole growth and over its last two thirds
RUNAWAY_ERRORS = 4.0  # standard errors by which it must steepen
RUNAWAY_PACE = 0.5  # the first relative rise over the last; a flat start is a null of two beating modes
RUNAWAY_SCATTER = 0.09  # of single cycles about an exponential, over the whole rise in log amplitude
RUNAWAY_OVER_CHANCE = 5.0


@compiled
def _chance_step(rows: Floats, end: int, lag: int) -> float:
    """The deviation of the amplitude's random step over `lag` cycles, before row `end`; 0 if unknown.

    The mean of the smaller second differences ignores both smooth motion and the odd tap.
    """
    limit, count = np.inf, 0
    for _ in range(6):
        total, count = 0.0, 0
        for i in range(max(end - 48 * lag, 2 * lag), end, lag):
            bend = abs(rows[i, AMPLITUDE] - 2 * rows[i - lag, AMPLITUDE] + rows[i - 2 * lag, AMPLITUDE])
            if bend <= limit:
                total += bend
                count += 1
        limit = 2.5 * total / max(count, 1)
    return 0.55 * limit if count >= 4 else 0.0


@compiled
def _chance(rows: Floats, end: int, lag: int) -> float:
    """Earlier taps inflate the long steps, and no random walk outruns the root of its time."""
    return float(min(_chance_step(rows, end, lag), 1.2 * np.sqrt(lag) * _chance_step(rows, end, 1)))


@compiled
def _familiar(rows: Floats, first: int, calm: int) -> float:
    """The largest amplitude shortly before a rise, or that an earlier swell reached and came down from.

    A rig that has swelled and come back by itself may do so again. A tap, which rises at once, is no swell.
    """
    height, lowest, shortly = 0.0, np.inf, first - 6 * (len(rows) - 1 - first)
    for i in range(first - 1, max(min(shortly, len(rows) - calm), 0) - 1, -1):
        amplitude = rows[i, AMPLITUDE]
        lowest = min(lowest, amplitude)
        if amplitude > height:
            rises = 0
            while rises < min(SWELL_CYCLES, i):
                if not rows[i - rises, AMPLITUDE] > SWELL_STEP * rows[i - rises - 1, AMPLITUDE]:
                    break
                rises += 1
            if i >= shortly or (rises == SWELL_CYCLES and amplitude > 2 * lowest):
                height = amplitude
    return height


@compiled
def smooth(rows: Floats, calm: int, sensitivity: float) -> int:
    """The early sign: a short rise to a new height that is exponential step by step."""
    last, lag = len(rows) - 1, 1
    while 4 * lag <= last:
        for steps in range(4 if lag == 1 else 5, min(9, last // lag + 1)):
            first = last - steps * lag
            gain = rows[last, AMPLITUDE] / rows[first, AMPLITUDE]
            if not gain > QUICKENING_GAIN**sensitivity**-0.2 or not _exponential(
                rows, steps, lag, sensitivity
            ):
                continue
            chance = _chance(rows, first, lag) * sensitivity**-0.3
            rise = rows[last, AMPLITUDE] - rows[first, AMPLITUDE]
            if rise < OVER_CHANCE * chance * np.sqrt(steps) or rows[first, AMPLITUDE] < 2 * chance:
                continue
            if rows[last, AMPLITUDE] > NEW_HEIGHT * _familiar(rows, first, calm) or gain > UNBEATEN_GAIN:
                return steps * lag
        lag = max(lag + 1, int(1.4 * lag))
    return 0


@compiled
def _exponential(rows: Floats, steps: int, lag: int, sensitivity: float) -> bool:
    """Whether the last `steps` of `lag` cycles each rose smoothly, at a steady or quickening pace.

    A tap rises in one step, forcing and beats rise ever more slowly, and turbulence rises raggedly.
    """
    first = len(rows) - 1 - steps * lag
    mean = np.log(rows[-1, AMPLITUDE] / rows[first, AMPLITUDE]) / steps
    rises, turns = np.zeros(steps), np.zeros(steps)
    for k in range(steps):
        rises[k] = np.log(rows[first + (k + 1) * lag, AMPLITUDE] / rows[first + k * lag, AMPLITUDE])
        if not 0.15 * mean < rises[k] < 2.4 * mean:
            return False
    for i in range(steps * lag):
        if steps * lag < 8 and not rows[first + i + 1, MISFIT] < GROWTH_MISFIT:
            return False
        turns[i // lag] += 2 * np.pi * np.log(rows[-1, PERIOD] / rows[first + i + 1, PERIOD])
    ragged = 0.0
    for k in range(2, steps):
        ragged += (rises[k] - 2 * rises[k - 1] + rises[k - 2]) ** 2
        # Over many cycles the phase of a growing oscillation wanders far, and says little.
        ragged += (turns[k] - 2 * turns[k - 1] + turns[k - 2]) ** 2 / lag**2
    # Few steps are smooth by luck more often.
    if ragged / (steps - 2) > (RAGGED * mean) ** 2 * (steps - 3) / 3 * sensitivity**0.6:
        return False
    if curve(rows, steps * lag + 1)[2] > GROWTH_SCATTER * mean * steps:
        return False
    latest, before = rises[-1] + rises[-2], rises[-3] + rises[-4]
    if mean * steps > np.log(STEADY_GAIN) * sensitivity**-0.2 and latest > STEADY_PACE * 2 * mean:
        return True
    return bool(steps > 4 and latest > QUICKENING_PACE * max(before, 2 * mean))


@compiled
def _parabola(rows: Floats, count: int) -> tuple[float, float, float, float, float]:
    """Through the last `count` amplitudes: its first and last value and slope, and its bend in errors."""
    total = squares = linear = bent = linear_norm = bent_norm = 0.0
    for j in range(count):
        value = rows[j - count, AMPLITUDE] / rows[-1, AMPLITUDE]
        place = j - (count - 1) / 2
        bend = place**2 - (count**2 - 1) / 12
        total += value
        squares += value**2
        linear += place * value
        bent += bend * value
        linear_norm += place**2
        bent_norm += bend**2
    left = squares - total**2 / count - linear**2 / linear_norm - bent**2 / bent_norm
    slope, bend, half = linear / linear_norm, bent / bent_norm, (count - 1) / 2
    ends = total / count + bend * (half**2 - (count**2 - 1) / 12)
    return (
        ends - slope * half,
        ends + slope * half,
        slope - 2 * bend * half,
        slope + 2 * bend * half,
        bend * np.sqrt(bent_norm * (count - 3) / max(left, 1e-12)),
    )


@compiled
def runaway(rows: Floats, calm: int) -> int:
    """The later sign: a rise far beyond all before that keeps steepening, even with ripple or saturation.

    Beats and forced resonances rise along a straight line at most.
    """
    count = RUNAWAY_CYCLES
    while count <= len(rows):
        first, amplitude = len(rows) - count, rows[-1, AMPLITUDE]
        if amplitude > RUNAWAY_GAIN / 2 * rows[first, AMPLITUDE] > 0 and _steepens(rows, count):
            lag = max(count // 12, 1)
            chance = _chance(rows, first, lag) * np.sqrt(count / lag)
            rise = amplitude - rows[first, AMPLITUDE]
            if rise > RUNAWAY_OVER_CHANCE * chance and amplitude > RUNAWAY_GAIN * _familiar(
                rows, first, calm
            ):
                return count - 1
        count = max(count + 1, int(1.15 * count))
    return 0


@compiled
def _steepens(rows: Floats, count: int) -> bool:
    start, end, first_slope, last_slope, errors = _parabola(rows, count)
    if not (
        end > RUNAWAY_GAIN * start > 0
        and last_slope > RUNAWAY_STEEPENS[0] * first_slope
        and first_slope / start > RUNAWAY_PACE * last_slope / end
        and errors > RUNAWAY_ERRORS
    ):
        return False
    # A hit bends the whole window as well, and leaves what follows it straight.
    _, _, first_slope, last_slope, _ = _parabola(rows, count - count // 3)
    rate, about_line, _ = curve(rows, count)
    return last_slope > RUNAWAY_STEEPENS[1] * first_slope and about_line < RUNAWAY_SCATTER * rate * count


@compiled
def swells(rows: Floats) -> int:
    """For a mode known to have no damping left: a slow, even rise to a new height."""
    for count in (24, 48, 96):
        if len(rows) > 2 * count:
            rate, about_line, _ = curve(rows, count)
            earlier = jump = 0.0
            for i in range(len(rows) - count):
                earlier = max(earlier, rows[i, AMPLITUDE])
            for i in range(-count, 0):
                jump = max(jump, np.log(rows[i, AMPLITUDE] / rows[i - 2, AMPLITUDE]))
            # A hit makes most of its rise within two cycles.
            if rate * count > max(0.2, 5 * about_line, 2 * jump) and rows[-1, AMPLITUDE] > 1.15 * earlier:
                return count
    return 0
