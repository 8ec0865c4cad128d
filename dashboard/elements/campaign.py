"""A test campaign in words and tables, for the page, the report, the terminal and a notebook."""

from math import floor, inf, log10

from dashboard.elements import blocks
from dashboard.elements.bifurcation import sentences
from dashboard.elements.markup import Html, join, table, tag
from dashboard.elements.wording import Headline, between, counted, quantity
from dashboard.theme import Tone, mode_colour
from rigcore.output.numbers import UNKNOWN, number
from rigcore.views.campaign import Campaign, Limit, Point, PointMode

OUTCOMES = {"decays": "Dies out", "quiet": "No mode", "grows": "Grows", "limit_cycle": "Limit cycle"}
EVIDENCE = {
    "flutter_margin": "flutter margin",
    "damping": "damping trend",
    "unstable_point": "an unstable point",
    "bifurcation": "the bifurcation diagram",
}


def headline(campaign: Campaign) -> Headline:
    unstable = any(point.unstable for point in campaign.points)
    if campaign.onset is None:
        title = "Unstable from the first point" if unstable else "No forecast"
        return Headline("critical" if unstable else "neutral", title, campaign.reason)
    value = limit_text(campaign.onset)[0]
    where = f"{value} {campaign.unit}" if campaign.unit else f"{campaign.parameter} {value}"
    where = where.removeprefix("parameter ")
    title = f"Onset {'near' if unstable else 'forecast at'} {where}"
    return Headline("critical" if unstable else "warning", title, campaign.reason)


def summary(campaign: Campaign, name: str) -> Html:
    """The answer, its numbers, and what the reader should know about it."""
    banner = blocks.banner(headline(campaign), name, counted(len(campaign.points), "test point"))
    notes = (blocks.notice("neutral", note) for note in (*campaign.notes, *_second_estimate(campaign)))
    return tag("div.rw-campaign", banner, _numbers(campaign), *notes)


def point_table(campaign: Campaign) -> Html:
    """A row for each point, and a column for each mode."""
    modes = sorted({mode.mode for point in campaign.points for mode in point.modes})
    swatches = (tag("span.rw-swatch", style=f"background:{mode_colour(mode)}") for mode in modes)
    header = [
        _titled(campaign),
        "Outcome",
        *(join((swatch, f"Mode {mode}")) for swatch, mode in zip(swatches, modes, strict=True)),
        "Read from",
    ]
    rows = (
        [
            campaign.written(point.value),
            _outcome(point),
            *(_mode_cell(next((m for m in point.modes if m.mode == mode), None)) for mode in modes),
            join((point.input, tag("div.rw-note", between(point.start, point.end), ", a ramp" * point.ramp))),
        ]
        for point in campaign.points
    )
    legend = "Each mode has its frequency and damping ratio, and below them the damping's 95% interval."
    return tag("div.rw-points", table(header, rows), tag("p.rw-note", legend))


def as_text(campaign: Campaign) -> str:
    title, onset = headline(campaign).title, campaign.onset
    if onset:
        title += f" ({_interval(campaign, onset)}), at {quantity(onset.frequency_hz or 0.0, 'Hz')}"
    lines = [f"{title}.", campaign.reason, *campaign.notes]
    if campaign.diagram:
        lines += [*sentences(campaign.diagram), *_second_estimate(campaign), *campaign.diagram.notes]
    if campaign.next_point is not None:
        value = f"{campaign.written(campaign.next_point, 6)} {campaign.unit}".strip()
        lines.append(f"Next test point: {value}.")
    elif campaign.points:
        lines.append(f"Next test point: {_why_no_next(campaign)}.")
    width = max(len(_titled(campaign)), 8)
    if campaign.points:
        lines += ["", f"{_titled(campaign):>{width}}  outcome      mode: frequency, damping ratio"]
    for point in campaign.points:
        cells = [f"{each.mode}: {_pole(each):<18}" for each in point.modes]
        if point.cycle:
            cells = [_cycle(point)]
        value, outcome = campaign.written(point.value), OUTCOMES[point.outcome].lower()
        lines.append(f"{value:>{width}}  {outcome:<11}  {' '.join(cells)}")
    return "\n".join(line.rstrip() for line in lines).replace("−", "-")


