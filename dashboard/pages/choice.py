"""Which run a page shows."""

import streamlit as st

from dashboard.elements import blocks
from dashboard.elements.news import keep_watch
from dashboard.host import Run
from dashboard.runs.archive import known_runs
from dashboard.session import Scene, pick_run

SEARCH_AGAIN_S = 5

_known_runs = st.cache_resource(ttl=SEARCH_AGAIN_S, max_entries=4, show_spinner=False)(known_runs)


def chosen_run(scene: Scene, *, archived: bool = False) -> Run | None:
    """A monitored rig's run; any known run if `archived`, or if no rig is monitored.

    Where there is none, this draws the whole page and returns None.
    """
    if scene.plan.monitored and not archived:
        return pick_run(scene.plan.monitored, "rig")
    if runs := _known_runs(scene.plan):
        return pick_run(runs, "run", st.session_state.get("rig"))
    keep_watch(scene, None, lambda _: bool(_known_runs(scene.plan)))
    where = f" below {scene.plan.archive}" if scene.plan.archive else ""
    st.html(
        blocks.placeholder(
            f"No runs{where}", "Each run of “rigwatch run” or “rigwatch analyze” will be listed here."
        )
    )
    return None
