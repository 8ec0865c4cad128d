"""Model: its equations and curves with the rig's present place on them, and fitting or loading another."""

import time
from concurrent.futures import Future
from math import nan

import streamlit as st

from dashboard import blocks, components
from dashboard.figures.model import curve_figures, evidence_figures
from dashboard.figures.signals import signal_figure
from dashboard.figures.stretch import MOST_ASSESSMENTS
from dashboard.figures.trends import parameter_figure
from dashboard.glance import Glance
from dashboard.host import Candidate, Run
from dashboard.markup import tag
from dashboard.pages.choice import chosen_run
from dashboard.pages.stretch import Stretch
from dashboard.session import Scene, in_background, tell
from dashboard.trend import Trend
from dashboard.watch import Look, keep_watch
from dashboard.wording import MODEL_ORIGINS, moment
from rigcore.commands import UseModel
from rigcore.errors import InputError
from rigcore.model_view import ModelView
from rigcore.store import RunReader, StoredModel

MARKER_REFRESH_S = 1.0
ESTIMATES_REFRESH_S = 5.0
DIMENSIONS = {"Automatic": None, "One mode (2D)": 2, "Two modes (4D)": 4}


def show(scene: Scene) -> None:
    run = chosen_run(scene)
    if run is None:
        return
    glance = Glance.at(run, time.time())
    model = _model_in_use(glance)
    job: Future[Candidate] | None = st.session_state.get(_job_key(run))
    working = job is not None and not job.done()

    def changed(look: Look) -> bool:
        now = look(run)
        finished = working and job is not None and job.done()
        return (
            finished
            or (now.lead, now.attended) != (glance.lead, glance.attended)
            or _model_in_use(now) != model
        )

    keep_watch(scene, run, changed)
    with st.container(key="model-in-use"):
        if model is None:
            how = "One is learned when the rig rings down or grows. You can also fit or load one below."
            st.html(blocks.placeholder("No model" if glance.ended else "No model yet", how))
        else:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.subheader(f"{MODEL_ORIGINS[model.origin]}, in use from {moment(model.t)}", anchor=False)
                _save_button(model.document, "in-use")
            st.fragment(_marked_curves, run_every=MARKER_REFRESH_S if glance.attended else None)(
                run, model.view
            )
            _details(model.view, "in-use")
        if glance.rig and glance.lead:
            st.fragment(_estimates, run_every=ESTIMATES_REFRESH_S if glance.attended else None)(run)
    with st.container(key="another-model"):
        st.subheader("Fit or load a model", anchor=False)
        _fitting(scene, glance, working)
    with st.container(key="candidate"):
        if job is not None and not working:
            with st.container(border=True):
                _candidate(scene, glance, job)
    _loading(scene, run)


def _job_key(run: Run) -> str:
    return f"candidate-{run.folder}"


def _model_in_use(glance: Glance) -> StoredModel | None:
    if glance.rig is None:  # there is no store yet, or none that can be read
        return None
    with RunReader(glance.run.folder) as store:
        return store.model()


def _marked_curves(run: Run, view: ModelView) -> None:
    glance = Glance.at(run, time.time())
    if glance.reading is None or glance.ended or glance.reading.signal != view.signal:
        _curves(view, "in-use")
        return
    with RunReader(run.folder) as store:
        _curves(view, "in-use", glance.reading.amplitude, store.outlook().trail)


def _curves(
    view: ModelView, key: str, amplitude: float = nan, trail: tuple[tuple[float, float], ...] = ()
) -> None:
    if figures := curve_figures(view, amplitude, trail):
        with st.grid(len(figures), min_column_width=330):
            for index, figure in enumerate(figures):
                components.chart(figure, f"{key}-curve-{index}")


def _details(view: ModelView, key: str) -> None:
    st.html(blocks.model_facts(view))
    for index, figure in enumerate(evidence_figures(view)):
        components.chart(figure, f"{key}-evidence-{index}")


def _estimates(run: Run) -> None:
    """What the monitor measures without a model."""
    fresh = Glance.at(run, time.time()).reading is not None
    with RunReader(run.folder) as store:
        with st.container():
            if fresh and (modes := store.outlook().modes):
                st.html(blocks.mode_table(modes))
        rig, trend = store.rig(), Trend.of(store.states(most=MOST_ASSESSMENTS))
        if rig and (figure := parameter_figure(trend, store.last_state(), rig.model)):
            components.chart(figure, "parameter")


def _save_button(document: bytes, key: str) -> None:
    icon = ":material/download:"
    st.download_button("Save model", document, "model.json", key=f"save-{key}", icon=icon, on_click="ignore")


def _fitting(scene: Scene, glance: Glance, working: bool) -> None:
    run = glance.run

    def fit(span: tuple[float, float]) -> None:
        dim = DIMENSIONS[st.session_state["dimension"]]
        st.session_state[_job_key(run)] = in_background(lambda: scene.host.refit(run.folder, span, dim))

    if glance.lead is not None:
        with RunReader(run.folder) as store:
            stretch = Stretch(f"fit-{run.folder}", store.span() or (0.0, 0.0))
            figure = signal_figure(store.envelope(*stretch.span), glance.lead, stretch.span, glance.alerts)
        figure.title = "Drag across a free decay or a growth, leaving out the push that started it"
        components.chart(figure, "fit-stretch", on_span=stretch.choose)
        with st.container(horizontal=True, vertical_alignment="center"):
            stretch.buttons()
            st.selectbox("Modes", list(DIMENSIONS), key="dimension", label_visibility="collapsed", width=170)
            label = "Working…" if working else "Fit {} to {}".format(*map(moment, stretch.span))
            st.button(label, key="fit", type="primary", on_click=fit, args=(stretch.span,), disabled=working)


def _loading(scene: Scene, run: Run) -> None:
    def load() -> None:
        if file := st.session_state["model-file"]:
            st.session_state[_job_key(run)] = in_background(lambda: scene.host.read_model(file.getvalue()))

    st.file_uploader("Load a model file", type="json", key="model-file", on_change=load, width=420)


def _candidate(scene: Scene, glance: Glance, job: Future[Candidate]) -> None:
    def discard() -> None:
        st.session_state.pop(_job_key(glance.run), None)

    def use() -> None:
        if scene.send(glance.run, UseModel(candidate.document, candidate.stretch)):
            tell("good", "The monitor now uses this model.")
            discard()

    try:
        candidate = job.result()
    except InputError as error:
        st.html(blocks.notice("warning", str(error)))
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        origin = (
            "Fitted to {} to {}".format(*map(moment, candidate.stretch))
            if candidate.stretch
            else "From the file"
        )
        st.html(tag("div.rw-row", tag("span.rw-name", origin), tag("span.rw-standing", "Not in use")))
        if glance.attended:
            st.button("Use this model", type="primary", on_click=use)
        _save_button(candidate.document, "candidate")
        st.button("Discard", on_click=discard)
    _curves(candidate.view, "candidate")
    _details(candidate.view, "candidate")
