"""Turning rows of text into numbers, cell by cell."""

import math
from collections.abc import Iterable

import numpy as np

from rigcore.signal_files.grid import labview
from rigcore.signal_files.grid.cells import is_missing, read_number
from rigcore.signal_files.grid.layout import Field, Layout, is_value
from rigcore.signal_files.raw import Block, Notes, Row, TableError


def read_rows(rows: Iterable[tuple[int, Row]], layout: Layout, notes: Notes, row_word: str) -> Block:
    """`rows` come with their numbers in the file. Those that hold only words are left out."""
    numbers, values = [], []
    for number, row in rows:
        if layout.ignored and (row[0] in layout.ignored or not any(row)):
            labview.check_later_header(row, layout.sampling, notes)
            continue
        if len(row) > layout.width and any(map(is_value, row[layout.width :])):
            raise TableError(f"In {row_word} {number} there are {len(row)} cells for {layout.width} columns.")
        cells = [row[field.place] if field.place < len(row) else "" for field in layout.fields]
        try:
            values.append([_read(cell, field) for cell, field in zip(cells, layout.fields, strict=True)])
            numbers.append(number)
        except ValueError as error:
            if any(map(is_value, cells)):
                raise TableError(f"In {row_word} {number}, {error}.") from None
            notes.add("words", f"Rows without a number were skipped, the first at {row_word} {number}.")
    return Block(np.array(numbers, np.int64), np.array(values, np.float64).reshape(-1, len(layout.fields)))


def _read(cell: str, field: Field) -> float:
    try:
        if field.calendar is not None:
            return math.nan if is_missing(cell) else field.calendar.seconds(cell)
        return read_number(cell, field.mark, field.typed_unit)
    except ValueError as error:
        if field.unseen and not is_value(cell):
            return math.nan
        raise ValueError(f"column {field.column.name or field.place + 1}: '{cell[:40]}' {error}") from None
