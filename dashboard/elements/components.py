"""The parts of a page that live in the browser. Each is a script in assets/.

Their data holds no list or dict at its top level, for which Streamlit would load pandas and pyarrow (75 MB).
"""

from base64 import b64encode
from collections.abc import Callable
from typing import Any

import msgspec
import streamlit as st
from streamlit.components.v2.types import ComponentRenderer

from dashboard.elements.markup import asset
from dashboard.figures.canvas import Figure
from dashboard.host import Still
from dashboard.server.feeds import Feed
from rigcore.health.status import STALE_AFTER_S, Preview

Span = tuple[float, float]


def _component(name: str, *scripts: str) -> ComponentRenderer:
    # Plotly cannot style itself inside a shadow root, and the other parts use the page's classes.
    code = "".join(asset(script) for script in (*scripts, f"{name}.js"))
    return st.components.v2.component(f"rigwatch_{name}", js=code, isolate_styles=False)


_chart = _component("chart", "draw.js", "follow.js")
_camera = _component("camera", "follow.js")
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

    _chart(key=key, data=_chart_data(figure, mode), on_span_change=report)


def live_chart(make: Callable[[], Figure], key: str, every_s: float) -> None:
    """A still figure that the browser fetches anew, every `every_s` if it can draw that fast."""
    _chart(key=key, data=_followed(lambda: _chart_data(make(), "still"), key, every_s))


def camera(newest: Callable[[], Preview | None], every_s: float, shape: Callable[[], object]) -> None:
    """assets/camera.js describes the `shape`."""

    def content() -> dict[str, object]:
        return {**msgspec.to_builtins(newest()), "shape": msgspec.json.encode(shape()).decode()}

    _camera(key="camera", data=_followed(content, "camera", every_s))


def lookout(news: Callable[[], object], on_redraw: Callable[[], None]) -> None:
    """assets/lookout.js describes the news, and what it does with it."""
    with st.container(key="rw-lookout"):
        data = {"feed": _serve(news, "lookout"), "staleAfter": STALE_AFTER_S}
        _lookout(key="lookout", data=data, on_redraw_change=on_redraw)


def editor(still: Still, drawing: dict[str, Any], on_edit: Callable[[dict[str, Any]], None]) -> None:
    """A frame on which boxes and a ruler are dragged. assets/editor.js describes `drawing` and the edits."""

    def report() -> None:
        if edit := st.session_state["editor"].get("edit"):
            on_edit(edit)

    picture = f"data:image/jpeg;base64,{b64encode(still.jpeg).decode()}"
    data = {"picture": picture, "width": still.width, "height": still.height, **drawing}
    _editor(key="editor", data=data, on_edit_change=report)


def _chart_data(figure: Figure, mode: str) -> dict[str, object]:
    return {"title": figure.title, "height": figure.height, "json": figure.to_json(), "mode": mode}


def _followed(make: Callable[[], dict[str, object]], key: str, every_s: float) -> dict[str, object]:
    return {**make(), "feed": _serve(make, key), "every": every_s}


def _serve(make: Callable[[], object], key: str) -> str:
    """The address of a feed that lasts until the page is drawn again, or the browser has left."""
    feed = st.session_state[f"feed-{key}"] = Feed(make)
    return feed.address
