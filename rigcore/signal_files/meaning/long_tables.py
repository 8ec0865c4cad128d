"""Long tables, which have a row for each object at each time and a column that tells the objects apart."""

import re
from dataclasses import replace

import numpy as np

from rigcore.arrays import Floats
from rigcore.limits import MAX_SIGNALS
from rigcore.signal_files.choices import Choices, GroupChoice
from rigcore.signal_files.meaning.patterns import is_whole, known, rises, usual_step
from rigcore.signal_files.names import full_name, is_counter_name, is_iteration_name, mentions_time
from rigcore.signal_files.raw import Block, Column, RawTable, check_claim

_ID = re.compile(
    r"(?i)(?:.*[\W_])?(?:id|particle|track|trajectory|marker|node|probe|sensor|channel|point|object|body|tag"
    r"|label|instance|imu|i|run)(?:[\W_]?(?:id|no|nr|number|index))?"
)
# Beside a position, trackpy says how bright, large and round the particle looked.
_TRACKPY = {"frame", "particle", "x", "y"}
_TRACKPY_LOOKS = {"mass", "size", "size_x", "size_y", "ecc", "signal", "raw_mass", "ep", "ep_x", "ep_y"}
# Rows that an object has on average, at the least. A column with more values numbers the rows.
FEWEST_ROWS_EACH = 3


def widen(table: RawTable, choices: Choices, groups: GroupChoice) -> RawTable:
    """A column for each signal of each object, if the table is a long one. Columns of words are dropped."""
    names = [column.name.lower() for column in table.columns]
    tracked = set(names) >= _TRACKPY
    if tracked:
        table = table.only(
            [n for n, name in enumerate(names) if name not in _TRACKPY_LOOKS or choices.wants(name)]
        )
    head, table = table.peek()
    if (key := _key(table.columns, head, choices)) is not None:
        particle = [column.name.lower() for column in table.columns].index("particle") if tracked else None
        if particle is not None and is_whole(known(head[:, particle])):
            return _spread(table, key, particle, groups)
        if (identity := _identity(table.columns, head, key)) is not None:
            return _spread(table, key, identity, groups)
    return table.without_labels()


def _tells_time(column: Column) -> bool:
    named = mentions_time(column.name) or (bool(column.name) and is_counter_name(column.name))
    return column.labels is None and (column.dated or named)


def _key(columns: tuple[Column, ...], head: Floats, choices: Choices) -> int | None:
    """The column that the objects' rows share: the time, or else the frame."""
    names = [column.name for column in columns]
    if choices.time is not None and (name := full_name(choices.time, names)) in names:
        return names.index(name)
    if any(map(is_iteration_name, names)):  # a solver's passes through one step are no objects
        return None
    keys = [
        place
        for place, column in enumerate(columns)
        if _tells_time(column)
        and (column.dated or mentions_time(column.name) or "frame" in column.name.lower())
    ]
    if not any(names):
        keys = [place for place, column in enumerate(columns) if column.labels is None][:1]
    return max(keys, key=lambda place: len(np.unique(known(head[:, place]))), default=None)


def _identity(columns: tuple[Column, ...], head: Floats, key: int) -> int | None:
    head = head[np.isfinite(head[:, key])]
    crowded = len(np.unique(head[:, key])) < 0.8 * len(head)
    found = []
    for place, column in enumerate(columns):
        ids = head[:, place]
        named = column.labels is not None or bool(_ID.fullmatch(column.name))
        if place == key or not (named or crowded) or not is_whole(ids):
            continue
        count = len(np.unique(ids))
        if not 2 <= count <= len(ids) / FEWEST_ROWS_EACH:
            continue
        if len(np.unique(head[:, [key, place]], axis=0)) < 0.95 * len(head):
            continue
        restarts = np.any(np.diff(head[:, key])[np.diff(ids) != 0] < 0)
        if (named and (crowded or restarts)) or _untangles(head, key, place):
            found.append((not named, count, place))
    return min(found)[-1] if found else None


def _untangles(head: Floats, key: int, identity: int) -> bool:
    """Whether the rows take turns, and some signal is far smoother once they are sorted by object."""
    if np.mean(np.diff(head[:, identity]) != 0) < 0.2:
        return False
    values = np.delete(head, [key, identity], axis=1)
    values = values[:, np.isfinite(values).all(axis=0)]
    mixed = np.abs(np.diff(values, axis=0)).mean(axis=0)
    apart = np.abs(np.diff(values[np.argsort(head[:, identity], kind="stable")], axis=0)).mean(axis=0)
    return bool(np.any(apart < mixed / 2))


def _spread(table: RawTable, key: int, identity: int, groups: GroupChoice) -> RawTable:
    whole = Block.join(list(table.blocks))
    whole = whole[np.isfinite(whole.values[:, key] + whole.values[:, identity])]
    whole = whole[np.lexsort((whole.values[:, key], whole.values[:, identity]))]
    ids, firsts = np.unique(whole.values[:, identity], return_index=True)
    objects = {
        name: whole[first:stop]
        for name, first, stop in zip(
            _names(table.columns[identity], ids), firsts, [*firsts[1:], None], strict=False
        )
    }
    measured = [
        place
        for place, column in enumerate(table.columns)
        if place not in (key, identity)
        and column.labels is None
        and not ((_tells_time(column) or not column.name) and _always_rises(objects, place))
    ]
    described = {name: f"{len(rows):,} rows" for name, rows in objects.items()}
    chosen = groups.take(described) if objects else None
    too_many = len(objects) * len(measured) >= MAX_SIGNALS
    if chosen is None and objects and (len(objects) == 1 or too_many or not _share_times(objects, key)):
        why = "too many to read at once" if too_many else "each with times of its own"
        chosen = groups.require(described, f"objects, {why}")
    if chosen is not None or not objects:
        return replace(table, blocks=objects.get(chosen or "", whole).pieces()).only([key, *measured])
    times, first_rows, rows = np.unique(whole.values[:, key], return_index=True, return_inverse=True)
    check_claim(8 * len(times) * len(objects) * len(measured), whole.values.nbytes)
    values = np.full((len(times), len(objects), len(measured)), np.nan)
    values[rows, np.searchsorted(ids, whole.values[:, identity])] = whole.values[:, measured]
    columns = [
        replace(column, name=f"{name}_{column.name or f'x{number}'}")
        for name in objects
        for number, column in enumerate((table.columns[place] for place in measured), 1)
    ]
    wide = Block(whole.rows[first_rows], np.column_stack([times, values.reshape(len(times), -1)]))
    clock = replace(table.columns[key], name=table.columns[key].name or "time")
    return replace(table, columns=(clock, *columns), blocks=wide.pieces())


def _names(column: Column, ids: Floats) -> list[str]:
    if column.labels is None:
        return [f"{column.name or 'id'}{number:.0f}" for number in ids]
    words = list(column.labels)
    return [words[int(number)] for number in ids]


def _always_rises(objects: dict[str, Block], place: int) -> bool:
    return all(len(rows) < 2 or rises(known(rows.values[:, place])) for rows in objects.values())


def _share_times(objects: dict[str, Block], key: int) -> bool:
    """Whether all objects were sampled together. One may come late, leave early or be lost for a while."""
    each = [np.unique(rows.values[:, key]) for rows in objects.values()]
    together = np.unique(np.concatenate(each))
    steps = [usual_step(np.searchsorted(together, own).astype(float)) for own in each if len(own) > 10]
    return all(step == 1 for step in steps)
