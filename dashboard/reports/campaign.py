"""A test campaign's report.html."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from dashboard.elements import blocks
from dashboard.elements.bifurcation import answer
from dashboard.elements.campaign import point_table, summary
from dashboard.elements.markup import Html, tag
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.campaign import MARGIN_TITLE, figures_abreast
from dashboard.figures.canvas import Figure
from dashboard.reports.page import figure_block, figure_grid, write_page
from rigcore.config.credentials import redact
from rigcore.views.campaign import Campaign

_HOW_TO_READ = (
    "Bars and the shaded band are 95% intervals, and a dashed line is the trend that was extrapolated. "
    "A weak mode is drawn once its name in the legend is clicked."
)
_MARGIN = (
    " The flutter margin (Zimmerman and Weissenburger) is computed from two modes' frequencies and dampings. "
    "It falls steadily to zero at flutter, even while both dampings still rise."
)


def write_campaign_report(
    path: Path, name: str, campaign: Campaign, figures: Sequence[Figure], warnings: Sequence[str]
) -> None:
    write_page(path, name, _sections(name, campaign, figures, warnings))


def _sections(
    name: str, campaign: Campaign, figures: Sequence[Figure], warnings: Sequence[str]
) -> Iterator[Html]:
    yield summary(campaign, name)
    yield from (blocks.notice("warning", redact(warning)) for warning in warnings)
    if diagram := campaign.diagram:
        yield answer(diagram)
        if diagram.branches:
            yield figure_block(bifurcation_figure(diagram))
    yield (
        tag("div.rw-grid.rw-curves", *map(figure_block, figures))
        if figures_abreast(figures) == 3
        else figure_grid(figures)
    )
    has_margin = any(figure.title == MARGIN_TITLE for figure in figures)
    yield tag("p.rw-note", _HOW_TO_READ + _MARGIN * has_margin)
    yield tag("h2", "Test points")
    yield point_table(campaign)
