"""Turning rows of text into numbers, cell by cell."""

import math
from collections.abc import Iterable

import numpy as np

from rigcore.signal_files.grid import labview
from rigcore.signal_files.grid.cells import NUMBER_IN_TEXT, is_missing, is_value, read_number
from rigcore.signal_files.grid.layout import Field, Layout
from rigcore.signal_files.grid.sections import is_time_heading
from rigcore.signal_files.raw import FEWEST_SAMPLES, Block, Notes, Row, TableError

# Different words that a column may hold and still name objects.
MOST_LABELS = 10_000


class RowReader:
    """Reads a table's rows up to its end, which is where another table's heading stands."""

    def __init__(self, layout: Layout, notes: Notes, row_word: str) -> None:
        self._layout, self._notes, self._row_word = layout, notes, row_word
        self._measured = [field for field in layout.fields if field.column.labels is None]
        self._next_table = ""
        self._rows_beyond = 0

    @property
    def within(self) -> bool:
        return not self._next_table

    @property
    def ended(self) -> bool:
        """Whether enough has been seen beyond the table's end to say what was left out."""
        return self._rows_beyond >= FEWEST_SAMPLES

    def read(self, rows: Iterable[tuple[int, Row]]) -> Block:
        """`rows` come with their numbers in the file. Those that hold only words are left out."""
        layout, numbers, values = self._layout, [], []
        for number, row in rows:
            if layout.ignored and (row[0] in layout.ignored or not any(row)):
                labview.check_later_header(row, layout.sampling, self._notes)
                continue
            if not self.within:
                self._count_beyond(row)
                continue
            where = f"{self._row_word} {number}"
            if len(row) > layout.width and any(map(is_value, row[layout.width :])):
                raise TableError(f"In {where} there are {len(row)} cells for {layout.width} columns.")
            row = row + [""] * (layout.width - len(row))
            try:
                values.append([_read(row[field.place], field) for field in layout.fields])
                numbers.append(number)
            except ValueError as error:
                if any(is_value(row[field.place]) for field in self._measured):
                    raise TableError(f"In {where}, {error}.") from None
                self._pass_over(row, where)
        return Block(
            np.array(numbers, np.int64), np.array(values, np.float64).reshape(-1, len(layout.fields))
        )

    def _pass_over(self, row: Row, where: str) -> None:
        if is_time_heading(row) and tuple(filter(None, row)) not in self._layout.headings:
            self._next_table = where
            self._notes.add("end", f"The table ends where another heading stands, at {where}.")
        else:
            self._notes.add("words", f"Rows without a number were skipped, the first at {where}.")
            self._notes.skip(any(map(NUMBER_IN_TEXT.search, row)))

    def _count_beyond(self, row: Row) -> None:
        self._rows_beyond += any(map(is_value, row))
        if self.ended:
            text = f"Another table begins at {self._next_table}. Save it to a file of its own."
            self._notes.omit("below", text)


def label_number(cell: str, labels: dict[str, int]) -> float:
    word = cell.strip()
    if word not in labels and len(labels) >= MOST_LABELS:
        return math.nan
    return labels.setdefault(word, len(labels))


def _read(cell: str, field: Field) -> float:
    if field.column.labels is not None:
        return label_number(cell, field.column.labels)
    try:
        if field.calendar is not None:
            return math.nan if is_missing(cell) else field.calendar.seconds(cell)
        return read_number(cell, field.mark, field.typed_unit)
    except ValueError as error:
        if field.unseen and not is_value(cell):
            return math.nan
        raise ValueError(f"column {field.column.name or field.place + 1}: '{cell[:40]}' {error}") from None
