"""History: any run, from its whole length down to single cycles, and its files."""

from concurrent.futures import Future
from pathlib import Path

import streamlit as st

from dashboard.elements import blocks, components
from dashboard.elements.markup import tag
from dashboard.elements.news import Look, keep_watch, look_now
from dashboard.elements.wording import Lead, between, counted, file_size
from dashboard.figures.stretch import stretch_figures
from dashboard.pages.choice import chosen_run
from dashboard.pages.stretch import Stretch
from dashboard.runs.verdict import verdict
from dashboard.session import Scene, in_background
from rigcore.errors import InputError
from rigcore.output.numbers import duration
from rigcore.store import RunReader, exports

MOST_ALERT_ROWS = 50
MAX_DOWNLOAD_BYTES = 500 * 2**20
"""A download passes through the server's memory."""
_FILES = (
    exports.REPORT_FILE,
    exports.STATES_FILE,
    exports.MODES_FILE,
    exports.ALERTS_FILE,
    exports.TRACKS_FILE,
    exports.SIGNALS_FILE,
    exports.MODEL_FILE,
)


def show(scene: Scene) -> None:
    run = chosen_run(scene, archived=True)
    if run is None:
        return
    glance = look_now()(run)
    export: Future[None] | None = st.session_state.get(f"export-{run.folder}")
    exporting = export is not None and not export.done()

    def changed(look: Look) -> bool:
        exported = exporting and export is not None and export.done()
        now = look(run)
        return exported or (now.lead is None, now.ended) != (glance.lead is None, glance.ended)

    keep_watch(scene, run, changed)
    if glance.lead is None:
        later = "The run holds no samples." if glance.ended else "Its figures appear with its first samples."
        st.html(blocks.placeholder("Nothing to show", glance.run.problem or later))
        return
    with RunReader(run.folder) as store:
        whole = store.span() or (0.0, 0.0)
        extent = f"{duration(whole[1] - whole[0])}, {counted(glance.status.frames, 'frame')}"
        ending = "" if glance.ended else "Still running" if glance.attended else "Broken off"
        name = glance.rig.name if glance.rig else run.name
        st.html(
            tag(
                "div.rw-summary",
                blocks.banner(
                    verdict(glance.alerts, glance.state, glance.status.unjudged, final=glance.ended),
                    name,
                    extent,
                    ending,
                ),
            )
        )
        _figures(store, glance.lead, Stretch(f"zoom-{run.folder}", whole))
    if glance.alerts:
        latest = "Alerts" if len(glance.alerts) <= MOST_ALERT_ROWS else f"The last {MOST_ALERT_ROWS} alerts"
        st.subheader(latest, anchor=False)
        st.html(blocks.alert_table(glance.alerts[-MOST_ALERT_ROWS:]))
    _files(scene, run.folder, export, exporting)


def _figures(store: RunReader, lead: Lead, stretch: Stretch) -> None:
    channels, shown = store.layout().channels, lead
    with st.container(horizontal=True, vertical_alignment="center"):
        stretch.buttons()
        if len(channels.names) > 1:
            # The reported signal may change, which must not undo the user's choice.
            key = f"signal-{store.folder}"
            first = st.session_state.setdefault(f"first-{key}", lead.column)
            name = st.selectbox(
                "Signal", channels.names, first, key=key, label_visibility="collapsed", width=200
            )
            shown = Lead.among(channels, name) or lead
        st.html(tag("span.rw-note", f"{between(*stretch.span)}. Drag across a figure to zoom."))
    signal, *trends, states = stretch_figures(store, lead, shown, stretch.span)
    components.chart(signal, "history-signal", on_span=stretch.choose)
    with st.grid(2, min_column_width=380):
        for index, figure in enumerate(trends):
            components.chart(figure, f"history-{index}", on_span=stretch.choose)
    components.chart(states, "history-states", on_span=stretch.choose)


def _files(scene: Scene, folder: Path, export: Future[None] | None, exporting: bool) -> None:
    def start() -> None:
        st.session_state[f"export-{folder}"] = in_background(lambda: scene.host.export(folder))

    st.subheader("Files", anchor=False)
    paths = [folder / name for name in _FILES if (folder / name).is_file()]
    with st.container(horizontal=True):
        for path in paths:
            size = path.stat().st_size
            st.download_button(
                f"{path.name} ({file_size(size)})",
                path.read_bytes,
                path.name,
                icon=":material/download:",
                on_click="ignore",
                disabled=exporting or size > MAX_DOWNLOAD_BYTES,
            )
        label = "Exporting…" if exporting else "Export again" if paths else "Export the files"
        st.button(label, on_click=start, disabled=exporting, type="secondary" if paths else "primary")
    st.html(tag("span.rw-note", f"They are in {folder}, as they stood at the last export."))
    if export is not None and not exporting:
        try:
            export.result()
        except (InputError, OSError) as error:
            st.html(blocks.notice("warning", f"The export failed. {error}"))
