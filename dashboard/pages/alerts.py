"""Alerts: those that need attention, then the past ones, each with the signal and the clip around it."""

from collections import deque
from hashlib import sha256

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.news import keep_watch, look_now
from dashboard.elements.wording import gravest_first, quantity
from dashboard.figures.signals import alert_figure
from dashboard.host import Run
from dashboard.pages.choice import chosen_run
from dashboard.runs.condition import Glance
from dashboard.session import Scene, tell
from rigcore.errors import InputError
from rigcore.store import RunReader, StoredAlert
from rigcore.transport.commands import MAX_NOTE_LENGTH, Acknowledge, Expect, Shelve, Unshelve

PER_PAGE = 5
SHELF_SECONDS = {"10 min": 600.0, "1 hour": 3600.0, "8 hours": 8 * 3600.0, "1 day": 24 * 3600.0}
TONE_KINDS = ("forced", "limit_cycle")
"""The alerts whose tone can be marked as expected."""
AFTERMATH_STEPS_S = (2, 5, 10, 30, 100)
"""The page is redrawn this long after the newest alert, as the signal that followed it comes in."""


def show(scene: Scene) -> None:
    run = chosen_run(scene)
    if run is None:
        return
    glance = look_now()(run)
    keep_watch(scene, run, lambda look: _stamp(look(run)) != _stamp(glance))
    if not glance.alerts:
        later = "An alert shows here at once, and a critical one on every page."
        st.html(blocks.placeholder("No alerts", "This run raised none." if glance.ended else later))
        return
    if not glance.attended:
        st.html(blocks.notice("stale", "No node attends to this run, so its alerts can only be read."))

    # A critical alert that came and went unseen still needs somebody to look at it.
    unseen = [alert for alert in glance.alarms if not alert.active][-PER_PAGE:]
    active = gravest_first([alert for alert in glance.alerts if alert.active]) + unseen[::-1]
    past = [alert for alert in glance.alerts[::-1] if alert not in active]
    with st.container(horizontal=True, vertical_alignment="center"):
        heading = "Active or unacknowledged" if unseen else "Active at the end" if glance.ended else "Active"
        st.subheader(heading, anchor=False)
        if glance.attended and len(glance.alarms) > 1:
            st.button(
                f"Acknowledge the {len(glance.alarms)} critical alerts",
                on_click=_acknowledge_all,
                args=(scene, glance),
            )
    # Each open card has a figure to draw and a clip to load, so the others wait until they are asked for.
    opened = [alert for alert in active if alert.active] + (unseen[-1:] if active else past[:1])
    with st.container(key="active-alerts"):
        for alert in active:
            _card(scene, glance, alert, alert in opened)
        if not active:
            st.html(blocks.notice("neutral", "No alert is active."))
    if past:
        st.subheader("Past", anchor=False)
        pages = -(-len(past) // PER_PAGE)
        first = PER_PAGE * (st.pagination(pages, key="alert-page") - 1 if pages > 1 else 0)
        for alert in past[first : first + PER_PAGE]:
            _card(scene, glance, alert, alert in opened)


def _stamp(glance: Glance) -> object:
    since = (glance.status.t or 0) - glance.alerts[-1].raised.t if glance.alerts else 0
    return glance.alerts, glance.attended, glance.ended, sum(since > step for step in AFTERMATH_STEPS_S)


def _card(scene: Scene, glance: Glance, alert: StoredAlert, opened: bool) -> None:
    key = sha256(f"{glance.run.folder}/{alert.raised.id}".encode()).hexdigest()[:12]
    # The cards that were opened last stay open, as somebody may be writing in one.
    seen: deque[str] = st.session_state.setdefault("opened-alerts", deque(maxlen=PER_PAGE))
    with st.container(border=True, key=f"alert-{key}"):
        with st.container(horizontal=True, wrap=False):
            st.html(blocks.alert_heading(alert, zone=None))
            if not opened and key not in seen:
                icon = ":material/expand_more:"
                st.button("Open", key=f"open-{key}", icon=icon, on_click=seen.append, args=(key,))
                return
        if key not in seen:
            seen.append(key)
        with st.container():
            if glance.attended and (alert.active or not alert.acknowledged):
                _actions(scene, glance.run, alert, key)
        columns = st.columns([3, 2], vertical_alignment="center") if alert.clip else [st.container()]
        if glance.lead:
            with columns[0], RunReader(glance.run.folder) as store:
                components.chart(alert_figure(store, alert, glance.lead), f"around-{key}")
        if alert.clip:
            columns[1].video(alert.clip, muted=True, alt="The rig around the time of the alert")


def _actions(scene: Scene, run: Run, alert: StoredAlert, key: str) -> None:
    name, note, shelf = alert.raised.id, f"note-{key}", f"shelf-{key}"

    def acknowledge() -> None:
        if scene.send(run, Acknowledge(name, st.session_state[note])):
            st.session_state[note] = ""

    def shelve() -> None:
        if scene.send(run, Shelve(name, SHELF_SECONDS[st.session_state[shelf]], st.session_state[note])):
            st.session_state[note] = ""

    def unshelve() -> None:
        scene.send(run, Unshelve(name))

    form = st.form(f"form-{key}", border=False, enter_to_submit=not alert.acknowledged)
    with form, st.container(horizontal=True, vertical_alignment="center"):
        if not (alert.acknowledged and alert.shelved):
            hint = "Note: what you saw or did"
            st.text_input(
                "Note", key=note, max_chars=MAX_NOTE_LENGTH, placeholder=hint, label_visibility="collapsed"
            )
        if not alert.acknowledged:
            st.form_submit_button("Acknowledge", type="primary", on_click=acknowledge)
        if alert.shelved:
            st.form_submit_button("Unshelve", on_click=unshelve)
        elif alert.active:
            st.form_submit_button("Shelve for", on_click=shelve)
            st.selectbox(
                "Shelving time", list(SHELF_SECONDS), key=shelf, label_visibility="collapsed", width=120
            )
        if alert.active and alert.raised.kind in TONE_KINDS and (hertz := alert.raised.frequency_hz):
            _expecting(scene, run, name, hertz, key)


def _expecting(scene: Scene, run: Run, alert_id: str, hertz: float, key: str) -> None:
    """It takes two clicks, as it hides flutter at that frequency too."""
    tone, keep = quantity(hertz, "Hz"), f"keep-{key}"

    def expect() -> None:
        if not scene.send(run, Expect(alert_id, st.session_state.get(f"note-{key}", ""))):
            return
        if run.rig_file is None or not st.session_state[keep]:
            tell("good", f"{tone} is expected for the rest of this run.")
            return
        try:
            scene.host.add_forced_hz(run.rig_file, hertz)
            tell("good", f"{tone} is expected from now on, and is in forced_hz of {run.rig_file.name}.")
        except (InputError, OSError) as error:
            tell("warning", f"{tone} is expected in this run, but not in later ones. {error}")

    with st.popover("Mark as expected"):
        caution = (
            f"Only if {tone} is driven on purpose. Flutter at that frequency will then go unreported too."
        )
        st.html(blocks.notice("warning", caution))
        if run.rig_file is not None:
            st.checkbox("In later runs too: add it to the rig file", value=True, key=keep)
        st.form_submit_button("Expect this tone", on_click=expect)


def _acknowledge_all(scene: Scene, glance: Glance) -> None:
    for alert in glance.alarms:
        if not scene.send(glance.run, Acknowledge(alert.raised.id)):
            return
