"""The beat of every page: the state in the top bar, and new critical alerts of any rig at the foot."""

import time
from collections.abc import Callable

import streamlit as st

from dashboard import blocks, components
from dashboard.glance import Glance
from dashboard.host import Run
from dashboard.markup import tag
from dashboard.session import Scene, message
from dashboard.wording import alert_title, counted, moment

BEAT_S = 0.4
"""An alert waits this long at most before the page asks for it. Each beat costs the browser a redraw."""
MOST_ALARM_ROWS = 3
_URGENCY = ("critical", "stale", "warning", "neutral", "good")


@st.fragment(run_every=BEAT_S)
def keep_watch(scene: Scene, run: Run | None, refresh: Callable[[list[Glance]], None] | None = None) -> None:
    """Each page calls this once. `refresh` is its own part of the beat, given every monitored rig."""
    if scene.host.plan() != scene.plan:
        st.rerun()
    now = time.time()
    glances = [Glance.at(each, now) for each in scene.plan.monitored]
    with st.container(key="rw-fixed"):
        if glances:
            own = [glance for glance in glances if run and glance.run.folder == run.folder]
            shown = min(own or glances, key=lambda glance: _URGENCY.index(glance.headline.tone))
            components.lookout(shown.run.name, shown.headline, sum(len(each.alarms) for each in glances), now)
        with st.container(key="rw-foot", gap="xsmall"):
            for glance in [glance for glance in glances if glance.alarms][:MOST_ALARM_ROWS]:
                _alarm(scene, glance)
            if told := message():
                st.html(tag("div.rw-message", blocks.notice(*told), role="status"))
    if refresh:
        refresh(glances)


def redraw_when(changed: Callable[[], bool]) -> Callable[[list[Glance]], None]:
    """A `refresh` for a page that stands still until something has happened."""
    return lambda _: st.rerun() if changed() else None


def _alarm(scene: Scene, glance: Glance) -> None:
    *earlier, newest = (alert.raised for alert in glance.alarms)
    more = f", and {counted(len(earlier), 'earlier alert')}" if earlier else ""
    standing = (
        "Not acknowledged." if any(alert.active for alert in glance.alarms) else "Over, but not acknowledged."
    )
    text = tag("strong", f"{glance.run.name}: {alert_title(newest.kind)}")
    index = scene.plan.monitored.index(glance.run)
    with st.container(key=f"rw-alarm-{index}", horizontal=True, vertical_alignment="center", wrap=False):
        line = tag("span", text, f" at {moment(newest.t)}{more}. {standing}")
        st.html(tag("div.rw-alarm", blocks.mark("critical"), line, role="alert"))
        scene.link("Open alerts", "alerts", glance.run)
