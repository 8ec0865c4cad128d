"""The lower half of the Model page: trying the model on a stretch, and fitting or loading another."""

from collections.abc import Callable
from concurrent.futures import Future
from math import nan

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.bifurcation import answer
from dashboard.elements.markup import tag
from dashboard.elements.wording import between
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.model import comparison_figure, curve_figures, evidence_figures
from dashboard.figures.signals import signal_figure
from dashboard.host import Candidate, Run
from dashboard.pages.stretch import Stretch
from dashboard.runs.condition import Glance
from dashboard.session import Scene, in_background, tell
from rigcore.errors import InputError
from rigcore.store import RunReader, StoredModel
from rigcore.transport.commands import UseModel
from rigcore.views.model import Comparison, ModelView, Point

DIMENSIONS = {"Modes: automatic": None, "One mode (2D)": 2, "Two modes (4D)": 4}

Job = Future[Candidate | Comparison]


def current_job(run: Run) -> Job | None:
    job: Job | None = st.session_state.get(_job_key(run))
    return job


def show(scene: Scene, glance: Glance, model: StoredModel | None, *, working: bool) -> None:
    with st.container(key="another-model"):
        st.subheader("Test, fit or load a model" if model else "Fit or load a model", anchor=False)
        _stretch(scene, glance, model, working)
    with st.container(key="candidate"):
        if not working and (job := current_job(glance.run)):
            _outcome(scene, glance, job)
    _loading(scene, glance.run)


def curves(
    view: ModelView, key: str, amplitude: float = nan, trail: tuple[Point, ...] = (), value: float = nan
) -> None:
    if diagram := view.diagram:
        st.html(answer(diagram))
        components.chart(bifurcation_figure(diagram, value, amplitude), f"{key}-bifurcation")
    if figures := curve_figures(view, amplitude, trail):
        with st.grid(len(figures), min_column_width=330):
            for index, figure in enumerate(figures):
                components.chart(figure, f"{key}-curve-{index}")


def details(view: ModelView, key: str) -> None:
    st.html(blocks.model_facts(view))
    for index, figure in enumerate(evidence_figures(view)):
        components.chart(figure, f"{key}-evidence-{index}")


def save_button(document: bytes, key: str) -> None:
    icon = ":material/download:"
    st.download_button("Save model", document, "model.json", key=f"save-{key}", icon=icon, on_click="ignore")


def _job_key(run: Run) -> str:
    return f"job-{run.folder}"


def _start(run: Run, work: Callable[[], Candidate | Comparison]) -> None:
    st.session_state[_job_key(run)] = in_background(work)


def _stretch(scene: Scene, glance: Glance, model: StoredModel | None, working: bool) -> None:
    run, host = glance.run, scene.host
    if glance.lead is None:
        return
    with RunReader(run.folder) as store:
        stretch = Stretch(f"fit-{run.folder}", store.span() or (0.0, 0.0))
        span = stretch.span
        figure = signal_figure(store.envelope(*span), glance.lead, span, glance.alerts)

    def fit() -> None:
        dim = DIMENSIONS[st.session_state["dimension"]]
        _start(run, lambda: host.refit(run.folder, span, dim))

    figure.title = "Drag across a free decay or a growth, leaving out the push that started it"
    components.chart(figure, "fit-stretch", on_span=stretch.choose)
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(horizontal=True, width="content"):
            stretch.buttons()
        with st.container(horizontal=True, width="content"):
            st.selectbox("Modes", list(DIMENSIONS), key="dimension", label_visibility="collapsed", width=180)
            label = "Working…" if working else f"Fit {between(*span)}"
            st.button(label, key="fit", type="primary", on_click=fit, disabled=working)
            if model:
                st.button(
                    "Predict it with the model in use",
                    on_click=_start,
                    args=(run, lambda: host.predict(run.folder, span, model.document)),
                    disabled=working,
                )


def _loading(scene: Scene, run: Run) -> None:
    def load() -> None:
        if file := st.session_state["model-file"]:
            _start(run, lambda: scene.host.read_model(file.getvalue()))

    st.file_uploader("Load a model file", type="json", key="model-file", on_change=load, width=420)


def _outcome(scene: Scene, glance: Glance, job: Job) -> None:
    try:
        outcome = job.result()
    except InputError as error:
        st.html(blocks.notice("warning", str(error)))
        return
    with st.container(border=True):
        if isinstance(outcome, Candidate):
            _candidate(scene, glance, outcome)
        elif glance.lead:
            components.chart(comparison_figure(outcome, glance.lead.name, glance.lead.unit), "prediction")


def _candidate(scene: Scene, glance: Glance, candidate: Candidate) -> None:
    def discard() -> None:
        st.session_state.pop(_job_key(glance.run), None)

    def use() -> None:
        if scene.send(glance.run, UseModel(candidate.document, candidate.stretch)):
            tell("good", "The monitor now uses this model.")
            discard()

    with st.container(horizontal=True, vertical_alignment="center"):
        origin = f"Fitted to {between(*candidate.stretch)}" if candidate.stretch else "From the file"
        st.html(tag("div.rw-row", tag("span.rw-name", origin), tag("span.rw-standing", "Not in use")))
        if glance.attended:
            st.button("Use this model", type="primary", on_click=use)
        save_button(candidate.document, "candidate")
        st.button("Discard", on_click=discard)
    curves(candidate.view, "candidate")
    details(candidate.view, "candidate")
