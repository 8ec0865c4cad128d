"""The pieces of text that the pages and the report share."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from math import isfinite, nan
from urllib.parse import urlencode

from dashboard.elements.markup import Html, join, table, tag
from dashboard.elements.wording import (
    SEVERITY_TONES,
    Headline,
    alert_name,
    alert_standing,
    moment,
    near_zero,
    parameter_name_and_unit,
    quantity,
)
from dashboard.runs.trend import damping_percent
from dashboard.theme import Tone, mode_colour
from rigcore.assessment import Assessment, Mode
from rigcore.health.status import InboundParameter
from rigcore.output.numbers import UNKNOWN, duration, number
from rigcore.rig import Rig
from rigcore.store import StoredAlert
from rigcore.views.model import ModelView

_MARKS: dict[Tone, str] = {
    "good": "✓",
    "calm": "~",
    "neutral": "i",
    "warning": "!",
    "critical": "!!",
    "stale": "?",
}


def mark(tone: Tone) -> Html:
    """A sign whose shape says what the colour says."""
    return tag(f"span.rw-mark.rw-{tone}", _MARKS[tone], aria_hidden="true")


def chip(tone: Tone, text: str) -> Html:
    return tag(f"span.rw-chip.rw-{tone}", mark(tone), text)


def notice(tone: Tone, text: str) -> Html:
    return tag(f"div.rw-notice.rw-{tone}", mark(tone), tag("span", text))


def link(look: str, page: str, rig: str, *content: str) -> Html:
    """To one rig's page of the dashboard. `look` is a class of the style sheet."""
    return tag(f"a.rw-link.{look}", *content, href=f"{page}?{urlencode({'rig': rig})}")


def placeholder(title: str, what_next: str) -> Html:
    return tag("div.rw-empty", tag("strong", title), tag("span", what_next))


def banner(headline: Headline, name: str, *lines: str) -> Html:
    """The answer in large letters, with the rig's name and any `lines` about it at the side."""
    answer = tag("div.rw-answer", tag("div.rw-title", headline.title), tag("div.rw-detail", headline.detail))
    about = tag("div.rw-about", tag("div.rw-name", name), *(tag("div", line) for line in lines if line))
    return tag(f"div.rw-banner.rw-{headline.tone}", mark(headline.tone), answer, about)


def readings(
    state: Assessment | None,
    unit: str,
    rig: Rig | None,
    alerts: Sequence[StoredAlert] = (),
    inbound: tuple[InboundParameter, float] | None = None,
) -> Html:
    """The numbers of an assessment. Without one, each is shown as unknown.

    `inbound` is the parameter from MQTT, with the present Unix time.
    """
    now = state or Assessment(nan, "blind", "")
    damping, interval = _damping(now)
    warned = any(alert.active and alert.raised.severity == "warning" for alert in alerts)
    at_rest = "while the damping lasts" if warned or isfinite(now.time_to_onset) else "comes to rest"
    settles = at_rest if now.predicted_amplitude == 0 else "where it settles"
    growth = f"growth {near_zero(now.growth_rate, 4)} /s" if isfinite(now.growth_rate) else ""
    return tag(
        "div.rw-readings",
        reading("Amplitude", number(now.amplitude), unit, now.signal),
        reading("Frequency", number(now.frequency_hz, 4), "Hz", growth),
        reading("Damping", damping, "%", f"95%: {interval} %" if interval else ""),
        reading(
            "Time to onset",
            "now" if now.time_to_onset <= 0 else duration(now.time_to_onset),
            "",
            _onset_note(now, rig, warned),
        ),
        reading(
            "Predicted amplitude",
            number(now.predicted_amplitude),
            unit,
            settles if isfinite(now.predicted_amplitude) else "",
        ),
        reading(
            "Flutter margin",
            f"{100 * now.flutter_margin:z.0f}".replace("-", "−") if isfinite(now.flutter_margin) else UNKNOWN,
            "%",
            "of its baseline" if isfinite(now.flutter_margin) else "",
        ),
        _parameter(now, rig, inbound),
    )


def _parameter(now: Assessment, rig: Rig | None, inbound: tuple[InboundParameter, float] | None) -> str:
    """Nothing for a rig that has none."""
    name, unit = parameter_name_and_unit(rig)
    value, note = now.parameter, name
    if inbound is not None and inbound[0] != InboundParameter():
        heard, at = inbound
        value = nan if heard.usable is None else heard.usable
        note = _age(heard, at)
    elif not isfinite(value) and not (rig and rig.model.parameter):
        return ""
    return reading("Parameter", number(value, 4), unit, note)


def _age(heard: InboundParameter, now: float) -> str:
    age = "retained" if heard.received_at is None else f"{duration(max(0.0, now - heard.received_at))} old"
    if heard.value is None:
        return "cleared"
    if heard.standing == "current":
        return "retained, age unknown" if heard.received_at is None else age
    return f"{'expired' if heard.standing == 'expired' else 'unconfirmed'}, {age}"


