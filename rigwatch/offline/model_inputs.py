"""What `fit` and `predict` read: runs with their signals lined up by name, and measured forced responses."""

import re
from pathlib import Path

import numpy as np

from model_node.ssm import Model
from rigcore.arrays import Floats
from rigcore.errors import InputError
from rigcore.rig import Rig
from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.formats.detection import open_table
from rigcore.signal_files.raw import Notes, TableError
from rigcore.views.model import MeasuredResponse
from rigwatch.command_line import terminal
from rigwatch.library.records import lined_up
from rigwatch.offline.pipeline import measure_signals


def run_for(model: Model, file: str, rig: Rig) -> tuple[Floats, Floats]:
    """A file's times, and its signals in the model's order. Those named by --column count by position."""
    table, named = measure_signals(rig, model_signals=model.signals), rig.model.columns
    for warning in table.warnings:
        terminal.warn(warning)
    if len(named) == len(model.signals) and not set(table.channels.names) & set(model.signals):
        return table.t, table.values
    needed = [model.signals[j] for j in model.chain.embedding.moving]
    return table.t, lined_up(table, file, model.signals, model.units, needed, terminal.warn)


def measured_responses(path: Path) -> list[MeasuredResponse]:
    """One set of points for each force, from columns of force, frequency and amplitude in that order."""
    try:
        with open_table(path, GroupChoice(), Notes()) as raw:
            table = raw.without_labels()
            names = [f"{column.name} {column.unit}".strip() for column in table.columns]
            values = np.concatenate([np.empty((0, len(names))), *(block.values for block in table.blocks)])
    except TableError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if len(names) < 3:
        raise InputError(f"{path} needs three columns: the force, the frequency and the amplitude.")
    words = re.findall(r"[a-z]+", names[1].lower())
    if ("hz" in words) == ("rad" in words):
        raise InputError(
            f"{path}: the second column, '{names[1]}', is the frequency, and its name must give the unit. "
            "Call it frequency_hz or omega_rad_s."
        )
    force, frequency, amplitude = values[np.isfinite(values[:, :3]).all(axis=1), :3].T
    if not len(force) or min(frequency.min(), amplitude.min()) < 0:
        raise InputError(f"{path} needs rows with a force, and a positive frequency and amplitude.")
    hertz = frequency if "hz" in words else frequency / (2 * np.pi)
    return [
        MeasuredResponse(
            f"{names[0]} {level:g}", hertz[force == level].tolist(), amplitude[force == level].tolist()
        )
        for level in np.unique(force)
    ]
