"""In words: what a campaign's onset rests on or why it has none, and what else its reader should know."""

from collections import Counter
from collections.abc import Iterator
from itertools import takewhile

from msgspec.structs import replace

from model_node.boundary.pairing import STRONG
from model_node.boundary.trends import FEWEST_VALUES
from rigcore.views.campaign import Campaign, Point, Trend

SHIFTED = 0.08  # of a frequency: a change that is worth a warning where nothing is forecast
LEADING = 0.5  # of a point's motion, from which a mode is its strongest
FAR = 0.5  # of the range tested, beyond which an extrapolation is called long


def explained(campaign: Campaign) -> Campaign:
    return replace(campaign, reason=_reason(campaign), notes=tuple(_notes(campaign)))


def _reason(campaign: Campaign) -> str:
    stable, first = _stable(campaign), next((point for point in campaign.points if point.unstable), None)
    lead = next((trend for trend in campaign.trends if trend.zero), None)
    if first and not stable:
        side = "below" if campaign.direction == "rising" else "above"
        return f"The rig is unstable at {_at(campaign, first.value)} already. Add a test point {side} it."
    if first:
        last, unstable = _at(campaign, stable[-1].value), _at(campaign, first.value)
        seen = f"The rig is stable at {last} and unstable at {unstable}."
        if lead and lead.zero and campaign.hopf:
            zero = _at(campaign, lead.zero.value, 3)
            return f"{seen} From the stable points, {_name(campaign, lead)} reaches zero at {zero}."
        return seen
    if lead:
        return f"Over {len(lead.at)} test points, {_name(campaign, lead)} {_fall(lead)}."
    read = len({point.value for point in stable if point.modes})
    if read < FEWEST_VALUES:
        return (
            f"Too few test points. A forecast needs modes at {FEWEST_VALUES} values of the parameter, "
            f"and has them at {read or 'none'}."
        )
    if not campaign.trends:
        return f"Too few test points. No mode could be followed over {FEWEST_VALUES} of them."
    if falling := [trend for trend in campaign.trends if trend.falls]:
        lowest = min(falling, key=lambda trend: trend.values[-1] / max(trend.values))
        return f"No trend bounds the onset yet, though {_name(campaign, lowest)} {_fall(lowest)}."
    return (
        f"No trend toward instability: no damping or flutter margin falls clearly up to "
        f"{_at(campaign, stable[-1].value)}. That does not show that the rig is stable beyond it."
    )


def _notes(campaign: Campaign) -> Iterator[str]:
    stable, onset, hopf = _stable(campaign), campaign.onset, campaign.hopf
    later = campaign.points[len(stable) :]
    if calm := [point for point in later if point.outcome == "decays"]:
        yield (
            f"The motion dies out at {_listed(campaign, calm)}, though the rig is unstable at "
            f"{_at(campaign, later[0].value)}. Either the outcome depends on the size of the "
            "disturbance, and a larger one may set it off earlier, or the instability has a range, "
            "as vortex lock-in has."
        )
    if onset and hopf and (hopf.low > onset.high or hopf.high < onset.low):
        yield (
            "The rig became unstable before its damping was spent. That points to a subcritical onset, "
            "which a larger disturbance may set off earlier still."
        )
    if quiet := [point for point in campaign.points if point.outcome == "quiet"]:
        yield f"No mode could be read at {_listed(campaign, quiet)}. Record for longer there, or tap the rig."
    if stable and not later and stable[-1].modes:
        last = {mode.mode for point in stable if point.value == stable[-1].value for mode in point.modes}
        leading = Counter(mode.mode for point in stable for mode in point.modes if mode.share > LEADING)
        strong = {number for number, count in leading.items() if count > 1}
        needed = {mode for trend in campaign.trends[:1] if trend.zero for mode in trend.modes}
        for number in sorted((needed | strong) - last)[:2]:
            yield (
                f"Mode {number} was not read at {_at(campaign, stable[-1].value)}, the last stable point. It "
                "may have merged with another, or be too lightly damped to tell from a steady tone."
            )
    if (
        onset
        and not later
        and abs(onset.value - stable[-1].value) > FAR * abs(stable[-1].value - stable[0].value)
    ):
        yield "The onset lies far beyond the points. Take it as a guide to the next one, and forecast again."
    elif onset and not later and onset.high - onset.low > FAR * abs(stable[-1].value - stable[0].value):
        yield "The interval is wide, so go by its near end. Longer records or more taps would narrow it."
    if not onset and not later and (spent := [point for point in stable if _may_be_undamped(point)]):
        yield (
            f"The strongest mode's damping cannot be told from zero at {_listed(campaign, spent)}. "
            "The rig may be at its onset there, and a harder tap may set it off."
        )
    if not onset and not later and campaign.trends:
        yield from _shifts(stable)
    if campaign.evidence == "damping":
        yield "The forecast rests on one mode's damping, which can fall faster than its trend near the onset."


def _may_be_undamped(point: Point) -> bool:
    return any(mode.share > LEADING and mode.damping_ratio_low <= 0 for mode in point.modes)


def _shifts(stable: list[Point]) -> Iterator[str]:
    modes = [mode for point in stable for mode in point.modes if mode.share > STRONG]
    first, last = ({mode.mode: mode.frequency_hz for mode in order} for order in (modes[::-1], modes))
    shifts = {number: last[number] / first[number] - 1 for number in last}
    number = max(shifts, key=lambda each: abs(shifts[each]), default=None)
    if number is not None and abs(shifts[number]) > SHIFTED:
        yield (
            f"The frequency of mode {number} has {'risen' if shifts[number] > 0 else 'fallen'} by "
            f"{abs(shifts[number]):.0%}. If it is coupling with another mode, flutter can come while its "
            "damping still rises. The flutter margin needs both: record for longer, or add a signal."
        )


def _stable(campaign: Campaign) -> list[Point]:
    unstable = {point.value for point in campaign.points if point.unstable}
    return list(takewhile(lambda point: point.value not in unstable, campaign.points))


def _name(campaign: Campaign, trend: Trend) -> str:
    last = {mode.mode: mode.frequency_hz for point in _stable(campaign) for mode in point.modes}
    numbers = " and ".join(map(str, trend.modes))
    hertz = " and ".join(
        f"{last[number]:#.3g}".rstrip(".") if last[number] < 1e3 else f"{last[number]:.0f}"
        for number in trend.modes
    )
    measure = "damping of mode" if trend.measure == "damping" else "flutter margin of modes"
    return f"the {measure} {numbers} ({hertz} Hz)"


def _fall(trend: Trend) -> str:
    peak, last = max(trend.values), trend.values[-1]
    if trend.measure == "damping":
        return f"has fallen from {_percent(peak)} to {_percent(last)}"
    return f"has fallen to {last / peak:.0%} of its largest"


def _percent(ratio: float) -> str:
    return f"{ratio:.{1 if abs(ratio) >= 0.01 else 2}%}"


def _listed(campaign: Campaign, points: list[Point]) -> str:
    *others, last = dict.fromkeys(point.value for point in points)
    if len(others) > 4:
        return f"{len(others) + 1} values from {campaign.written(others[0])} to {_at(campaign, last)}"
    return f"{', '.join(map(campaign.written, others))}{' and ' * bool(others)}{_at(campaign, last)}"


def _at(campaign: Campaign, value: float, digits: int = 4) -> str:
    return f"{campaign.written(value, digits)} {campaign.unit}".strip()
