"""What all figures share: axes, lines and labels in Plotly's JSON form.

Plotly's Python classes take longer to import and to check a figure than a whole report may take,
so figures are dictionaries, and a test checks them against those classes.
"""

from dataclasses import dataclass, field
from html import escape
from math import floor, log10
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from dashboard.theme import GRID, translucent

Spec = dict[str, Any]

TIME_AXIS = "Time (s)"
HEIGHT_PX = 250
_ROUND_NUMBERS = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
_CLEAR = "rgba(0, 0, 0, 0)"


@dataclass
class Figure:
    title: str
    x: Spec
    y: Spec
    traces: list[Spec] = field(default_factory=list)
    shapes: list[Spec] = field(default_factory=list)
    labels: list[Spec] = field(default_factory=list)
    height: int = HEIGHT_PX
    right_margin: int = 12

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, name: str = "", **style: object) -> None:
        self._add(x, y, name, mode="lines", line={"color": colour, "width": 2, **style})

    def points(self, x: ArrayLike, y: ArrayLike, colour: str, name: str = "", **style: object) -> None:
        self._add(x, y, name, mode="markers", marker={"color": colour, "size": 11, **style})

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, opacity: float) -> None:
        """The area from `low` to `high`, broken wherever either is unknown."""
        columns = np.array([x, low, high], float)
        edges = np.flatnonzero(np.diff(np.isfinite(columns).all(axis=0), prepend=False, append=False))
        outline = [np.empty((2, 0))]
        for first, last in edges.reshape(-1, 2):
            part = columns[:, first:last]
            outline += [part[[0, 1]], part[[0, 2], ::-1], np.full((2, 1), np.nan)]
        across, up = np.hstack(outline)
        edge = {"color": colour, "width": 1 if opacity > 0.5 else 0}
        fill = translucent(colour, opacity)
        self._add(across, up, "", mode="lines", line=edge, fill="toself", fillcolor=fill, hoverinfo="skip")

    def sideways_band(
        self, low: ArrayLike, high: ArrayLike, y: ArrayLike, colour: str, opacity: float
    ) -> None:
        """The same across the x axis."""
        self.band(y, low, high, colour, opacity)
        trace = self.traces[-1]
        trace["x"], trace["y"] = trace["y"], trace["x"]

    def level(self, y: float, text: str, colour: str) -> None:
        line = {"color": colour, "width": 1.5, "dash": "dash"}
        self.shapes.append(
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": line}
        )
        self.label(text, colour, xref="paper", x=0, y=y, xanchor="left", yanchor="top", yshift=-1)

    def instant(self, x: float, text: str, colour: str, row: int = 0) -> None:
        line = {"color": colour, "width": 1.5, "dash": "dot"}
        self.shapes.append(
            {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x, "line": line}
        )
        if text:
            start, end = self.x.get("range", (x, x))
            side = "left" if x < start + (end - start) / 3 else "right"  # where there is room
            self.label(text, colour, yref="paper", x=x, y=1, xanchor=side, yanchor="top", yshift=-16 * row)

    def shade(self, colour: str, opacity: float, **place: object) -> None:
        fill = {"fillcolor": translucent(colour, opacity), "line": {"width": 0}, "layer": "below"}
        self.shapes.append({"type": "rect", **fill, **place})

    def label(self, text: str, colour: str, **place: object) -> None:
        self.labels.append({"text": plain(text), "showarrow": False, "font": {"color": colour}, **place})

    def explain(self, text: str) -> None:
        """Say why the figure is empty."""
        self.labels.append(
            {"text": text, "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
        )
        self.y.update(showticklabels=False, showgrid=False)
        self.x.update(showgrid=False)

    def spec(self) -> Spec:
        layout = {
            "height": self.height,
            "margin": {"l": 66, "r": self.right_margin, "t": 26, "b": 46},
            "paper_bgcolor": _CLEAR,
            "plot_bgcolor": _CLEAR,
            "xaxis": self.x,
            "yaxis": self.y,
            "shapes": self.shapes,
            "annotations": self.labels,
            "showlegend": any(trace.get("showlegend") for trace in self.traces),
            "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        }
        return {"data": self.traces, "layout": layout}

    def to_json(self) -> str:
        """NaN becomes null, at which Plotly breaks a line."""
        return msgspec.json.encode(self.spec(), enc_hook=lambda array: array.tolist()).decode()

    def _add(self, x: ArrayLike, y: ArrayLike, name: str, **look: object) -> None:
        named = bool(name) and all(trace.get("name") != plain(name) for trace in self.traces)
        legend = {"name": plain(name), "showlegend": named, "legendgroup": plain(name)}
        self.traces.append(
            {"type": "scatter", "x": compact(x), "y": compact(y), "hoverinfo": "x+y", **legend, **look}
        )


def plain(text: str) -> str:
    """Plotly reads tags in its labels."""
    return escape(text, quote=False)


def axis(title: str, span: tuple[float, float] | None = None) -> Spec:
    look = {
        "gridcolor": GRID,
        "zeroline": False,
        "exponentformat": "e",
        "type": "linear",
        "ticklabelstandoff": 3,
    }
    limits = {"range": list(span)} if span and span[0] < span[1] else {}
    return {"title": {"text": plain(title), "standoff": 8}, "automargin": True, **look, **limits}


def compact(values: ArrayLike) -> list[float]:
    """Rounded to a millionth of their spread, which no screen shows and which halves the JSON."""
    array = np.asarray(values, float)
    known = array[np.isfinite(array)]
    if len(known) and (spread := np.ptp(known)) > 0:
        array = array.round(min(6 - floor(log10(spread)), 300))
    rounded: list[float] = array.tolist()
    return rounded


def round_up(value: float) -> float:
    """The next round number at or above a positive `value`."""
    decade = 10.0 ** floor(log10(value))
    return next(step * decade for step in _ROUND_NUMBERS if step * decade >= value * (1 - 1e-9))


def steady_span(*values: ArrayLike) -> tuple[float, float] | None:
    """Round limits around all finite values, so that a live axis moves seldom."""
    joined = np.concatenate([np.ravel(np.asarray(part, float)) for part in values])
    known = joined[np.isfinite(joined)]
    if not len(known) or np.ptp(known) == 0:
        return None
    step = round_up(np.ptp(known) / 5)
    return step * np.floor(known.min() / step - 0.1), step * np.ceil(known.max() / step + 0.1)
