"""Runs, or channels at different rates, that stand side by side, each with a time column to its left."""

from itertools import pairwise

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.choices import Choices, GroupChoice, some_of
from rigcore.signal_files.meaning.clock_columns import Clocks
from rigcore.signal_files.meaning.patterns import rises, usual_step
from rigcore.signal_files.names import distinct, remoteness, time_unit
from rigcore.signal_files.raw import Column


def chosen_columns(
    columns: tuple[Column, ...], clocks: Clocks, head: Floats, choices: Choices, groups: GroupChoice
) -> list[int] | None:
    """The columns of the group that the user chose. None if one time column serves all."""
    signals = [place for place in range(len(columns)) if place not in (*clocks.times, *clocks.counters)]
    if not signals or clocks.time is None:
        return None
    main, rivals = columns[clocks.time], []
    for place in clocks.times[1:]:
        own, (left, right) = columns[place], sorted((clocks.time, place))
        twins = own.name.rstrip("0123456789._ ") == main.name.rstrip("0123456789._ ")
        leads_others = any(left < signal < right for signal in signals) and signals[-1] > right
        if own.name and (twins or (leads_others and _kind(own) == _kind(main) and choices.time is None)):
            rivals.append(place)
    if not any(_differ(head[:, [clocks.time, place]]) for place in rivals):
        return None
    times = sorted([clocks.time, *rivals])
    spans = [list(range(*ends)) for ends in pairwise([0, *times[1:], len(columns)])]
    named = dict(zip(distinct([columns[place].name for place in times]), spans, strict=True))
    described = {
        name: some_of([columns[place].name for place in span if place in signals])
        for name, span in named.items()
    }
    return named[groups.require(described, "groups of columns with different times")]


def _kind(column: Column) -> tuple[bool, str, int]:
    return column.dated, column.unit or time_unit(column.name), remoteness(column.name)


def _differ(pair: Floats) -> bool:
    ours, theirs = pair[np.isfinite(pair).all(axis=1)].T
    return rises(theirs) and bool(np.abs(theirs - ours).max() > abs(usual_step(ours)) / 2)
