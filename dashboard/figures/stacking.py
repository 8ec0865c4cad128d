"""Several figures as one of Plotly's own, for a script or a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import msgspec

from dashboard.figures.canvas import Figure, Spec, plain

if TYPE_CHECKING:
    import plotly.graph_objects as go

GAP_PX = 100
"""Between two panels, for the upper one's axis and the lower one's title and legend."""
_MARGIN = {"l": 66, "r": 80, "t": 50, "b": 50}


def stacked(figures: Sequence[Figure]) -> "go.Figure":
    """One above the other, each with its own axes, title and legend."""
    import plotly.graph_objects as go

    height = max(sum(figure.height + GAP_PX for figure in figures) - GAP_PX, 1)
    data: list[Spec] = []
    layout: Spec = {"shapes": [], "annotations": [], "template": "plotly_white", "margin": _MARGIN}
    top = 1.0
    for number, figure in enumerate(figures, 1):
        spec, own = msgspec.json.decode(figure.to_json()), "" if number == 1 else str(number)
        x, y, bottom = f"x{own}", f"y{own}", max(top - figure.height / height, 0.0)
        for trace in spec["data"]:
            if "colorbar" in trace:
                trace["colorbar"] |= {"y": top, "yanchor": "top", "len": top - bottom}
            data.append(trace | {"xaxis": x, "yaxis": y, "legend": f"legend{own}"})
        layout[f"xaxis{own}"] = spec["layout"]["xaxis"] | {"anchor": y}
        layout[f"yaxis{own}"] = spec["layout"]["yaxis"] | {"anchor": x, "domain": [bottom, top]}
        layout[f"legend{own}"] = spec["layout"]["legend"] | {"y": top}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        title = {"text": f"<b>{plain(figure.title)}</b>", "showarrow": False, "yshift": 22, **place}
        layout["shapes"] += [_on_panel(shape, x, y) for shape in spec["layout"]["shapes"]]
        layout["annotations"] += [_on_panel(each, x, y) for each in (*spec["layout"]["annotations"], title)]
        top = max(bottom - GAP_PX / height, 0.0)
    return go.Figure(data, layout | {"height": height + _MARGIN["t"] + _MARGIN["b"]})


def _on_panel(mark: Spec, x: str, y: str) -> Spec:
    """What was placed on the whole paper is now placed on one panel of it."""
    axes = {"xref": x, "yref": y}
    return mark | {key: f"{name} domain" if mark.get(key) == "paper" else name for key, name in axes.items()}
