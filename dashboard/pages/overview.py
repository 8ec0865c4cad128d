"""Overview: every rig on one screen."""

import streamlit as st

from dashboard import blocks
from dashboard.glance import Glance
from dashboard.markup import Html, tag
from dashboard.session import Scene
from dashboard.watch import keep_watch
from dashboard.wording import counted


def show(scene: Scene) -> None:
    def refresh(glances: list[Glance]) -> None:
        # The order is fixed, so that an operator finds each rig in its usual place.
        with st.grid("auto", min_column_width=340):
            for glance in glances:
                with st.container(border=True, gap="xsmall"):
                    st.html(_card(glance))
                    scene.link("Open", "live", glance.run, "stretch")

    keep_watch(scene, None, refresh)


def _card(glance: Glance) -> Html:
    headline, active = glance.headline, sum(alert.active for alert in glance.alerts)
    return tag(
        "div.rw-rig",
        tag(
            "div.rw-row",
            tag("span.rw-name", glance.run.name),
            tag("span.rw-note", counted(active, "active alert") if active else ""),
        ),
        blocks.banner(headline, ""),
        blocks.readings(glance.reading, glance.lead.unit if glance.lead else "", glance.rig),
    )
