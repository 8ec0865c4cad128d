"""Inputs as records of one rig, each with its operating parameter: what `boundary` and `fit` read."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from rigcore.arrays import Floats
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.signal_files.names import full_name
from rigcore.signals import Channels, Record, Records, SignalTable
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.recordings import Input, read_recording
from rigwatch.offline.parameter_values import Values, listed_values, values_in_names
from rigwatch.offline.targets import TargetChooser


def read_records(
    inputs: Sequence[Input],
    options: SignalOptions,
    values: Values | None = None,
    values_from: str | None = None,
    show: Callable[[int, int | None], None] = lambda _done, _total: None,
    chooser: TargetChooser | None = None,
) -> Records:
    """The first input says which signals there are. Without any source of the parameter, it is NaN.

    Beside `values` or `values_from`, `options.parameter` is only its name, and such a column is left out.
    """
    if not inputs:
        raise InputError("Name at least one input.")
    given, labels = _given_values(inputs, values, values_from), _labels(inputs)
    chooser = chooser or TargetChooser()
    records: list[Record] = []
    warnings: list[str] = []
    for number, (source, label) in enumerate(zip(inputs, labels, strict=True)):
        show(number, len(inputs))
        try:
            found = read_recording(source, options, parameter_optional=given is not None, chooser=chooser)
        except InputError as error:
            raise InputError(str(error) if Path(label).name in str(error) else f"{label}: {error}") from None
        table, parameter = found.signals, found.parameter
        if given is None and options.parameter and parameter is not None and np.isnan(parameter).all():
            raise InputError(f"{label} has no value in '{options.parameter}'. Fill it in, or give --values.")
        if given is not None or parameter is None:
            parameter = np.full(len(table.t), np.nan if given is None else given[number])
        if not records:
            channels, unit = table.channels, found.parameter_unit
            name = full_name(found.rig.model.parameter or "parameter", found.rows.layout.channels.names)
        elif given is None and unit and found.parameter_unit not in ("", unit):
            raise InputError(
                f"{label} has '{name}' in {found.parameter_unit}, not in {unit}. Convert it first."
            )
        warnings += table.warnings
        x = lined_up(table, label, channels.names, channels.units, channels.names[:1], warnings.append)
        warnings += _differences(label, table.channels.names, labels[0], channels.names)
        if label in labels[:number]:
            warnings.append(f"{label} is given more than once, and counts as so many records.")
        # A unit that the first file does not name must still be the same in all the others.
        own = dict(zip(table.channels.names, table.channels.units, strict=True))
        pairs = zip(channels.names, channels.units, strict=True)
        units = tuple(known or own.get(each, "") for each, known in pairs)
        channels, unit = Channels(channels.names, units, channels.lead), unit or found.parameter_unit
        records.append(Record(label, table.t, x, parameter.copy()))
    return _without_constants(Records(channels, name, unit, tuple(records), tuple(warnings)))


def lined_up(
    table: SignalTable,
    file: str,
    names: Sequence[str],
    units: Sequence[str],
    needed: Sequence[str],
    warn: Callable[[str], None],
) -> Floats:
    """(samples, names), with NaN for a signal that the file lacks. A lone signal may have any name."""
    own = tuple(names) if len(names) == len(table.channels.names) == 1 else table.channels.names
    if missing := [name for name in needed if name not in own]:
        raise InputError(
            f"{file} has no signal '{missing[0]}'. Its signals are: {', '.join(own[:40])}. "
            "Choose with --column, or rename them."
        )
    if own != table.channels.names:
        warn(f"{file}: its only signal, '{table.channels.names[0]}', is taken for '{names[0]}'.")
    values = np.full((len(table.t), len(names)), np.nan)
    for column, (name, unit) in enumerate(zip(names, units, strict=True)):
        if name in own:
            if unit and (other := table.channels.units[own.index(name)]) not in ("", unit):
                raise InputError(
                    f"{file} has '{name}' in {other}, where {unit} is expected. Convert it first."
                )
            values[:, column] = table.values[:, own.index(name)]
    return values


def _given_values(inputs: Sequence[Input], values: Values | None, pattern: str | None) -> list[float] | None:
    if pattern is None:
        return None if values is None else listed_values(values, len(inputs))
    if values is not None:
        raise InputError("Give the parameter by --values or by --values-from, not by both.")
    if not all(isinstance(source, str | os.PathLike) for source in inputs):
        raise InputError("Signals have no name to take a value from. Give `values`.")
    return values_in_names(pattern, [str(source) for source in inputs])


def _labels(inputs: Sequence[Input]) -> list[str]:
    """The files' names, with as many of their folders as tell them apart. An address loses its password."""
    paths = [_parts(source, number) for number, source in enumerate(inputs, 1)]
    depth = next(depth for depth in count(1) if len({each[-depth:] for each in paths}) == len(set(paths)))
    return ["/".join(each[-depth:]) for each in paths]


def _parts(source: Input, number: int) -> tuple[str, ...]:
    if not isinstance(source, str | os.PathLike):
        return (f"record {number}",)
    name = os.fspath(source)
    return (redact(name),) if "://" in name else Path(os.path.abspath(name)).parts  # noqa: PTH100 (no links)


def _differences(label: str, own: Sequence[str], first: str, names: Sequence[str]) -> Iterator[str]:
    """A warning of the signals that only one of a file and the first one has."""
    if len(own) == len(names) == 1:
        return
    if lacking := [name for name in names if name not in own]:
        yield f"{label} has no {_some(lacking)}, which {first} has. It is read without."
    if further := [name for name in own if name not in names]:
        yield f"{label} has {_some(further)}, which {first} lacks. That is left out."


def _some(names: Sequence[str]) -> str:
    return f"'{names[0]}'" + f" and {len(names) - 1} more" * (len(names) > 1)


def _without_constants(found: Records) -> Records:
    """A column that is constant in every record, as a logged set point is, holds no motion."""
    moves = np.any([np.fmax.reduce(r.values) > np.fmin.reduce(r.values) for r in found.records], axis=0)
    if moves.all() or not moves.any():
        return found
    names, units = (
        tuple(np.array(each)[moves].tolist()) for each in (found.channels.names, found.channels.units)
    )
    records = tuple(replace(record, values=record.values[:, moves]) for record in found.records)
    return replace(found, channels=Channels(names, units, names[:1]), records=records)
