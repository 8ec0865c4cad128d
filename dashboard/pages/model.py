"""Model: its equations and curves with the rig's present place on them, and fitting or loading another."""

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.news import Look, keep_watch, look_now
from dashboard.elements.wording import MODEL_ORIGINS, moment
from dashboard.figures.stretch import parameter_figures
from dashboard.host import Run
from dashboard.pages import fitting
from dashboard.pages.choice import chosen_run
from dashboard.runs.condition import Glance
from dashboard.session import Scene
from rigcore.store import RunReader, StoredModel
from rigcore.views.model import ModelView

MARKER_REFRESH_S = 1.0
ESTIMATES_REFRESH_S = 5.0


def show(scene: Scene) -> None:
    run = chosen_run(scene)
    if run is None:
        return
    glance = look_now()(run)
    model = _model_in_use(glance)
    job = fitting.current_job(run)
    working = job is not None and not job.done()

    def changed(look: Look) -> bool:
        now = look(run)
        finished = working and job is not None and job.done()
        return (
            finished
            or (now.lead is None, now.attended, now.ended)
            != (glance.lead is None, glance.attended, glance.ended)
            or _model_in_use(now) != model
        )

    keep_watch(scene, run, changed)
    moving = glance.attended and not glance.ended
    with st.container(key="model-in-use"):
        if model is None:
            how = "One is learned when the rig rings down or grows. You can also fit or load one below."
            st.html(blocks.placeholder("No model" if glance.ended else "No model yet", how))
        else:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.subheader(f"{MODEL_ORIGINS[model.origin]}, in use from {moment(model.t)}", anchor=False)
                fitting.save_button(model.document, "in-use")
            st.fragment(_marked_curves, run_every=MARKER_REFRESH_S if moving else None)(run, model.view)
            fitting.details(model.view, "in-use")
        if glance.rig and glance.lead:
            st.fragment(_estimates, run_every=ESTIMATES_REFRESH_S if moving else None)(run)
    fitting.show(scene, glance, model, working=working)


def _model_in_use(glance: Glance) -> StoredModel | None:
    if glance.rig is None:  # there is no store yet, or none that can be read
        return None
    with RunReader(glance.run.folder) as store:
        return store.model()


def _marked_curves(run: Run, view: ModelView) -> None:
    glance = look_now()(run)
    if glance.reading is None or glance.ended or glance.reading.signal != view.signal:
        fitting.curves(view, "in-use")
        return
    with RunReader(run.folder) as store:
        fitting.curves(
            view, "in-use", glance.reading.amplitude, store.outlook().trail, glance.reading.parameter
        )


def _estimates(run: Run) -> None:
    """What the monitor measures without a model."""
    fresh = look_now()(run).reading is not None
    with RunReader(run.folder) as store:
        with st.container():
            if fresh and (modes := store.outlook().modes):
                st.html(blocks.mode_table(modes))
        with st.grid(3, min_column_width=380):
            for index, figure in enumerate(parameter_figures(store)):
                components.chart(figure, f"parameter-{index}")
