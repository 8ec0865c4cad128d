"""What a whole run amounts to."""

from collections.abc import Sequence

from dashboard.elements.wording import SEVERITY_TONES, STATE_HEADLINES, Headline, alert_title, moment
from rigcore.assessment import Assessment
from rigcore.store import StoredAlert


def verdict(
    alerts: Sequence[StoredAlert],
    last: Assessment | None,
    unjudged: str | None = None,
    *,
    final: bool = True,
) -> Headline:
    """The first of the gravest alerts about the rig, even if it has cleared; else how the run ended.

    `unjudged` says that some of the input was not judged.
    A verdict that is not `final` may be overtaken while it is on the screen, so it is never green.
    """
    if last is None and not alerts:
        return Headline("stale", "No verdict", "The run holds too little data for an assessment.")
    ending = "" if last is None else f"Last state: {STATE_HEADLINES[last.state].title.lower()}."
    for severity in ("critical", "warning"):
        for raised in (alert.raised for alert in alerts if alert.raised.severity == severity):
            title = f"{alert_title(raised.kind)} at {moment(raised.t)}"
            return Headline(SEVERITY_TONES[raised.severity], title, f"{raised.message} {ending}")
    if unjudged:
        return Headline("stale", "No verdict", unjudged)
    if last is None or last.state in ("learning", "blind"):
        return Headline(
            "stale", "No verdict", f"No warning was raised, but the rig was not assessed at the end. {ending}"
        )
    if any(alert.raised.severity == "health" for alert in alerts):
        return Headline(
            "neutral", "No warning", f"The monitor could not be trusted throughout: see its alerts. {ending}"
        )
    well = final and STATE_HEADLINES[last.state].tone == "good"
    if alerts:
        notice = alerts[0].raised
        detail = f"A notice at {moment(notice.t)}: {notice.message} {ending}"
        return Headline("calm" if well else "neutral", "No warning", detail)
    return Headline("good" if well else "neutral", "No alert", ending)
