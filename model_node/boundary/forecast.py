"""From the trends and the unstable points to one onset, and the next test point."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from model_node.boundary.pairing import Track
from model_node.boundary.trends import TrendSettings, find_trends
from rigcore.arrays import Bools, Floats
from rigcore.views.campaign import Direction, Limit, Trend

STEP_SHARE = 0.5  # of the way from the last stable point to the near end of the onset's interval
FINEST_STEP = 0.01  # of the range tested. A smaller step would tell nothing new
CAUTIOUS_STEP = (
    0.1  # of the last value or of the range, while nothing bounds the onset; half if a trend falls
)


@dataclass(frozen=True)
class Approach:
    """The test points as the parameter meets them in one direction."""

    sign: int
    stable: list[int]
    """Indices of the points before the first unstable one."""
    unstable: int | None
    trends: list[Trend]
    """The one that forecasts comes first, if any does."""

    @property
    def lead(self) -> Trend | None:
        return self.trends[0] if self.trends and self.trends[0].zero else None


def approach(
    values: Floats, unstable: Bools, tracks: Sequence[Track], tested: int, direction: Direction | None
) -> Approach:
    """`values` rise, and `tested` is 1 if the test went that way, else -1."""

    def along(sign: int) -> Approach:
        order = list(range(len(values)))[::sign]
        first = next((index for index in order if unstable[index]), None)
        stable = [i for i in order if first is None or sign * values[i] < sign * values[first]]
        trends = find_trends(values, tracks, stable, TrendSettings())
        return Approach(sign, stable, first, _ranked(trends, sign))

    if direction:
        return along(1 if direction == "rising" else -1)
    outward = 1 if abs(values[-1]) >= abs(values[0]) else -1
    if unstable.any():
        below, above = (unstable[values == end].any() for end in (values[0], values[-1]))
        return along((outward if above else tested) if below == above else 1 if above else -1)
    away, back = along(outward), along(-outward)
    if not back.lead or not back.lead.zero:
        return away
    edge, zero = values[back.stable[-1]], back.lead.zero
    # An airspeed is not negative, so a test that rises through negative values is taken at its word.
    if values[0] >= 0 or (values[-1] <= 0 and tested != back.sign):
        past_standstill = max(abs(zero.low - edge), abs(zero.high - edge)) >= abs(edge)
        if past_standstill or (tested != back.sign and _may_be_aerodynamic(back.lead)):
            return away
    if away.lead and away.lead.zero:
        return back if tested == back.sign and away.lead.measure == "damping" else away
    return back


def _may_be_aerodynamic(trend: Trend) -> bool:
    """The air's damping grows with the speed, at most as its square, so it points back at a zero too."""
    at, values, errors = np.abs([trend.at, trend.values, trend.errors])
    return bool(((values[-1] + 2 * errors[-1]) * at**2 >= (values - 2 * errors) * at[-1] ** 2).all())


def _ranked(trends: list[Trend], sign: int) -> list[Trend]:
    """The earliest zero leads. Of the trends that see the same event, the surest speaks for it."""
    zeros = {trend: trend.zero for trend in trends if trend.zero}
    if not zeros:
        return trends
    earliest = min(zeros, key=lambda trend: sign * zeros[trend].value)
    same = [
        trend
        for trend, zero in zeros.items()
        if set(trend.modes) & set(earliest.modes)
        and zero.low < zeros[earliest].high
        and zeros[earliest].low < zero.high
    ]
    lead = min(same or [earliest], key=lambda trend: zeros[trend].high - zeros[trend].low)
    return sorted(trends, key=lambda t: (t is not lead, sign * zeros[t].value if t in zeros else np.inf))


def bracketed(last_stable: float, first_unstable: float, forecast: Limit | None, hertz: float) -> Limit:
    """The onset lies between the two. The forecast says where, but does not narrow what has been seen."""
    low, high = sorted((last_stable, first_unstable))
    value = (low + high) / 2
    if forecast and forecast.low < high and forecast.high > low:
        overlap = (max(forecast.low, low) + min(forecast.high, high)) / 2
        value = forecast.value if low < forecast.value < high else overlap
    return Limit(value, low, high, hertz)


def next_point(stable: Floats, sign: int, near: float | None, *, falls: bool) -> float | None:
    """`stable` are the values in the test's direction, and `near` the onset's nearest plausible value.

    The step is no longer than the last two. None where no step is both safe and worth taking.
    """
    distinct = sign * np.unique(sign * stable)
    if len(distinct) < 2:
        return None
    last, reach = float(distinct[-1]), float(np.ptp(distinct))
    step = max(float(abs(np.diff(distinct[-3:])).max()), reach / 12)
    if near is not None:
        step = min(step, STEP_SHARE * sign * (near - last))
    elif len(distinct) > 2:
        step = min(step, CAUTIOUS_STEP * max(abs(last), reach) / (2 if falls else 1))
    if step < FINEST_STEP * reach:
        return None
    # Rounded toward the stable side, to a number that can be dialled.
    unit = Decimal(10) ** int(np.floor(np.log10(step / 2)))
    return float(sign * unit * int(np.floor(sign * (last + sign * step) / float(unit) + 1e-9)))
