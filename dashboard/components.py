"""The parts of a page that live in the browser. Each is a script in assets/."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any

import msgspec
import streamlit as st
from streamlit.components.v2.types import ComponentRenderer

from dashboard.figures.canvas import Figure
from dashboard.host import Still
from dashboard.markup import asset
from dashboard.wording import Headline
from rigcore.status import STALE_AFTER_S, Preview

Span = tuple[float, float]


def _component(name: str, *scripts: str) -> ComponentRenderer:
    # Plotly cannot style itself inside a shadow root, and the other parts use the page's classes.
    code = "".join(asset(script) for script in (*scripts, f"{name}.js"))
    return st.components.v2.component(f"rigwatch_{name}", js=code, isolate_styles=False)


_chart = _component("chart", "draw.js")
_camera = _component("camera")
_lookout = _component("lookout")
_editor = _component("editor")


def chart(
    figure: Figure, key: str, *, still: bool = False, on_span: Callable[[Span | None], None] | None = None
) -> None:
    """A figure that is redrawn in place. A `still` one ignores the pointer, and is quicker.

    With `on_span`, dragging across it reports a stretch of its x axis, and a double click None.
    """
    mode = "still" if still else "span" if on_span else "explore"

    def report() -> None:
        if on_span and (event := st.session_state[key].get("span")):
            on_span(msgspec.convert(event["range"], Span | None))

    data = {"title": figure.title, "height": figure.height, "json": figure.to_json(), "mode": mode}
    _chart(key=key, data=data, on_span_change=report)


def camera(preview: Preview) -> None:
    _camera(key="camera", data=msgspec.to_builtins(preview))


def lookout(name: str, headline: Headline, alarms: int, now: float) -> None:
    """The state in the top bar and the tab's title, the alarm's sound, and the watch on the server itself."""
    data = {"name": name, "tone": headline.tone, "title": headline.title, "alarms": alarms}
    _lookout(key="lookout", data={**data, "now": now, "staleAfter": STALE_AFTER_S})


def editor(still: Still, drawing: dict[str, Any], on_edit: Callable[[dict[str, Any]], None]) -> None:
    """A frame on which boxes and a ruler are dragged. assets/editor.js describes `drawing` and the edits."""

    def report() -> None:
        if edit := st.session_state["editor"].get("edit"):
            on_edit(edit)

    picture = f"data:image/jpeg;base64,{b64encode(still.jpeg).decode()}"
    data = {"picture": picture, "width": still.width, "height": still.height, **drawing}
    _editor(key="editor", data=data, on_edit_change=report)
