"""How counters and clocks move. Each test takes a column's known values, (n,), in the order of the rows."""

import numpy as np

from rigcore.arrays import Floats

# Rows. In fewer, a signal may rise evenly by chance.
FEWEST_ROWS = 16
# Seconds in the units that clocks count in.
CLOCK_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def is_whole(values: Floats) -> bool:
    return bool(len(values) and np.all(values == np.rint(values)))


def usual_step(values: Floats) -> float:
    return float(np.median(np.diff(values))) if len(values) > 1 else 0.0


def mean_step(values: Floats) -> float:
    return float(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0


def rises(values: Floats) -> bool:
    return bool(len(values) > 1 and values.max() > values[0] and np.mean(np.diff(values) < 0) < 0.1)


def paces(values: Floats) -> bool:
    """Whether it moves like a clock. A fault in it is reported later, with its row."""
    steps, usual = np.diff(values), usual_step(values)
    return bool(
        usual > 0 and np.mean(np.abs(steps - usual) <= 0.6 * usual) > 0.8 and np.mean(steps < 0) < 0.05
    )


def numbers_rows(values: Floats) -> bool:
    return len(values) > 1 and bool(np.all(np.diff(values) == 1))


def climbs(values: Floats) -> bool:
    """Whether it never falls and keeps near a straight line, be it in steps, with jitter or with gaps."""
    if len(values) < FEWEST_ROWS or np.any((steps := np.diff(values)) < 0) or np.count_nonzero(steps) < 3:
        return False
    line = np.linspace(values[0], values[-1], len(values))
    allowed = 0.05 * (values[-1] - values[0]) + np.median(steps[steps > 0])
    return bool(
        np.abs(values - line).max() <= allowed
        or np.mean(np.isclose(steps, usual_step(values))) > 0.9 > np.mean(steps == 0)
    )


def counts(values: Floats) -> bool:
    """Whether it is a tally: whole numbers that rise in each row, or that step evenly but for wraps."""
    if len(values) < FEWEST_ROWS or not is_whole(values):
        return False
    steps, usual = np.diff(values), usual_step(values)
    return bool(usual and np.mean(steps == usual) > 0.9) or bool(np.mean(steps > 0) > 0.9 and climbs(values))


def unit_that_fits(step: float, seconds: float, within: float = 0.02) -> str | None:
    """The unit in which a clock's `step` lasts `seconds`."""
    fitting = (unit for unit, scale in CLOCK_UNITS.items() if abs(step * scale - seconds) < within * seconds)
    return next(fitting, None)


def unit_against(values: Floats, t: Floats) -> str | None:
    """The unit in which a column keeps pace with the times `t` of the same rows, to a tick of either."""
    both = np.isfinite(values) & np.isfinite(t)
    values, t = values[both], t[both]
    if not climbs(values) or t[-1] <= t[0]:
        return None
    for unit, scale in CLOCK_UNITS.items():
        seconds = (values - values[0]) * scale
        tick = max(np.median(steps[steps > 0]) for steps in (np.diff(seconds), np.diff(t)))
        span = t[-1] - t[0]
        if np.ptp(seconds - t) <= min(2 * tick + 0.02 * span, span / 3):
            return unit
    return None
