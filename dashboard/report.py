"""report.html: a run or a model in one file that opens offline. The same input gives the same bytes."""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import msgspec
import tomli_w

from dashboard.elements import blocks
from dashboard.elements.bifurcation import answer
from dashboard.elements.markup import Html, join, tag
from dashboard.elements.wording import (
    MODEL_ORIGINS,
    Lead,
    between,
    counted,
    expected_tones,
    gravest_first,
    moment,
    unit_of,
)
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.canvas import Figure
from dashboard.figures.model import curve_figures, evidence_figures
from dashboard.figures.signals import alert_figure, signal_figure
from dashboard.figures.stretch import parameter_figures, stretch_figures
from dashboard.reports.overview import overview_sections, with_main_motion
from dashboard.reports.page import figure_block, figure_grid, write_page
from dashboard.runs.verdict import verdict
from rigcore.config.credentials import redact
from rigcore.rig import Rig
from rigcore.store import RunReader
from rigcore.store.overview import Overview
from rigcore.views.model import ModelView

MOST_ALERT_FIGURES = 8
MOST_OTHER_SIGNALS = 6


def write_report(store: RunReader, path: Path, overview: Overview | None = None) -> None:
    rig = store.rig()
    write_page(path, rig.name if rig else "rig", _run_sections(store, rig, overview))


def write_model_report(view: ModelView, path: Path, title: str) -> None:
    write_page(path, title, (tag("h1", title), *_model_sections(view)))


def _run_sections(store: RunReader, rig: Rig | None, overview: Overview | None) -> Iterator[Html]:
    last, alerts, span, status = store.last_state(), store.alerts(), store.span(), store.status()
    channels = store.layout().channels
    lead = Lead.among(channels, overview.signal if overview and overview.main else store.usual_signal())
    extent = between(*span) if span else ""
    outcome = with_main_motion(verdict(alerts, last, status.unjudged), overview)
    yield blocks.banner(
        outcome, rig.name if rig else "rig", (rig.note or _file_name(rig)) if rig else "", extent
    )
    yield from (blocks.notice("warning", redact(warning)) for warning in status.warnings)
    if tones := expected_tones(rig, status):
        yield blocks.notice("calm", f"{tones}. Motion there raises no alert but that of the amplitude limit.")
    if status.dropped:
        yield blocks.notice("warning", f"The monitor missed {counted(status.dropped, 'frame')}.")
    if overview is not None:
        yield from overview_sections(overview, store.preview())
    if last is not None:
        yield tag("h2", f"Last assessment, at {moment(last.t)}")
        yield blocks.readings(last, unit_of(channels, last), rig, alerts)
        yield blocks.mode_table(store.outlook().modes)

    if span and lead:
        signal, *trends = stretch_figures(store, lead, lead, span)
        trends += parameter_figures(store)
        yield join((tag("h2", "The run"), figure_block(signal), figure_grid(trends)))

    yield tag("h2", "Alerts")
    yield blocks.alert_table(alerts) if alerts else tag("p", "None was raised.")
    if lead:
        for alert in gravest_first(alerts)[:MOST_ALERT_FIGURES]:
            yield tag(
                "div.rw-card", blocks.alert_heading(alert), figure_block(alert_figure(store, alert, lead))
            )

    yield tag("h2", "Model")
    if model := store.model():
        yield tag("p", f"{MODEL_ORIGINS[model.origin]}, in use from {moment(model.t)}.")
        yield from _model_sections(model.view)
    else:
        yield tag("p", "None was given or learned. A model needs a free decay or a growth of several cycles.")

    if span and lead and len(channels.names) > 1:
        yield join((tag("h2", "Other signals"), figure_grid(_other_signals(store, lead, span))))
    if rig:
        yield join(
            (tag("h2", "Settings"), tag("pre.rw-code", redact(tomli_w.dumps(msgspec.to_builtins(rig)))))
        )


def _file_name(rig: Rig) -> str:
    """It tells the reports of a batch apart, whose rigs share one name. A stream has none."""
    return "" if "://" in rig.source.uri else PureWindowsPath(rig.source.uri).name  # either slash


def _other_signals(store: RunReader, lead: Lead, span: tuple[float, float]) -> Iterator[Figure]:
    channels, envelope = store.layout().channels, store.envelope(points=800)
    columns = [column for column in range(len(channels.names)) if column != lead.column]
    for column in columns[:MOST_OTHER_SIGNALS]:
        figure = signal_figure(envelope, Lead(channels.names[column], channels.units[column], column), span)
        figure.title = channels.names[column]
        yield figure


def _model_sections(view: ModelView) -> Iterator[Html]:
    if view.diagram:
        yield join((answer(view.diagram), figure_block(bifurcation_figure(view.diagram))))
    yield blocks.model_facts(view)
    yield tag("div.rw-grid.rw-curves", *map(figure_block, curve_figures(view)))
    if view.diagram and view.comparisons:
        yield tag(
            "p.rw-note",
            "Each prediction runs freely from its first cycle. Turbulence shifts the phase, and the error "
            "counts that too, so compare the envelopes.",
        )
    yield from map(figure_block, evidence_figures(view))
