"""Campaign: a test point for each hold of the parameter, and the onset that they forecast."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from math import isfinite
from threading import Lock

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.bifurcation import answer
from dashboard.elements.campaign import point_table, summary
from dashboard.elements.markup import Html, tag
from dashboard.elements.news import Look, keep_watch, look_now, place
from dashboard.elements.wording import parameter_name_and_unit
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.campaign import campaign_figures, figures_abreast
from dashboard.host import Run
from dashboard.pages.choice import chosen_run
from dashboard.runs.condition import Glance
from dashboard.session import Scene, in_background
from rigcore.errors import InputError
from rigcore.output.numbers import short_number
from rigcore.signal_files.names import full_name
from rigcore.store import RunReader
from rigcore.transport.commands import SetParameter
from rigcore.views.campaign import Campaign

REFRESH_S = 2.0
IDLE_SHARE = 3.0
"""Times as long as an update took, that the next one waits: the monitor needs the cores more."""


class _Follower:
    """The newest campaign, brought up to date beside the page for as long as somebody asks for it."""

    def __init__(self, update: Callable[[], Campaign]) -> None:
        self._update, self._lock = update, Lock()
        self._job: Future[Campaign | str] | None = None
        self._newest: Campaign | str | None = None
        self._due = 0.0

    def newest(self, glance: Glance) -> Campaign | str | None:
        """Text says why there is none, and None that the first is being computed."""
        with self._lock:
            if self._job is not None and self._job.done():
                job, self._job = self._job, None
                self._newest = job.result()
            if self._job is None and glance.lead is not None and time.monotonic() >= self._due:
                self._job = in_background(self._timed)
            return self._newest

    def _timed(self) -> Campaign | str:
        started = time.thread_time()
        try:
            return self._update()
        except InputError as error:
            return str(error)
        finally:
            self._due = time.monotonic() + max(REFRESH_S, IDLE_SHARE * (time.thread_time() - started))


def show(scene: Scene) -> None:
    run = chosen_run(scene)
    if run is None:
        return
    glance, measured = look_now()(run), False
    follower: _Follower = st.session_state.setdefault(
        f"campaign-{run.folder}", _Follower(lambda: scene.host.campaign(run.folder))
    )
    campaign = follower.newest(glance)
    if glance.rig and glance.rig.model.parameter:
        with RunReader(run.folder) as store:
            names = store.layout().channels.names
        measured = full_name(glance.rig.model.parameter, names) in names

    def layout(now: Glance) -> tuple[bool, ...]:
        return now.lead is None, now.ended, _takes_a_value(now)

    def changed(look: Look) -> bool:
        return follower.newest(look(run)) != campaign or layout(look(run)) != layout(glance)

    keep_watch(scene, run, changed, lambda look: {"present": _present(look(run), measured)})
    typing = _takes_a_value(glance) and not measured
    with st.container(key="rw-present", horizontal=True, vertical_alignment="center"):
        if not glance.ended:
            place("present", _present(glance, measured))
        if typing:
            _entry(scene, run, glance)
    with st.container(key="rw-campaign"):
        if isinstance(campaign, str):
            st.html(blocks.notice("warning", campaign))
        elif campaign is None and glance.lead is not None:
            st.html(blocks.placeholder("Reading the test points", "This takes a few seconds."))
        elif campaign is None or not campaign.points:
            st.html(_no_points(glance, typing))
        else:
            _campaign(campaign, run)


def _campaign(campaign: Campaign, run: Run) -> None:
    st.html(summary(campaign, run.name))
    if diagram := campaign.diagram:
        st.html(answer(diagram))
        if diagram.branches:
            components.chart(bifurcation_figure(diagram), "campaign-bifurcation")
    figures = campaign_figures(campaign)
    with st.grid(figures_abreast(figures), min_column_width=380):
        for index, figure in enumerate(figures):
            components.chart(figure, f"campaign-{index}")
    st.html(point_table(campaign))


def _no_points(glance: Glance, typing: bool) -> Html:
    if glance.ended:
        return blocks.placeholder("No test point", "This run has no operating parameter that held or ramped.")
    how = (
        "Hold the rig steady, and type its value above. End the point before you go on."
        if typing
        else "Hold the parameter."
    )
    return blocks.placeholder("No test point yet", f"{how} Tap the rig, or let the turbulence shake it.")


def _takes_a_value(glance: Glance) -> bool:
    fed = glance.status.parameter is not None and glance.status.parameter.usable is not None
    return glance.attended and not glance.ended and not fed


def _present(glance: Glance, measured: bool) -> Html:
    name, unit = parameter_name_and_unit(glance.rig)
    value = glance.status.typed_parameter
    if (measured or not _takes_a_value(glance)) and glance.reading and isfinite(glance.reading.parameter):
        value = glance.reading.parameter
    text = f"{name} is not known" if value is None else f"{name} {short_number(value, 4)} {unit}".strip()
    return tag("span.rw-name", f"Now: {text}")


def _entry(scene: Scene, run: Run, glance: Glance) -> None:
    def hold() -> None:
        if (value := st.session_state["present-value"]) is not None:
            scene.send(run, SetParameter(float(value)))

    def end() -> None:
        scene.send(run, SetParameter(None))

    name, unit = parameter_name_and_unit(glance.rig)
    label = f"Present {name}" + f" ({unit})" * bool(unit)
    with (
        st.form("present", border=False, width="content"),
        st.container(horizontal=True, vertical_alignment="center", width="content"),
    ):
        st.number_input(
            label,
            value=None,
            format="%g",
            key="present-value",
            placeholder=label,
            label_visibility="collapsed",
            width=260,
        )
        st.form_submit_button("Start test point", type="primary", on_click=hold)
        st.form_submit_button("End test point", on_click=end)
