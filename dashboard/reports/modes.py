"""The report of `rigwatch modes`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from dashboard.elements import blocks, modes
from dashboard.elements.markup import Html, tag
from dashboard.elements.shape_picture import shape_pictures
from dashboard.elements.wording import between
from dashboard.figures import modes as figures
from dashboard.reports.page import figure_block, figure_grid, write_page
from rigcore.config.credentials import redact
from rigcore.views.modes import ModalView
from rigcore.views.shapes import PictureShapes


def write_modes_report(
    path: Path, name: str, view: ModalView, warnings: Sequence[str] = (), picture: PictureShapes | None = None
) -> None:
    write_page(path, name, _sections(name, view, warnings, picture))


def _sections(
    name: str, view: ModalView, warnings: Sequence[str], picture: PictureShapes | None
) -> Iterator[Html]:
    yield blocks.banner(modes.headline(view), name, between(*view.span))
    yield from (blocks.notice("warning", redact(warning)) for warning in warnings)
    if view.modes:
        yield tag("h2", "Modes")
        yield modes.mode_table(view)
        yield _note("Strongest first. The share is of the motion of all modes and tones.")
    yield figure_block(figures.spectrum_figure(view))
    yield modes.html_table(modes.tone_rows(view))
    yield figure_block(figures.stabilisation_figure(view))
    yield _note(
        "A pole that stays in place as the model's order rises is a candidate. "
        "The dotted lines are those that a fit to the spectrum bore out as modes."
    )
    if shapes := figures.shape_figures(view):
        yield tag("h2", "Mode shapes")
        if picture is not None:
            yield shape_pictures(picture)
        mixed = len({view.unit(signal) for signal in view.sizes}) > 1
        units = " The bars put different units on one scale by their RMS. The table keeps each signal's unit."
        yield _note("The largest is scaled to 1." + units * mixed)
        yield tag("div.rw-shapes", *map(figure_block, shapes))
        yield modes.html_table(modes.shape_rows(view))
    yield tag("h2", "Ring-downs")
    yield figure_block(figures.record_figure(view))
    yield modes.html_table(modes.ring_down_rows(view)) or tag(
        "p", "The record has no free decay after a hit."
    )
    drawn = figures.drawn_ring_downs(view)
    if len(drawn) < len(view.ring_downs):
        yield _note(f"The {len(drawn)} largest are drawn.")
    for decay in drawn:
        yield figure_grid(figures.ring_down_figures(view, decay))


def _note(text: str) -> Html:
    return tag("p.rw-note", text)
