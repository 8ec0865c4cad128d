"""Analysing many files: a folder for each, finished ones kept, and one table of verdicts."""

import csv
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import msgspec
from msgspec import Struct

import rigwatch
from rigcore.config.credentials import redact
from rigcore.cores import with_share_of_cores
from rigcore.errors import InputError
from rigcore.output.files import numbered, remove_scratch_files, replacing, spreadsheet_text
from rigcore.rig import Rig
from rigcore.store import STORE_FILE, RunReader, holds_run
from rigcore.store.exports import (
    ALERTS_FILE,
    EXPORTED_FILES,
    MODES_FILE,
    REPORT_FILE,
    STATES_FILE,
    TRACKS_FILE,
    files_exported_for,
    refuse_exporting_over_inputs,
)
from rigwatch.exporting import Summary, export_run, summarise
from rigwatch.offline.pipeline import Watcher, analyse
from rigwatch.offline.targets import TargetChooser
from rigwatch.preflight import needs_targets
from rigwatch.run_folders import folder_name
from streamer.inputs import source_kind

RECEIPT_FILE = "analysis.json"
SUMMARY_FILE = "summary.csv"


class Receipt(Struct, frozen=True):
    """Says whose a folder is. It gets its fingerprint last, so one with a fingerprint is complete."""

    input: str
    fingerprint: str | None = None
    summary: Summary | None = None


@dataclass(frozen=True)
class Task:
    input: str
    """Its `identity`, which means the same in a worker's folder."""
    rig: Rig
    folder: Path
    report: bool
    company: int = 1
    """How many tasks share its host's cores."""


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    warnings: tuple[str, ...] = ()
    status: int = 0
    kept: bool = False
    """An earlier analysis was still good."""
    remarks: tuple[str, ...] = ()

    @classmethod
    def failed(cls, problem: str, status: int) -> "Outcome":
        return cls(Summary("error", problem=redact(problem)), status=status)


def result_folders(inputs: Sequence[str], out: Path) -> list[Path]:
    """`out/<stem>`, with a suffix where that belongs to another input or to a monitored run."""
    taken: set[str] = set()
    folders = []
    for name in inputs:
        stem = name.partition("://")[2].partition("?")[0] if "://" in name else Path(name).resolve().stem
        for candidate in numbered(folder_name(stem)):
            folder, receipt = out / candidate, _receipt(out / candidate)
            free = (
                receipt.input == identity(name) if receipt else not holds_run(folder) and not folder.is_file()
            )
            if free and candidate.casefold() not in taken:
                break
        taken.add(candidate.casefold())
        folders.append(folder)
    return folders


def identity(name: str) -> str:
    return redact(name) if "://" in name else str(Path(name).resolve())


def refuse_writing_over_inputs(tasks: Sequence[Task], summary: Path) -> None:
    """One task's results may be another's input."""
    inputs = {identity(name) for task in tasks for name in task.rig.inputs}
    for path in (summary, *(task.folder / name for task in tasks for name in _exported(task.rig))):
        if identity(str(path)) in inputs:
            raise InputError(f"{path} is also an input. Choose another --out.")
    baselines = {identity(task.rig.model.baseline) for task in tasks if task.rig.model.baseline}
    for task in tasks:
        if identity(str(task.folder)) in baselines:
            raise InputError(f"{task.folder} is also the baseline. Choose another --out.")


def run_task(task: Task, watcher: Watcher | None = None) -> Outcome:
    """Never raises for a bad file. Running it again, also after a kill, gives the same files."""
    remarks: list[str] = []
    try:
        receipt = Receipt(task.input, _fingerprint(task))
        before = _receipt(task.folder) or Receipt("")
        kept = Receipt(before.input, before.fingerprint) == receipt and holds_run(task.folder)
        if not kept:
            _analyse_into_place(task, receipt, watcher, remarks.append)
        elif not all((task.folder / name).is_file() for name in _always_exported(task)):
            export_run(task.folder, report=task.report)
        summary = (_receipt(task.folder) or receipt).summary or summarise(task.folder)
        with RunReader(task.folder) as store:
            return Outcome(summary, store.status().warnings, kept=kept, remarks=tuple(remarks))
    except InputError as error:
        return Outcome.failed(str(error), 2)
    except Exception as error:
        return Outcome.failed(f"{task.input}: {type(error).__name__}: {error}", 1)


def write_summary(
    path: Path, inputs: Sequence[str], folders: Sequence[Path], outcomes: Sequence[Outcome]
) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="", errors="replace") as file,
    ):
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["input", "folder", *Summary.__struct_fields__])
        for name, folder, outcome in zip(inputs, folders, outcomes, strict=True):
            cells = (
                redact(name),
                "" if outcome.status else folder.name,
                *msgspec.structs.astuple(outcome.summary),
            )
            table.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)


def _exported(rig: Rig) -> Sequence[str]:
    with suppress(InputError):  # a missing input is reported by its task
        if needs_targets(rig):
            return EXPORTED_FILES
    return files_exported_for(rig)


def _always_exported(task: Task) -> list[str]:
    optional = [TRACKS_FILE] * (source_kind(task.rig.source.uri) != "signals") + [REPORT_FILE] * task.report
    return [STATES_FILE, MODES_FILE, ALERTS_FILE, *optional]


def _analyse_into_place(
    task: Task, receipt: Receipt, watcher: Watcher | None, tell: Callable[[str], None]
) -> None:
    folder = task.folder
    refuse_exporting_over_inputs(folder, task.rig)
    rig, _ = (chooser := TargetChooser()).targeted(task.rig)
    rig = with_share_of_cores(rig, task.company)
    # On this machine's own disk: SQLite's WAL does not work on the network share that a cluster writes to.
    with tempfile.TemporaryDirectory(prefix="rigwatch-") as name:
        scratch = Path(name)
        analyse(rig, scratch, watcher)
        summary = export_run(scratch, report=task.report)
        ours = _receipt(folder) is not None
        _write_receipt(folder, Receipt(receipt.input))
        for file in (STORE_FILE, *EXPORTED_FILES):
            if (scratch / file).exists():
                with replacing(folder / file) as target:
                    shutil.copyfile(scratch / file, target)
            elif ours and not _is_input(folder / file, task.rig):
                (folder / file).unlink(missing_ok=True)  # it would pass for part of this analysis
    chooser.save(folder, "rig", tell)
    remove_scratch_files(folder)
    _write_receipt(folder, Receipt(receipt.input, receipt.fingerprint, summary))


def _is_input(path: Path, rig: Rig) -> bool:
    return identity(str(path)) in map(identity, rig.inputs)


def _fingerprint(task: Task) -> str:
    """Of everything that the result depends on."""
    paths = [Path(name) for name in task.rig.inputs if "://" not in name]
    paths += [Path(name, STORE_FILE) for name in filter(None, [task.rig.model.baseline])]
    files = [file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])]
    stamps = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
    return sha256(msgspec.json.encode((rigwatch.__version__, task.rig, stamps))).hexdigest()


def _receipt(folder: Path) -> Receipt | None:
    try:
        return msgspec.json.decode((folder / RECEIPT_FILE).read_bytes(), type=Receipt)
    except (OSError, msgspec.DecodeError):
        return None


def _write_receipt(folder: Path, receipt: Receipt) -> None:
    with replacing(folder / RECEIPT_FILE) as scratch:
        scratch.write_bytes(msgspec.json.encode(receipt))
