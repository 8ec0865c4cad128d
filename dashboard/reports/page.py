"""What every report is made of: figures with their data beside them, in one file that carries Plotly."""

from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path

from dashboard.elements.markup import Html, asset, document, tag
from dashboard.figures.canvas import Figure
from dashboard.server.plotly_script import gzipped_plotly
from rigcore.output.files import replacing


def figure_grid(figures: Iterable[Figure]) -> Html:
    return tag("div.rw-grid", *map(figure_block, figures))


def figure_block(figure: Figure) -> Html:
    # Inside a script element only "<" can end the data, and JSON has another way to write it.
    data = tag("script", Html(figure.to_json().replace("<", "\\u003c")), type="application/json")
    return tag(
        "figure.rw-figure",
        tag("figcaption", figure.title),
        tag("div", style=f"height:{figure.height}px"),
        data,
    )


def write_page(path: Path, title: str, sections: Iterable[Html]) -> None:
    page = document(
        title,
        tag("main", *sections),
        tag("script", Html(b64encode(gzipped_plotly()).decode()), type="application/gzip", id="plotly"),
        tag("script", Html(asset("draw.js") + asset("report.js")), type="module"),
    )
    with replacing(path) as scratch:
        scratch.write_bytes(page.encode(errors="replace"))
