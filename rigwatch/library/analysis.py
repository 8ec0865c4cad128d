"""`rigwatch.analyze`: a recording through the monitor, and what came of it."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dashboard.elements import modes as wording
from dashboard.elements.markup import join, table, tag
from dashboard.elements.wording import Lead, alert_name, moment
from dashboard.figures.canvas import Figure
from dashboard.figures.modes import spectrum_figure
from dashboard.figures.stretch import parameter_figures, stretch_figures
from rigcore.assessment import STATE_COLUMNS, AlertEvent, Assessment, ModeReading
from rigcore.errors import InputError
from rigcore.rig import Rig, Source
from rigcore.store import RunReader, holds_run
from rigwatch.command_line.options import MonitorOptions, rig_for, with_options
from rigwatch.exporting import Summary, summary_of
from rigwatch.library.modal import Modes
from rigwatch.library.recordings import IN_MEMORY, Input, as_table, options_from, rows_within
from rigwatch.library.results import Result
from rigwatch.offline.overview import overview
from rigwatch.offline.pipeline import analyse, monitor_rows
from rigwatch.offline.targets import TargetChooser
from streamer.replay import ROWS_AT_ONCE


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    summary: Summary
    """The row of summary.csv."""
    modes: Modes
    """Of the record as a whole, strongest first. Of a long record, those of the part that moves most."""
    states: tuple[Assessment, ...]
    mode_readings: tuple[ModeReading, ...]
    alerts: tuple[AlertEvent, ...]
    """The rows of states.csv, modes.csv and alerts.jsonl."""
    warnings: tuple[str, ...]
    _panels: tuple[Figure, ...]

    @property
    def verdict(self) -> str:
        """`critical`, `warning` or `health` for the gravest alert, else `ok` or `undecided`."""
        return self.summary.verdict

    def __str__(self) -> str:
        return self.summary.line()

    def _html(self) -> str:
        raised = [
            (moment(e.t), e.severity, alert_name(e), e.message) for e in self.alerts if e.event == "raised"
        ]
        return join(
            (
                tag("p", tag("strong", f"Verdict: {self.verdict}. "), str(self)),
                *(tag("p", warning) for warning in self.warnings),
                table(("Raised at", "Severity", "Alert", "Message"), raised) if raised else "",
                wording.html_table(wording.mode_rows(self.modes.view)),
            )
        )

    def _figures(self) -> Sequence[Figure]:
        return self._panels

    def _columns(self) -> Mapping[str, Any]:
        """Those of states.csv."""
        return {name: [getattr(state, name) for state in self.states] for name in STATE_COLUMNS}


def analyze(source: Input, **options: Any) -> Analysis:
    """Monitor a recording as fast as it can be read, or read the outcome of a stored run. Nothing is written.

    `source` is a path, signals or a (t, x) pair. The keywords are the command's options: `columns`,
    `parameter`, `start`, `end`, `boxes`, `fps`, `model`, `baseline`, `amplitude_limit`, `sensitivity`,
    `forced_hz` and so on.
    """
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    if name is not None and "://" not in name and os.path.isdir(name) and holds_run(Path(name)):  # noqa: PTH112
        if options:
            raise InputError(f"{name} is a stored run, which is read as it was judged. It takes no options.")
        return _read(Path(name), Path(name).resolve().name)
    options |= {key: Path(options[key]) for key in ("model", "baseline") if options.get(key) is not None}
    if isinstance(options.get("forced_hz"), int | float):
        options["forced_hz"] = [options["forced_hz"]]
    chosen = MonitorOptions(**options_from(**options))
    with tempfile.TemporaryDirectory(prefix="rigwatch-") as scratch:
        if isinstance(source, str | os.PathLike):
            analyse(TargetChooser().targeted(rig_for(os.fspath(source), chosen))[0], Path(scratch))
        else:
            signals, rig = as_table(source), with_options(Rig(Source(IN_MEMORY)), chosen)
            rows = rows_within(signals, rig.source)
            blocks = (rows[first : first + ROWS_AT_ONCE] for first in range(0, len(rows), ROWS_AT_ONCE))
            monitor_rows(rig, blocks, Path(scratch), signals.warnings)
        return _read(Path(scratch), IN_MEMORY if name is None or "://" in name else Path(name).name)


def _read(folder: Path, name: str) -> Analysis:
    with RunReader(folder) as store:
        found, span = overview(store), store.span()
        lead = Lead.among(store.layout().channels, store.usual_signal())
        if found is None or span is None or lead is None:
            raise InputError(f"{name} holds no samples.")
        signal, *trends = stretch_figures(store, lead, lead, span)
        warnings = store.status().warnings
        return Analysis(
            summary_of(store, found),
            Modes(name, found.view, warnings, found.picture),
            tuple(store.states()),
            tuple(store.modes()),
            tuple(store.events()),
            warnings,
            (signal, spectrum_figure(found.view), *trends, *parameter_figures(store)),
        )
