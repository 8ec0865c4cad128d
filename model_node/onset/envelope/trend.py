"""What the amplitude does from cycle to cycle: its rate, a steady hold, and where it moves freely.

Every function takes the rows of a `Follower`, oldest first, and judges the newest end.
"""

import numpy as np

from model_node.onset.envelope.demodulation import AMPLITUDE, MISFIT, PERIOD
from rigcore.arrays import Floats
from rigcore.compiled import compiled

HOLD_CYCLES = 48  # over these a damping ratio of 0.1% loses a quarter, and 0.03% a twelfth
HOLD_LOSS = 0.04  # of the amplitude, at most, over the cycles of a hold
HOLD_RISE = 0.15
HOLD_WANDER = 0.03  # scatter of the eighths of a hold; it may grow as the root of its length
GROWN_CYCLES = 16
EARLY_HOLD = 0.2  # a hold within this share of those bounds needs only half the cycles
HOLD_NOISE = 0.12  # misfit up to which scatter is put down to the sensor; more may be other modes
NOISE_SCATTER = 2.0  # variance of single cycles over misfit per sample: white noise gives 0.75, a neighbour 8
HOLD_SCATTER = 0.2  # of single cycles, noise included; trembling has 0.6
FAMILIAR_SCATTER = 0.1  # the same for a mode that has trembled as strongly, unless it holds for 768 cycles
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
        step, wander, _ = curve(means, 8)
        strictness = EARLY_HOLD if count < HOLD_CYCLES and not grown else 1.0
        allowed = strictness * HOLD_WANDER * np.sqrt(count / HOLD_CYCLES) * sensitivity**0.3
        # What noise on single cycles adds to the wander of their means is not held against the rig.
        single = max(squares / level**2 - 1 - wander**2 - 5.3 * step**2, 0.0)
        noise = 1.5 * min(single, NOISE_SCATTER * misfit / rows[-1, PERIOD]) / part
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
            spread = squares / level**2 - 1
            long = count >= (4 if spread < FAMILIAR_SCATTER**2 + misfit / 4 else 16) * HOLD_CYCLES
            if grown or long or spread < allowed**2 / 9 or familiar < HOLD_CYCLES:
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
