"""The tables and logs that a run is exported as."""

import csv
from collections.abc import Iterable
from math import isfinite
from operator import attrgetter
from pathlib import Path

import msgspec

from rigcore.assessment import MODE_COLUMNS, STATE_COLUMNS, AlertEvent, Assessment, ModeReading
from rigcore.output.files import refuse_overwriting, replacing, spreadsheet_text, write_numbers
from rigcore.rig import Rig
from rigcore.rows import POSE_FIELDS, Layout, Rows
from rigcore.store.reader import RunReader

TRACKS_FILE = "tracks.csv"
SIGNALS_FILE = "signals.csv"
STATES_FILE = "states.csv"
MODES_FILE = "modes.csv"
ALERTS_FILE = "alerts.jsonl"
MODEL_FILE = "run-model.json"
REPORT_FILE = "report.html"
EXPORTED_FILES = (TRACKS_FILE, SIGNALS_FILE, STATES_FILE, MODES_FILE, ALERTS_FILE, MODEL_FILE, REPORT_FILE)

# Nanoseconds, and a ten-thousandth of a pixel or degree: both lie below anything that can be measured.
_TIME, _POSE, _VALUE = "%.9f", "%.4f", "%.10g"


def files_exported_for(rig: Rig) -> list[str]:
    """The names that an export may write."""
    unwritten = [TRACKS_FILE] * (not rig.targets) + [SIGNALS_FILE] * (not _derives_signals(rig))
    return [name for name in EXPORTED_FILES if name not in unwritten]


def refuse_exporting_over_inputs(folder: Path, rig: Rig) -> None:
    for name in files_exported_for(rig):
        refuse_overwriting(folder / name, rig.inputs)


def _derives_signals(rig: Rig) -> bool:
    """Whether the signals are more than the columns of tracks.csv or of the input."""
    return bool(rig.signals) or any(target.reference for target in rig.targets)


def export_tables(store: RunReader, folder: Path) -> None:
    """Write every exported file but the report."""
    layout, rig = store.layout(), store.rig()
    if layout.targets:
        write_tracks(folder / TRACKS_FILE, layout, store.blocks())
    if rig is not None and _derives_signals(rig):
        _write_signals(folder / SIGNALS_FILE, layout, store.blocks())
    _write_records(folder / STATES_FILE, STATE_COLUMNS, store.states())
    _write_records(folder / MODES_FILE, MODE_COLUMNS, store.modes())
    write_alerts(folder / ALERTS_FILE, store.events())
    if (model := store.model()) is not None:
        with replacing(folder / MODEL_FILE) as scratch:
            scratch.write_bytes(model.document)


def write_tracks(path: Path, layout: Layout, blocks: Iterable[Rows]) -> None:
    names = [f"{target}_{field}" for target in layout.targets for field in POSE_FIELDS]
    cells = (
        (t, frame, *poses, repeated)
        for rows in blocks
        for t, frame, repeated, *poses in rows.matrix[:, : 3 + len(names)].tolist()
    )
    write_numbers(path, ["t", "frame", *names, "repeated"], [_TIME, "%d", *[_POSE] * len(names), "%d"], cells)


def write_alerts(path: Path, events: Iterable[AlertEvent]) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(msgspec.json.Encoder().encode_lines(events))


def _write_signals(path: Path, layout: Layout, blocks: Iterable[Rows]) -> None:
    names = layout.channels.names
    tables = (rows.table() for rows in blocks)
    cells = (
        (t, *x) for table in tables for t, x in zip(table.t.tolist(), table.values.tolist(), strict=True)
    )
    write_numbers(path, ["t", *names], [_TIME, *[_VALUE] * len(names)], cells)


def _write_records(path: Path, columns: tuple[str, ...], records: Iterable[Assessment | ModeReading]) -> None:
    """`columns` name the records' attributes, `t` first."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(columns)
        for t, *values in map(attrgetter(*columns), records):
            table.writerow([_TIME % t, *map(_cell, values)])


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return _VALUE % value if isfinite(value) else ""
