"""`rigwatch.boundary`: a test campaign's inputs to its onset, and the files that tell of it."""

import csv
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from dashboard.elements import campaign as wording
from dashboard.elements.markup import join, tag
from dashboard.figures.bifurcation import bifurcation_figure
from dashboard.figures.campaign import campaign_figures
from dashboard.figures.canvas import Figure
from dashboard.reports.campaign import write_campaign_report
from model_node.boundary.bifurcation import critical_frequency, with_diagram
from model_node.boundary.campaign import assess, read_points
from rigcore.errors import InputError
from rigcore.output.files import replacing, spreadsheet_text
from rigcore.signals import Records
from rigcore.store.exports import REPORT_FILE
from rigcore.views.campaign import Campaign, Direction, Limit, Point
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.models import Model
from rigwatch.library.parametric import fit_over_parameter
from rigwatch.library.recordings import Input, listed_inputs, options_from
from rigwatch.library.records import read_records
from rigwatch.library.results import Result, check_report_folder
from rigwatch.offline.parameter_values import Values

POINTS_FILE = "points.csv"
MODEL_FILE = "model.json"
CAMPAIGN_FILES = (REPORT_FILE, POINTS_FILE, MODEL_FILE)
POINT_COLUMNS = (
    *("value", "outcome", "mode", "frequency_hz", "damping_ratio", "damping_ratio_low", "damping_ratio_high"),
    *("amplitude", "signal", "input", "start", "end"),
)


@dataclass(frozen=True, repr=False)
class Boundary(Result):
    """What a test campaign shows. A limit has `value`, `low` and `high`, and is None where none is shown."""

    campaign: Campaign
    warnings: tuple[str, ...] = ()
    model: Model | None = None
    """The nonlinear model over the parameter, where the data supports one."""

    @property
    def onset(self) -> Limit | None:
        """The first instability on the parameter's way, for disturbances of the sizes tested."""
        return self.campaign.onset

    @property
    def hopf(self) -> Limit | None:
        return self.campaign.hopf

    @property
    def fold(self) -> Limit | None:
        return self.campaign.fold

    @property
    def kind(self) -> str | None:
        return self.campaign.kind

    @property
    def evidence(self) -> str | None:
        return self.campaign.evidence

    @property
    def reason(self) -> str:
        return self.campaign.reason

    @property
    def next_point(self) -> float | None:
        return self.campaign.next_point

    @property
    def points(self) -> tuple[Point, ...]:
        return self.campaign.points

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self.campaign))
        for trend in plain["trends"]:
            del trend["curve"]
        plain["diagram_notes"] = (plain.pop("diagram") or {}).get("notes", [])
        return plain | {"warnings": list(self.warnings)}

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the command's files, and return their paths."""
        check_report_folder(Path(folder))
        report, points = (Path(folder) / name for name in (REPORT_FILE, POINTS_FILE))
        with replacing(points) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            rows = ([_cell(value) for value in row] for row in self._rows())
            csv.writer(file, lineterminator="\n").writerows([POINT_COLUMNS, *rows])
        name, warnings = Path(folder).resolve().name, self.warnings_in(folder)
        write_campaign_report(report, name, self.campaign, campaign_figures(self.campaign), warnings)
        if self.model is None:
            return [report, points]
        self.model.save(model := Path(folder) / MODEL_FILE)
        return [report, points, model]

    def warnings_in(self, folder: str | os.PathLike[str]) -> tuple[str, ...]:
        """With one more if the folder has a model that `save` does not replace. It may be the user's own."""
        if self.model is not None or not (Path(folder) / MODEL_FILE).exists():
            return self.warnings
        return (
            *self.warnings,
            f"The {MODEL_FILE} in this folder is an earlier one: these inputs support none.",
        )

    def __str__(self) -> str:
        return wording.as_text(self.campaign)

    def _figures(self) -> list[Figure]:
        diagram = self.campaign.diagram
        return campaign_figures(self.campaign) + (
            [bifurcation_figure(diagram)] if diagram and diagram.branches else []
        )

    def _html(self) -> str:
        answer = str(self).partition("\n\n")[0].splitlines()
        return join((*(tag("p", line) for line in answer), wording.point_table(self.campaign)))

    def _columns(self) -> dict[str, Any]:
        rows = self._rows()
        return {name: [row[place] for row in rows] for place, name in enumerate(POINT_COLUMNS)}

    def _rows(self) -> list[tuple[str | float | None, ...]]:
        """One for each mode of each point. A point without modes has one for its cycle, or an empty one."""
        rows: list[tuple[str | float | None, ...]] = []
        for point in self.points:
            cells: list[tuple[str | float | None, ...]] = [
                (
                    m.mode,
                    m.frequency_hz,
                    m.damping_ratio,
                    m.damping_ratio_low,
                    m.damping_ratio_high,
                    None,
                    None,
                )
                for m in point.modes
            ]
            if cycle := point.cycle:
                cells.append((None, cycle.frequency_hz, None, None, None, cycle.amplitude, cycle.signal))
            for each in cells or [(None,) * 7]:
                rows.append((point.value, point.outcome, *each, point.input, point.start, point.end))
        return rows


def boundary(
    inputs: Input | Sequence[Input],
    *,
    values: Values | None = None,
    values_from: str | None = None,
    parameter: str | None = None,
    direction: Direction | None = None,
    unit: str | None = None,
    **options: Any,
) -> Boundary:
    """Forecast the onset of instability from records at several values of an operating parameter.

    `inputs` are paths, signals or (t, x) pairs, or one of them whose parameter steps or ramps. The parameter
    is the column `parameter`, or has one of `values` for each input, or stands in the names as `values_from`
    says: "U{}_". The other keywords are the command's: `columns`, `boxes`, `start`, `end`, `fps` and so on.
    """
    if direction not in (None, "rising", "falling"):
        raise InputError(f"direction is 'rising' or 'falling', not {direction!r}.")
    chosen = SignalOptions(parameter=parameter, **options_from(**options))
    return boundary_of(read_records(listed_inputs(inputs), chosen, values, values_from), direction, unit)


def boundary_of(
    records: Records,
    direction: Direction | None = None,
    unit: str | None = None,
    show: Callable[[int, int | None], None] = lambda _done, _total: None,
) -> Boundary:
    unknown = [record.label for record in records.records if not np.isfinite(record.parameter).any()]
    if unknown:
        raise InputError(
            f"The parameter's value is not known for {unknown[0]}. Name its column with --parameter, list "
            'the values with --values 0,6.4,9.6, or take them from the names with --values-from "U{}_".'
        )
    readings = read_points(records, show)
    used = {reading.label for reading in readings}
    unused = (
        f"{record.label} gives no test point: its parameter neither holds nor ramps for long enough."
        for record in records.records
        if record.label not in used
    )
    campaign = assess(
        readings, records.channels, records.parameter, unit or records.parameter_unit, direction
    )
    model = _model(replace(records, parameter_unit=campaign.unit), campaign)
    campaign = with_diagram(campaign, model.diagram() if model else None)
    warnings = tuple(dict.fromkeys((*records.warnings, *unused)))
    return Boundary(campaign, warnings, model if campaign.diagram else None)


def _model(records: Records, campaign: Campaign) -> Model | None:
    """Of the mode that goes unstable; None if the records support none."""
    if len({point.value for point in campaign.points}) < 2:
        return None
    try:
        return Model.of(fit_over_parameter(records, critical_frequency(campaign)))
    except InputError:
        return None


def _cell(value: str | float | None) -> str:
    return "" if value is None else spreadsheet_text(value) if isinstance(value, str) else f"{value:.10g}"