def mode_table(modes: Sequence[Mode]) -> Html:
    rows = (
        (
            join(
                (
                    tag("span.rw-swatch", style=f"background:{mode_colour(mode.number)}"),
                    str(mode.number or ""),
                )
            ),
            number(mode.frequency_hz, 4),
            *_damping(mode),
            number(mode.growth_rate),
            mode.signal,
        )
        for mode in sorted(modes, key=lambda mode: mode.frequency_hz)
    )
    header = (
        "Mode",
        "Frequency (Hz)",
        "Damping (%)",
        "95% interval (%)",
        "Growth rate (1/s)",
        "Strongest in",
    )
    return table(header, rows) if modes else Html()


def _damping(mode: Assessment | Mode) -> tuple[str, str]:
    """The damping ratio in percent, and its interval or nothing."""
    rates = (mode.growth_rate_high, mode.growth_rate, mode.growth_rate_low)
    low, damping, high = damping_percent(rates, mode.frequency_hz).tolist()
    digits = 3 if high - low < 0.1 * abs(damping) else 2  # so that a narrow interval's ends differ
    lowest, estimate, highest = (near_zero(value, 3, digits) for value in (low, damping, high))
    return estimate, f"{lowest} to {highest}" if isfinite(low + high) else ""


def _onset_note(now: Assessment, rig: Rig | None, warned: bool) -> str:
    if rig is not None and isfinite(now.critical_parameter):
        name, unit = parameter_name_and_unit(rig)
        return f"at {name} {quantity(now.critical_parameter, unit)}"
    if isfinite(now.time_to_onset):
        return "if the trend holds" if now.time_to_onset > 0 else "it has begun"
    if warned:
        return "no forecast yet"
    return "none in sight" if now.state == "stable" else ""


def reading(label: str, value: str, unit: str, note: str) -> Html:
    return tag(
        "div.rw-reading",
        tag("div.rw-label", label),
        tag("div", tag("span.rw-value", value), " ", tag("span.rw-unit", "" if value == UNKNOWN else unit)),
        tag("div.rw-note", note),
        data_reading=label,
    )


def alert_heading(alert: StoredAlert, zone: tzinfo | None = UTC) -> Html:
    """A `zone` of None is this computer's."""
    raised = alert.raised
    clock = "" if raised.time is None else f", on {raised.time.astimezone(zone):%d %b %Y at %H:%M:%S %Z}"
    return tag(
        "div.rw-alert",
        tag(
            "div.rw-row",
            chip(SEVERITY_TONES[raised.severity], raised.severity.capitalize()),
            tag("strong", alert_name(raised)),
            tag("span.rw-note", f"at {moment(raised.t)}{clock}"),
            tag("span.rw-standing", alert_standing(alert)),
        ),
        tag("p", raised.message),
        *(
            tag(
                "div.rw-note",
                f"{event.event.capitalize()} at {moment(event.t)}",
                "" if event.until is None else f" until {moment(event.until)}",
                join((": ", tag("q", event.note))) if event.note else "",
            )
            for event in alert.events[1:]
        ),
    )


def alert_table(alerts: Sequence[StoredAlert]) -> Html:
    rows = (
        (
            moment(alert.raised.t),
            chip(SEVERITY_TONES[alert.raised.severity], alert_name(alert.raised)),
            alert.raised.message,
            alert_standing(alert),
            "; ".join(event.note for event in alert.events if event.note),
        )
        for alert in alerts
    )
    return table(("Raised at", "Alert", "Message", "Standing", "Notes"), rows)


def model_facts(view: ModelView) -> Html:
    """What the model says can happen, and its equations."""
    rests = (
        (f"Fixed point, {point.kind}", f"at {quantity(point.value, view.unit)}", UNKNOWN)
        for point in view.fixed_points
    )
    cycles = (
        (
            f"Limit cycle, {'stable' if cycle.stable else 'unstable'}",
            f"amplitude {quantity(cycle.amplitude, view.unit)}"
            + (
                (" ({} or more)" if cycle.open_above else " ({} to {})").format(
                    *map(number, cycle.amplitude_interval)
                )
                if cycle.amplitude_interval
                else ""
            )
            + (", extrapolated" if cycle.extrapolated else ""),
            quantity(cycle.frequency_hz, "Hz", 4),
        )
        for cycle in view.limit_cycles
    )
    rows = [*rests, *cycles]
    if least := view.cycle_lower_bound:
        rows.append(("Growth, not settled", f"to amplitude {quantity(least, view.unit)} or more", UNKNOWN))
    facts = table(("Solution", view.signal, "Frequency"), rows)
    return tag("div.rw-model", tag("pre.rw-code", view.equations), facts)
