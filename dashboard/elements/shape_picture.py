"""A mode's shape on the camera's picture: arrows, and a grid of the targets that swings with the mode."""

from base64 import b64encode
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from dashboard.elements.markup import Html, tag
from rigcore.arrays import Floats
from rigcore.output.numbers import short_number
from rigcore.views.shapes import PictureShapes, in_phase

REACH = 0.07
"""Of the picture's longer side: the longest arrow."""
PHASES = 12
ARROW, GRID = "#ffd84a", "#4fd8ff"


def shape_pictures(found: PictureShapes) -> Html:
    return tag("div.rw-grid", *(_picture(found, k) for k in range(len(found.shapes))))


def _picture(found: PictureShapes, k: int) -> Html:
    (width, height), homes = found.size, found.homes + 0.5
    reach, pen = REACH * max(width, height), max(width, height) / 350
    shape, edges = reach * in_phase(found.shapes[k]), _edges(homes)
    turns = np.exp(2j * np.pi * np.arange(PHASES + 1) / PHASES)
    grids = [_path((homes + (turn * shape).real)[edges]) for turn in turns]
    swing = tag("animate", attributeName="d", values=";".join(grids), dur="1.6s", repeatCount="indefinite")
    arrows = _path(np.array(list(_arrows(homes, shape.real, 3.5 * pen))).reshape(-1, 2, 2))
    title = f"Mode {k + 1}, {short_number(found.hertz[k], 4)} Hz"
    drawing = tag(
        "svg",
        tag(
            "image",
            href=f"data:image/jpeg;base64,{b64encode(found.jpeg).decode()}",
            width=str(width),
            height=str(height),
        ),
        tag("path", swing, d=grids[0], stroke=GRID, stroke_width=f"{0.6 * pen:.2f}"),
        tag("path", d=arrows, stroke="#000", stroke_width=f"{2 * pen:.2f}"),
        tag("path", d=arrows, stroke=ARROW, stroke_width=f"{pen:.2f}"),
        viewBox=f"0 0 {width} {height}",
        role="img",
        aria_label=f"{title}, as arrows on the picture",
        style="width:100%;max-height:26rem;stroke-linecap:round",
    )
    return tag("figure.rw-figure", tag("figcaption", title), drawing)


def _edges(homes: Floats) -> list[tuple[int, int]]:
    """Between neighbours, without the long ones that span a gap."""
    from scipy.spatial import Delaunay, QhullError  # slow to import, and most reports draw no shape

    try:
        pairs = {pair for corners in Delaunay(homes).simplices for pair in combinations(sorted(corners), 2)}
    except QhullError:  # too few, or in a line
        order = np.lexsort(homes.T).tolist()
        return list(zip(order, order[1:] or order, strict=False))
    lengths = {pair: np.hypot(*(homes[pair[0]] - homes[pair[1]])) for pair in sorted(pairs)}
    longest = 2.5 * np.median(list(lengths.values()))
    return [pair for pair, length in lengths.items() if length <= longest]


def _arrows(homes: Floats, moves: Floats, head: float) -> Iterator[list[tuple[float, float]]]:
    for start, move in zip(homes @ (1, 1j), moves @ (1, 1j), strict=True):
        tip, back = start + move, -move / (abs(move) + 1e-9) * min(head, abs(move) / 2)
        for end in (start, tip + back * (1 + 0.55j), tip + back * (1 - 0.55j)):
            yield [(end.real, end.imag), (tip.real, tip.imag)]


def _path(segments: Floats) -> str:
    return "".join(f"M{a:.1f} {b:.1f}L{c:.1f} {d:.1f}" for (a, b), (c, d) in segments.tolist())
