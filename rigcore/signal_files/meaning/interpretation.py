"""From a table as a file holds it to timed signals, step by step."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.choices import Choices, GroupChoice
from rigcore.signal_files.meaning.clock_columns import Clocks, find_clocks
from rigcore.signal_files.meaning.long_tables import widen
from rigcore.signal_files.meaning.patterns import known
from rigcore.signal_files.meaning.points import LEAST_LIKELIHOOD
from rigcore.signal_files.meaning.repeats import without_repeats
from rigcore.signal_files.meaning.restarts import stretch, unwrapped
from rigcore.signal_files.meaning.roles import Roles, assign_roles
from rigcore.signal_files.meaning.side_by_side import chosen_columns
from rigcore.signal_files.meaning.split_clocks import join_split_clocks
from rigcore.signal_files.meaning.timebase import choose_time_base
from rigcore.signal_files.names import is_iteration_name
from rigcore.signal_files.raw import Block, Notes, RawTable, TableError
from rigcore.signals import SignalTable

# Seconds. A sample at exactly `start` or `end` is kept, whatever the last bits of its time.
SLACK = 1e-9
# Filled rows, none next to another, that show the empty rows between them to be no samples.
SPARSE_ROWS = 10


def interpret(raw: RawTable, choices: Choices, groups: GroupChoice, notes: Notes) -> Iterator[SignalTable]:
    """Blocks of signals, none of them empty and at least one."""
    head, table = widen(join_split_clocks(raw), choices, groups).peek()
    clocks = find_clocks(table, head, choices)
    if places := chosen_columns(table.columns, clocks, head, choices, groups):
        head, table = head[:, places], table.only(places)
        clocks = find_clocks(table, head, choices)
    repeats = clocks.time is not None and bool(np.any(np.diff(known(head[:, clocks.time])) == 0))
    head, table = _in_order(table, clocks, groups.take_stretch(), notes).peek()
    time_base = choose_time_base(table, clocks, head, choices, notes, had_repeats=repeats)
    timed = ((block, time_base.times(block)) for block in table.blocks)
    first = next(timed)
    roles = assign_roles(table.columns, clocks, head, first[1], choices, notes)
    sparse = _is_sparse(head[:, roles.signals])
    start = -math.inf if choices.start is None else choices.start
    end = math.inf if choices.end is None else choices.end
    earliest, latest, found = math.inf, -math.inf, False
    for block, t in chain([first], timed):
        values = _signal_values(block, roles, notes)
        filled = np.asarray(np.isfinite(values).any(axis=1))
        if len(untimed := block.rows[np.isnan(t) & filled]):
            notes.add(
                "untimed", f"Rows without a time were skipped, the first at {table.row_word} {untimed[0]}."
            )
            notes.skip(len(untimed))
        kept = (t >= start - SLACK) & (t <= end + SLACK)
        if roles.repeated is not None:
            kept &= block.values[:, roles.repeated] != 1
        if sparse:
            kept &= filled
        elif clocks.time is None and not clocks.counters:
            # Spreadsheets end a table with rows of bare separators.
            kept &= np.logical_or.accumulate(filled[::-1])[::-1]
        if kept.any():
            found = True
            yield SignalTable(roles.channels, t[kept], values[kept])
        earliest, latest = np.fmin.reduce(t, initial=earliest), np.fmax.reduce(t, initial=latest)
        if found and latest > end:
            return
    if not found and choices.start is None and choices.end is None:
        raise TableError("It has no row with both a time and a value.")
    if not found:
        raise TableError(
            f"It has no row between --start and --end: it runs from {earliest:g} to {latest:g} s."
        )


def _in_order(table: RawTable, clocks: Clocks, wanted_stretch: int | None, notes: Notes) -> RawTable:
    """The table with one row for each time, as far as that can be had."""
    place = next(iter([*clocks.times, *clocks.counters]), None)
    if place is None:
        if wanted_stretch not in (None, 1):
            raise TableError(f"It has no group '{wanted_stretch}'. It holds one table.")
        return table
    blocks = unwrapped(table.blocks, place, table.columns[place])
    if wanted_stretch is not None:
        blocks = stretch(blocks, place, wanted_stretch)
    # A flight controller counts its loops too, but only a solver has loops within loops.
    passes = len(clocks.counters) > 1 and any(
        is_iteration_name(table.columns[n].name) for n in clocks.counters
    )
    if passes or clocks.times:
        blocks = without_repeats(blocks, place, passes, notes)
    return replace(table, blocks=blocks)


def _is_sparse(values: Floats) -> bool:
    """Tracker writes a row for every frame, also when it is set to mark only every second or fifth."""
    filled = np.flatnonzero(np.isfinite(values).any(axis=1))
    return len(filled) >= SPARSE_ROWS and bool(np.diff(filled).min() > 1)


def _signal_values(block: Block, roles: Roles, notes: Notes) -> Floats:
    values = block.values[:, roles.signals]
    values[np.isinf(values)] = np.nan
    for signal, place in roles.likelihoods.items():
        unsure = block.values[:, place] < LEAST_LIKELIHOOD
        if unsure.any():
            values[unsure, signal] = np.nan
            notes.add("unsure", f"Points with a likelihood below {LEAST_LIKELIHOOD} count as lost.")
    for place, name in roles.presumed.items():
        steps = np.diff(known(block.values[:, place]))
        if min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)) > max(10, len(steps) / 5):
            notes.omit(
                f"presumed {place}",
                f"Column '{name}' began like a counter and was left out, but later it swings.",
            )
    return values
