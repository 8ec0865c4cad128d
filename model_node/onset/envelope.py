"""What the amplitude does from cycle to cycle: decay, growth of its own, or a steady hold.

Every function takes the rows of a `Follower`, oldest first, and judges the newest end.
"""

import numpy as np

from model_node.onset.cycles import AMPLITUDE, INDEX, MISFIT, PERIOD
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
HOLD_CYCLES = 48  # over these a damping ratio of 0.1% loses a quarter, and 0.03% a twelfth
HOLD_LOSS = 0.04  # of the amplitude, at most, over the cycles of a hold
HOLD_RISE = 0.15
HOLD_WANDER = 0.03  # scatter of the eighths of a hold; it may grow as the root of its length
GROWN_CYCLES = 16
EARLY_HOLD = 0.2  # a hold within this share of those bounds needs only half the cycles
HOLD_NOISE = 0.12  # misfit up to which scatter is put down to the sensor; more may be other modes
HOLD_SCATTER = 0.2  # of single cycles, noise included; trembling has 0.6
HIT_OVER_NOISE = 5.0  # times the median bend, which is 3.4 deviations where noise makes the bends
FREE_MISFIT = 0.05  # of a cycle that a model may learn from
FREE_BEND = 0.12  # change in the log amplitude's step from one cycle to the next; a hand makes more


@compiled
def _curve(rows: Floats, count: int) -> tuple[float, float, float]:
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
        growth, about_line, _ = _curve(rows, count)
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
def growth(rows: Floats, sensitivity: float) -> int:
    """Over how many cycles the oscillation has grown as only an unstable one does; 0 if it has not."""
    last, lag = len(rows) - 1, 1
    while 4 * lag <= last:
        for steps in range(4 if lag == 1 else 5, min(9, last // lag + 1)):
            first = last - steps * lag
            gain = rows[last, AMPLITUDE] / rows[first, AMPLITUDE]
            if not gain > QUICKENING_GAIN**sensitivity**-0.2 or not _exponential(
                rows, steps, lag, sensitivity
            ):
                continue
            # Earlier taps inflate the long steps, and no random walk outruns the root of its time.
            chance = min(_chance_step(rows, first, lag), 1.2 * np.sqrt(lag) * _chance_step(rows, first, 1))
            chance *= sensitivity**-0.3
            rise = rows[last, AMPLITUDE] - rows[first, AMPLITUDE]
            if rise < OVER_CHANCE * chance * np.sqrt(steps) or rows[first, AMPLITUDE] < 2 * chance:
                continue
            earlier = 0.0
            for i in range(max(first - 6 * steps * lag, 0), first):
                earlier = max(earlier, rows[i, AMPLITUDE])
            if rows[last, AMPLITUDE] > 1.2 * earlier or gain > UNBEATEN_GAIN:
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
    if _curve(rows, steps * lag + 1)[2] > GROWTH_SCATTER * mean * steps:
        return False
    latest, before = rises[-1] + rises[-2], rises[-3] + rises[-4]
    if mean * steps > np.log(STEADY_GAIN) * sensitivity**-0.2 and latest > STEADY_PACE * 2 * mean:
        return True
    return bool(steps > 4 and latest > QUICKENING_PACE * max(before, 2 * mean))


def is_struck(rows: Floats) -> bool:
    """Whether a rise holds a hit. Two beating modes turn a hit into a kink, where one mode shows a step."""
    bends = np.diff(rows[:, AMPLITUDE], 2)
    least = np.maximum(FREE_BEND * rows[1:-1, AMPLITUDE], HIT_OVER_NOISE * np.median(abs(bends)))
    return bool((bends > least).any())


def is_beat(rows: Floats) -> bool:
    """Whether two modes that do not grow explain a rise, as they drift into phase (Prony's method)."""
    spacing = np.diff(rows[:, INDEX])
    turns = np.concatenate([[0.0], np.cumsum(spacing / rows[1:, PERIOD] - spacing / rows[-1, PERIOD])])
    phasors = rows[:, AMPLITUDE] / rows[-1, AMPLITUDE] * np.exp(2j * np.pi * turns)
    lag = max(len(rows) // 5, 1)
    earlier = np.column_stack([phasors[lag:-lag], phasors[: -2 * lag]])
    a, b = np.linalg.lstsq(earlier, phasors[2 * lag :], rcond=1e-3)[0]
    fastest = np.log(abs(np.roots([1, -a, -b])).max()) / lag
    return bool(fastest < -0.4 * np.log(abs(phasors[0])) / (len(rows) - 1))


@compiled
def swells(rows: Floats) -> int:
    """As `growth`, for a mode known to have no damping left: a smooth rise to a new height."""
    for count in (24, 48, 96):
        if len(rows) > 2 * count:
            rate, about_line, _ = _curve(rows, count)
            earlier = 0.0
            for i in range(len(rows) - count):
                earlier = max(earlier, rows[i, AMPLITUDE])
            if rate * count > max(0.2, 5 * about_line) and rows[-1, AMPLITUDE] > 1.15 * earlier:
                return count
    return 0


@compiled
def hold(rows: Floats, sensitivity: float, grown: bool) -> int:
    """For how many cycles the amplitude has held, as no free decay or trembling would; 0 if it has not.

    A motion that has `grown` by itself is known to be no free decay, and needs far fewer.
    """
    count = GROWN_CYCLES if grown else HOLD_CYCLES // 2
    while count <= len(rows):
        first, part = len(rows) - count, count // 8
        means, level, squares, misfit = np.zeros((8, 1)), 0.0, 0.0, 0.0
        for i in range(count):
            means[i // part, AMPLITUDE] += rows[first + i, AMPLITUDE] / part
            level += rows[first + i, AMPLITUDE] / count
            squares += rows[first + i, AMPLITUDE] ** 2 / count
            misfit += rows[first + i, MISFIT] / count
        if not squares < (1 + HOLD_SCATTER**2) * level**2:
            return 0
        step, wander, _ = _curve(means, 8)
        strictness = EARLY_HOLD if count < HOLD_CYCLES and not grown else 1.0
        allowed = strictness * HOLD_WANDER * np.sqrt(count / HOLD_CYCLES) * sensitivity**0.3
        # What noise on single cycles adds to the wander of their means is not held against the rig.
        noise = 1.5 * max(squares / level**2 - 1 - wander**2 - 5.3 * step**2, 0.0) / part
        if strictness < 1 or misfit > HOLD_NOISE:
            noise = 0.0
        change = (8 * step + 1.5 * np.sqrt(noise)) / strictness
        if (
            wander**2 < allowed**2 + noise
            and change > -HOLD_LOSS
            and 8 * step < strictness * HOLD_RISE * min(count / HOLD_CYCLES, 1.0)
        ):
            # A lightly damped mode that has trembled this strongly before can also hold still by chance.
            familiar = 0
            for i in range(first):
                familiar += rows[i, AMPLITUDE] > level / 4
            if (
                grown
                or count >= 4 * HOLD_CYCLES
                or squares < (1 + allowed**2 / 9) * level**2
                or familiar < HOLD_CYCLES
            ):
                return count
        count *= 2
    return 0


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
