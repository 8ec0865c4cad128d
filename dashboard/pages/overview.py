"""Overview: every rig on one screen."""

from dashboard.elements import blocks
from dashboard.elements.markup import Html, tag
from dashboard.elements.news import Look, keep_watch, look_now, place
from dashboard.elements.wording import counted
from dashboard.runs.condition import Glance
from dashboard.session import Scene


def show(scene: Scene) -> None:
    def cards(look: Look) -> Html:
        # The order is fixed, so that an operator finds each rig in its usual place.
        return tag("div.rw-rigs", *(_card(look(run)) for run in scene.plan.monitored))

    keep_watch(scene, None, parts=lambda look: {"rigs": cards(look)})
    place("rigs", cards(look_now()))


def _card(glance: Glance) -> Html:
    active = sum(alert.active for alert in glance.alerts)
    alarms = blocks.chip("critical", counted(len(glance.alarms), "alarm"))
    alerts = alarms if glance.alarms else counted(active, "active alert") if active else ""
    return blocks.link(
        "rw-rig",
        "live",
        glance.run.name,
        tag("div.rw-row", tag("span.rw-name", glance.run.name), tag("span", alerts)),
        blocks.banner(glance.headline, ""),
        blocks.readings(glance.reading, glance.unit, glance.rig),
    )
