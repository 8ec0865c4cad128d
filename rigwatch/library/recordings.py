"""Any input as signals in memory: a signal file, a video, a rig file, a stored run, or signals themselves."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from model_node.signal_selection import select
from rigcore.arrays import Floats
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.rig import Box, Rig, Source
from rigcore.rows import Rows
from rigcore.signals import Channels, SignalTable
from rigcore.store import RunReader, holds_run
from rigwatch.command_line.options import SignalOptions, rig_for, with_options
from rigwatch.offline.pipeline import Watcher, measured_rows
from rigwatch.offline.targets import TargetChooser

Input = str | os.PathLike[str] | SignalTable | tuple[ArrayLike, ArrayLike]
"""A path, what `read_signals` returns, or (t, x) with x as (samples,) or (samples, signals)."""

IN_MEMORY = "signals"
"""The name of a recording that came from no file."""


@dataclass(frozen=True)
class Recording:
    name: str
    """For titles and messages."""
    rig: Rig
    rows: Rows
    """All that was measured, with the targets' poses."""
    signals: SignalTable
    """The chosen signals, the lead first, with what the user should know about them."""
    parameter: Floats | None = None
    """At `signals.t`, NaN where it is not known; None where the rig names none."""
    parameter_unit: str = ""


def options_from(
    *,
    boxes: Sequence[Box] = (),
    columns: str | Sequence[str] = (),
    group: str | Sequence[str] = (),
    **rest: Any,
) -> dict[str, Any]:
    """The fields of the commands' options, from the keywords of the Python names."""
    return {
        "box": [",".join(map(str, box)) for box in boxes] or None,
        "column": [columns] if isinstance(columns, str) else list(columns) or None,
        "group": [group] if isinstance(group, str) else list(group) or None,
        **rest,
    }


def listed_inputs(runs: Any) -> list[Any]:
    """One input, or several."""
    if isinstance(runs, str | os.PathLike | SignalTable):
        return [runs]
    if hasattr(runs, "columns") or isinstance(runs, Mapping) or not isinstance(runs, Iterable):
        raise InputError("Give a path, signals or a (t, x) pair, or a list of those.")
    # A pair may itself be an iterator, and is read twice.
    inputs = [tuple(each) if hasattr(each, "__next__") else each for each in runs]
    return [tuple(inputs)] if len(inputs) == 2 and _holds_times(inputs[0]) else inputs


def _holds_times(first: object) -> bool:
    """Whether the first of two things is the t of one run, and not itself a run."""
    return isinstance(first, Iterable) and isinstance(next(iter(first), None), int | float | np.number)


def read_recording(
    source: Input,
    options: SignalOptions,
    watcher: Watcher | None = None,
    *,
    parameter_optional: bool = False,
    chooser: TargetChooser | None = None,
) -> Recording:
    """With `parameter_optional`, the parameter that is named need be no column.

    Pictures without targets get automatic ones. A `chooser` shares them among inputs, and can save them.
    """
    warnings: list[str] = []
    if not isinstance(source, str | os.PathLike):
        table = as_table(source)
        rig = with_options(Rig(Source(IN_MEMORY)), options)
        return _chosen(IN_MEMORY, rig, rows_within(table, rig.source), table.warnings, parameter_optional)
    name = os.fspath(source)
    if "://" not in name and os.path.isdir(name) and holds_run(Path(name)):  # noqa: PTH112 (never raises)
        return _stored(Path(name), options, parameter_optional)
    rig, picture = (chooser or TargetChooser()).targeted(rig_for(name, options))
    rows = Rows.join(list(measured_rows(rig, warnings, watcher, picture)))
    return _chosen(
        redact(name) if "://" in name else Path(name).resolve().name, rig, rows, warnings, parameter_optional
    )


def as_table(signals: SignalTable | tuple[ArrayLike, ArrayLike]) -> SignalTable:
    """Bare arrays are checked, and their signals named x1, x2, ..."""
    if isinstance(signals, SignalTable):
        return signals
    try:
        t, x = (np.asarray(part, dtype=np.float64) for part in signals)
    except (TypeError, ValueError):
        raise InputError(
            "Give a path, the signals that read_signals returns, or two arrays (t, x)."
        ) from None
    if t.ndim != 1 or x.shape[:1] != t.shape or x.ndim > 2 or not x.size:
        raise InputError(
            f"t has shape {t.shape} and x has shape {x.shape}. "
            "Give t as (samples,) and x as (samples,) or (samples, signals)."
        )
    if not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
        raise InputError("The times must be finite, and each later than the one before.")
    values = x.reshape(len(t), -1)
    names = tuple(f"x{number}" for number in range(1, values.shape[1] + 1))
    return SignalTable(Channels(names, ("",) * len(names), names[:1]), t, values)


def rows_within(table: SignalTable, source: Source) -> Rows:
    """The part of signals in memory that `start` and `end` choose."""
    if source.fps or source.time or source.time_unit or source.group:
        raise InputError("fps, time, time_unit and group say how to read a file, and these signals are read.")
    return _cut(Rows.of_table(table, 0), source)


def _cut(rows: Rows, source: Source) -> Rows:
    start = -np.inf if source.start is None else source.start
    kept = rows[(rows.t >= start) & (rows.t <= (np.inf if source.end is None else source.end))]
    if not len(kept):
        raise InputError("There is no sample in the chosen part.")
    return kept


def _stored(folder: Path, options: SignalOptions, optional: bool) -> Recording:
    """A parameter that came by MQTT is no column, and is taken from the assessments."""
    if options.box or options.fps or options.time or options.time_unit or options.group:
        raise InputError(f"{folder} is a stored run. Of it, only the columns and the part can be chosen.")
    with RunReader(folder) as store:
        stored = store.rig() or Rig(Source(str(folder)))
        rig, own = with_options(stored, options), stored.model.parameter
        rows, warnings = store.rows(), store.status().warnings
        states = np.array([(state.t, state.parameter) for state in store.states()]).reshape(-1, 2)
    if not len(rows):
        raise InputError(f"{folder} holds no samples.")
    found = _chosen(
        folder.resolve().name,
        rig,
        _cut(rows, rig.source),
        warnings,
        optional or options.parameter in (None, own),
    )
    if found.parameter is not None or not np.isfinite(states[:, 1]).any():
        return found
    # An assessment gives the value that held over the samples before it.
    following = np.searchsorted(states[:, 0], found.signals.t).clip(max=len(states) - 1)
    return replace(found, parameter=states[following, 1])


def _chosen(name: str, rig: Rig, rows: Rows, warnings: Sequence[str], optional: bool) -> Recording:
    table = replace(rows.table(), warnings=tuple(warnings))
    chosen = select(table.channels, rig.model, parameter_optional=optional)
    parameter = None if chosen.parameter is None else table.values[:, chosen.parameter]
    return Recording(name, rig, rows, chosen.table(table), parameter, chosen.parameter_unit)
