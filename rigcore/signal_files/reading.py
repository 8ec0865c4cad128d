"""From a file to tables of signals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from rigcore.errors import InputError
from rigcore.signal_files.choices import Choices, GroupChoice
from rigcore.signal_files.formats.detection import open_table
from rigcore.signal_files.meaning.interpretation import interpret
from rigcore.signal_files.raw import Notes, TableError
from rigcore.signals import SignalTable


def read_signals(
    path: str | Path,
    *,
    fps: float | None = None,
    start: float | None = None,
    end: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    group: str | Sequence[str] = (),
    keep: Sequence[str] = (),
) -> SignalTable:
    """The signals of a file from `start` to `end`, both included.

    `fps` replaces the file's own rate. `time` names the time column and `time_unit` gives its unit. `group`
    chooses among several tables. The columns in `keep` are signals even if they only count up.
    """
    tables = list(_stream(path, Choices(fps, start, end, time, time_unit, keep), GroupChoice(group)))
    return SignalTable(
        tables[0].channels,
        np.concatenate([table.t for table in tables]),
        np.concatenate([table.values for table in tables]),
        tuple(warning for table in tables for warning in table.warnings),
    )


def stream_signals(
    path: str | Path,
    *,
    fps: float | None = None,
    start: float | None = None,
    end: float | None = None,
    time: str | None = None,
    time_unit: str | None = None,
    group: str | Sequence[str] = (),
    keep: Sequence[str] = (),
) -> Iterator[SignalTable]:
    """As `read_signals`, in blocks that are never empty. Each warning comes once, with one of them."""
    return _stream(path, Choices(fps, start, end, time, time_unit, keep), GroupChoice(group))


def _stream(path: str | Path, choices: Choices, groups: GroupChoice) -> Iterator[SignalTable]:
    notes = Notes()
    try:
        with open_table(Path(path), groups, notes) as raw:
            tables = interpret(raw, choices, groups, notes)
            # One block is held back, so that what is noticed at the file's end has a block to go with.
            held = next(tables)
            for following in chain(tables, [None]):
                yield replace(held, warnings=tuple(f"{path}: {text}" for text in notes.take()))
                held = following or held
    except TableError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
