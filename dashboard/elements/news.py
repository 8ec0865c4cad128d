"""The news that every page asks for: the state in the top bar, and any rig's critical alerts at the foot."""

import time
from collections.abc import Callable, Mapping
from functools import cache, partial

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.markup import Html, join, tag
from dashboard.elements.wording import alert_name, counted, moment
from dashboard.host import Run
from dashboard.runs.condition import Glance
from dashboard.session import Scene, inbox, note_redraw

MOST_ALARM_ROWS = 3
_URGENCY = ("critical", "stale", "warning", "neutral", "calm", "good")

Look = Callable[[Run], Glance]
"""Gives a run's condition at one moment, and reads its store only once."""


def look_now() -> Look:
    return cache(partial(Glance.at, now=time.time()))


def keep_watch(
    scene: Scene,
    run: Run | None,
    changed: Callable[[Look], bool] = lambda _: False,
    parts: Callable[[Look], Mapping[str, Html]] = lambda _: {},
) -> None:
    """Each page calls this once, and stands still until the plan or something of its own has `changed`.

    Meanwhile `parts` gives new contents, by name, for what `place` has put on the page.
    Both are called for a `Feed`, so neither may call Streamlit.
    """
    messages = inbox()

    def news() -> dict[str, object]:
        look = look_now()
        glances = [look(each) for each in scene.plan.monitored]
        own = [glance for glance in glances if run and glance.run.folder == run.folder]
        shown = min(own or glances, key=lambda glance: _URGENCY.index(glance.headline.tone), default=None)
        alarmed = [glance for glance in glances if glance.alarms]
        foot = _alarm_rows(alarmed)
        if told := messages.current():
            foot.insert(0, tag("div.rw-message", blocks.notice(*told), role="status", data_key="message"))
        return {
            "state": shown
            and {"name": shown.run.name, "tone": shown.headline.tone, "title": shown.headline.title},
            "alarm": bool(alarmed),
            "parts": {"foot": join(foot), **parts(look)},
            "redraw": scene.host.plan() != scene.plan or changed(look),
        }

    components.lookout(news, on_redraw=note_redraw)


def place(name: str, content: Html) -> None:
    """Put one of the watch's `parts` on the page."""
    st.html(tag("div", content, data_part=name))


def _alarm_rows(alarmed: list[Glance]) -> list[Html]:
    """Rigs whose alarms are still active come first. The last row names those that find no room."""
    first = sorted(alarmed, key=lambda glance: not any(alert.active for alert in glance.alarms))
    if len(first) <= MOST_ALARM_ROWS:
        return list(map(_alarm, first))
    others = first[MOST_ALARM_ROWS - 1 :]
    names = ", ".join(glance.run.name for glance in others)
    return [
        *map(_alarm, first[: MOST_ALARM_ROWS - 1]),
        _row(others[0], f"{len(others)} more rigs", f": {names}."),
    ]


def _alarm(glance: Glance) -> Html:
    *earlier, newest = (alert.raised for alert in glance.alarms)
    more = f", and {counted(len(earlier), 'earlier alert')}" if earlier else ""
    active = any(alert.active for alert in glance.alarms)
    standing = "Not acknowledged" if active else "Over, but not acknowledged"
    title = f"{glance.run.name}: {alert_name(newest)}"
    return _row(glance, title, f" at {moment(newest.t)}{more}. {standing}.")


def _row(glance: Glance, title: str, rest: str) -> Html:
    line = tag("span.rw-answer", tag("strong", title), rest, role="alert")
    link = blocks.link("rw-button", "alerts", glance.run.name, "Open alerts")
    return tag("div.rw-alarm", blocks.mark("critical"), line, link, data_key=f"rig {glance.run.name}")