def _second_estimate(campaign: Campaign) -> list[str]:
    """A supercritical diagram's Hopf point is the onset too, so a report must not leave two of them apart."""
    diagram, onset = campaign.diagram, campaign.onset
    if not (onset and diagram and diagram.kind == "supercritical" and (hopf := diagram.hopf)):
        return []
    if (value := campaign.written(hopf.value, 3)) == campaign.written(onset.value, 3):
        return []
    low, high = -inf if hopf.low is None else hopf.low, inf if hopf.high is None else hopf.high
    text = f"The diagram's Hopf point, {value} {campaign.unit}".rstrip()
    text += ", is a second estimate of the onset, from one model of all the points. "
    if low <= onset.high and onset.low <= high:
        text += "The two intervals overlap."
    else:
        text += "The two intervals do not overlap, so plan by the earlier one."
    sign = 1 if diagram.rising else -1
    passed = [p.value for p in campaign.points if p.outcome == "decays" and sign * (p.value - hopf.value) > 0]
    if passed:
        text += (
            f" Disturbances still die out at {campaign.written(passed[-1])}, so the diagram is early, or a "
            "small cycle hides in the ambient response there."
        )
    return [text]


def _numbers(campaign: Campaign) -> Html:
    onset, unit, following = campaign.onset, campaign.unit, campaign.next_point
    hertz = number(onset.frequency_hz) if onset and onset.frequency_hz else UNKNOWN
    evidence = f"from {EVIDENCE[campaign.evidence]}" if campaign.evidence in EVIDENCE else ""
    value, low, high = limit_text(onset) if onset else (UNKNOWN,) * 3
    bounds = "Between" if campaign.evidence == "unstable_point" else "95% interval"
    return tag(
        "div.rw-readings",
        blocks.reading("Onset", value, unit, evidence),
        blocks.reading(
            bounds, f"{low} – {high}" if onset else UNKNOWN, "", f"{campaign.direction} {_titled(campaign)}"
        ),
        blocks.reading("Frequency", hertz, "Hz", "at the onset" if onset else ""),
        blocks.reading(
            "Next test point",
            UNKNOWN if following is None else campaign.written(following, 6),
            unit,
            _why_no_next(campaign) if following is None else "" if onset else "a cautious step",
        ),
    )


def _why_no_next(campaign: Campaign) -> str:
    if campaign.onset and any(point.unstable for point in campaign.points):
        return "none, the onset is found"
    return "none, the onset is too near" if campaign.onset else "none can be advised"


def limit_text(limit: Limit) -> tuple[str, str, str]:
    """To three digits, or as many as tell the interval's ends apart."""
    size, width = max(abs(limit.low), abs(limit.high)), limit.high - limit.low
    digits = max(3, min(floor(log10(size)) - floor(log10(width)) + 1, 9)) if width > 0 else 3
    return number(limit.value, digits), number(limit.low, digits), number(limit.high, digits)


def _interval(campaign: Campaign, limit: Limit) -> str:
    _, low, high = limit_text(limit)
    return f"between {low} and {high}" if campaign.evidence == "unstable_point" else f"95%: {low} to {high}"


def _titled(campaign: Campaign) -> str:
    return f"{campaign.parameter} ({campaign.unit})" if campaign.unit else campaign.parameter


def _outcome(point: Point) -> Html:
    tone: Tone = "critical" if point.unstable else "good" if point.outcome == "decays" else "stale"
    return join((blocks.chip(tone, OUTCOMES[point.outcome]), tag("div.rw-note", _cycle(point))))


def _cycle(point: Point) -> str:
    if not (cycle := point.cycle):
        return ""
    return (
        f"{quantity(cycle.amplitude, cycle.unit)} in {cycle.signal}, at {quantity(cycle.frequency_hz, 'Hz')}"
    )


def _pole(mode: PointMode) -> str:
    return f"{quantity(mode.frequency_hz, 'Hz')}, {number(100 * mode.damping_ratio, 2)}%"


def _mode_cell(mode: PointMode | None) -> str:
    if mode is None:
        return UNKNOWN
    low, high = (number(100 * ratio, 2) for ratio in (mode.damping_ratio_low, mode.damping_ratio_high))
    return join((_pole(mode), tag("div.rw-note", f"{low} to {high}%")))
