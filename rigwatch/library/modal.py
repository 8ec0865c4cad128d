"""`rigwatch.modes`: a recording's modes, ring-downs and tones."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, overload

import msgspec
import numpy as np

from dashboard.elements import modes as wording
from dashboard.elements.markup import tag
from dashboard.elements.shape_picture import shape_pictures
from dashboard.figures import modes as figures
from dashboard.figures.canvas import Figure
from dashboard.reports.modes import write_modes_report
from model_node.modal_survey import survey
from rigcore.output.files import replacing
from rigcore.output.numbers import short_number
from rigcore.store.exports import REPORT_FILE
from rigcore.views.modes import ModalView, Peak, RecordMode, RecordRingDown
from rigcore.views.shapes import PictureShapes
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.recordings import Input, Recording, options_from, read_recording
from rigwatch.library.results import Result, check_report_folder
from rigwatch.offline.artefacts import without_artefacts
from rigwatch.offline.picture_shapes import shapes_on_picture

JSON_FILE = "modes.json"
MODES_FILES = (REPORT_FILE, JSON_FILE)
STEADY = 0.1  # of its value, by which the parameter may vary without a warning


@dataclass(frozen=True, eq=False, repr=False)
class Modes(Result, Sequence[RecordMode]):
    """A sequence of modes, strongest first."""

    name: str
    view: ModalView
    warnings: tuple[str, ...] = ()
    picture: PictureShapes | None = None

    @classmethod
    def of(cls, recording: Recording) -> "Modes":
        view = without_artefacts(survey(recording.signals), recording.rows, recording.rig)
        picture = shapes_on_picture(recording.rows, recording.rig, view.modes)
        warnings = (
            *recording.signals.warnings,
            *_still(recording),
            *_drift(recording),
            *_left_out(recording, view),
        )
        return cls(recording.name, view, warnings, picture)

    @property
    def ring_downs(self) -> tuple[RecordRingDown, ...]:
        return self.view.ring_downs

    @property
    def tones(self) -> tuple[Peak, ...]:
        """The harmonics and steady tones."""
        return self.view.tones

    def __len__(self) -> int:
        return len(self.view.modes)

    @overload
    def __getitem__(self, index: int) -> RecordMode: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[RecordMode]: ...
    def __getitem__(self, index: int | slice) -> RecordMode | Sequence[RecordMode]:
        return self.view.modes[index]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        shapes = ({name: [part.real, part.imag] for name, part in mode.shape.items()} for mode in self)
        return {
            "modes": [_plain(mode) | {"shape": shape} for mode, shape in zip(self, shapes, strict=True)],
            "ring_downs": [_plain(each) for each in self.ring_downs],
            "tones": [_plain(each) for each in self.tones],
            "warnings": list(self.warnings),
        }

    def to_json(self) -> str:
        return msgspec.json.encode(self.summary(), enc_hook=float).decode()

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the command's files, and return their paths."""
        check_report_folder(Path(folder))
        report, summary = (Path(folder) / name for name in MODES_FILES)
        write_modes_report(report, self.name, self.view, self.warnings, self.picture)
        with replacing(summary) as scratch:
            scratch.write_text(self.to_json() + "\n", encoding="utf-8")
        return [report, summary]

    def __str__(self) -> str:
        return wording.as_text(self.view)

    def _html(self) -> str:
        return tag("div", wording.as_html(self.view), shape_pictures(self.picture) if self.picture else "")

    def _figures(self) -> Sequence[Figure]:
        view = self.view
        largest = max(view.ring_downs, key=lambda each: (-each.mode, each.amplitude), default=None)
        return [
            figures.spectrum_figure(view),
            figures.stabilisation_figure(view),
            *figures.shape_figures(view)[:3],
            figures.record_figure(view),
            *(figures.ring_down_figures(view, largest) if largest else ()),
        ]

    def _columns(self) -> Mapping[str, Any]:
        """A row for each mode, with its shape in a complex column for each signal."""
        names = [field.name for field in fields(RecordMode) if field.name != "shape"]
        return (
            {"mode": list(range(1, len(self) + 1))}
            | {name: [getattr(mode, name) for mode in self] for name in names}
            | {
                f"shape_{name}": [mode.shape[name] for mode in self]
                for name in (self[0].shape if self else ())
            }
        )


def modes(source: Input, **options: Any) -> Modes:
    """The modes of a recording at a steady condition, from all its signals.

    `source` is a path, signals or a (t, x) pair. The keywords are the command's input options: `columns`,
    `parameter`, `start`, `end`, `boxes`, `lock`, `fps`, `time`, `time_unit` and `group`.
    """
    return Modes.of(read_recording(source, SignalOptions(**options_from(**options))))


def _still(recording: Recording) -> list[str]:
    """A warning if no tap would help, since nothing was measured."""
    x = recording.signals.values
    if len(x) and (np.fmax.reduce(x) > np.fmin.reduce(x)).any():
        return []
    what = "are constant" if np.isfinite(x).any() else "hold no values"
    return [f"The signals of {recording.name} {what}. Check the sensor, or name another with --column."]


def _drift(recording: Recording) -> list[str]:
    """A warning if the named parameter did not hold."""
    values = np.empty(0) if recording.parameter is None else recording.parameter
    if not np.isfinite(values).any():
        return []
    low, high = np.nanquantile(values, (0.05, 0.95))
    if high - low <= STEADY * max(abs(low), abs(high)):
        return []
    name = recording.rig.model.parameter or "The parameter"
    return [
        f"{name} moves from about {short_number(low)} to {short_number(high)}, "
        "so these modes mix several conditions. "
        "Choose a part with --start and --end, or follow them with `rigwatch boundary`."
    ]


def _left_out(recording: Recording, view: ModalView) -> list[str]:
    """A warning if only a part of the record was read. The even grid may end a sample or two short."""
    t, (start, end) = recording.signals.t, view.span
    if np.count_nonzero((t < start) | (t > end)) <= 2:
        return []
    return [
        f"{recording.name} has long pauses, so only its longest part is read, from {start:.10g} to "
        f"{end:.10g} s. Choose another with --start and --end."
    ]


def _plain(row: RecordMode | RecordRingDown | Peak) -> dict[str, Any]:
    return {field.name: getattr(row, field.name) for field in fields(row) if field.repr}
