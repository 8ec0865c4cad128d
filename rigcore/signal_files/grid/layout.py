"""Finding the table among a sheet's first rows: where its numbers start, and what its columns are called."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from rigcore.signal_files.grid import labview
from rigcore.signal_files.grid.cells import decimal_mark, is_missing, is_number, readings
from rigcore.signal_files.grid.dates import Calendar, is_moment
from rigcore.signal_files.grid.headers import read_header
from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import Column, Notes, Row, Sampling, TableError, check_width
from rigcore.signal_files.units import unit_in_cell

# Rows at the end of the sample that show what each column holds.
BODY_ROWS = 60
# Rows of numbers in a run that mark the table itself, and not the settings listed above it.
RUN = 3


@dataclass(frozen=True)
class Field:
    """How to read one column's cells."""

    place: int
    column: Column
    mark: str | None = None
    typed_unit: str = ""
    calendar: Calendar | None = None
    unseen: bool = False
    """It was empty in the sample, so it may yet turn out to hold remarks."""


@dataclass(frozen=True)
class Layout:
    start: int
    """How many of the sample's rows lie above the numbers."""
    width: int
    fields: tuple[Field, ...]
    sampling: Sampling | None = None
    ignored: frozenset[str] = frozenset()
    """First cells that mark a row as no data."""


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def find_layout(sample: list[Row], notes: Notes, usual_mark: str | None = None) -> Layout:
    """`sample` holds the first rows that are not blank. `usual_mark` applies where no cell proves another."""
    check_width(max(map(len, sample), default=0))
    _check_upright(sample)
    ignored = labview.KEYS if labview.recognises(sample) else frozenset()
    body = _body([row for row in sample if row[0] not in ignored])
    width = max(map(len, body))
    cells = [[row[place] for row in body if place < len(row) and row[place]] for place in range(width)]
    numeric = [place for place in range(width) if _holds_values(cells[place])]
    if ignored:
        start, header = labview.first_header(sample)
    else:
        start = _first_data_row(sample, numeric)
        header = read_header([row for row in sample[:start] if any(row)], numeric)
    if header.names:
        _check_all_named(header.names, cells, numeric)
        width = len(header.names)
    names, units = (row + [""] * (width - len(row)) for row in (header.names, header.units))
    cells += [[] for _ in range(width - len(cells))]
    usual_mark = decimal_mark(cell for column in cells for cell in column) or usual_mark
    fields = []
    for place in range(width):
        column = Column(names[place], units[place])
        if place in numeric:
            first = [row[place] for row in sample[start:] if place < len(row)] + cells[place]
            moment = next(filter(is_moment, first)) if any(map(is_moment, cells[place])) else None
            fields.append(_field(place, column, cells[place], usual_mark, moment))
        elif all(map(is_missing, cells[place])):
            if (column.name or cells[place]) and column.name not in ignored:
                fields.append(Field(place, column, usual_mark, unseen=True))
        elif _looks_numeric(cells[place][0]):
            notes.add(
                f"text {place}",
                f"Column {names[place] or place + 1} was left out: '{cells[place][0][:40]}' is not a number.",
            )
    return Layout(start, width, tuple(fields), header.sampling, ignored)


def _check_upright(sample: list[Row]) -> None:
    """Refuse a table whose time runs along its first row."""
    if len(sample) < 2 or len(sample[0]) <= max(len(sample), 10):
        return
    (label, *rest), below = sample[0], sample[1][0]
    numbers = [next(iter(readings(cell)[0].values()), math.nan) for cell in rest]
    if is_value(label) == is_value(below) and all(a < b for a, b in pairwise(numbers)):
        raise TableError("Its time seems to run along the first row. Transpose it: samples belong in rows.")


def _body(sample: list[Row]) -> list[Row]:
    last = [row for row in sample if any(row)][-BODY_ROWS:]
    counts = [sum(map(is_value, row)) for row in last]
    if not any(counts):
        raise TableError("It holds no rows of numbers." if last else "It is empty.")
    # A row that lacks values belongs to the table too, unless a label has taken a number's place.
    fullest = last[max(range(len(last)), key=lambda i: (counts[i], i))]
    opens = next(place for place, cell in enumerate(fullest) if is_value(cell))
    return [
        row
        for row, count in zip(last, counts, strict=True)
        if count and opens < len(row) and not _is_text(row[opens])
    ]


def _holds_values(cells: list[str]) -> bool:
    """A few bad cells among numbers must be reported, and not make it a column of remarks."""
    values = sum(map(is_value, cells))
    return values > 0 and 4 * values >= sum(map(_is_text, cells))


def _looks_numeric(cell: str) -> bool:
    is_date = sum(map(cell.count, "-/.")) == 2 and cell[0].isdigit()
    return 2 * sum(map(str.isdigit, cell)) >= len(cell) and not is_date


def _first_data_row(sample: list[Row], numeric: list[int]) -> int:
    start: int | None = None
    first_numbers: int | None = None
    run = 0
    for number, row in enumerate(sample):
        cells = [row[place] for place in numeric if place < len(row) and row[place]]
        values, texts = sum(map(is_value, cells)), list(filter(_is_text, cells))
        if start == number and texts and is_value(cells[0]):
            break  # the first row of numbers has a bad cell, which is reported when it is read
        if _is_heading(cells, len(numeric)) or (
            start == number and not values and any(map(unit_in_cell, texts))
        ):
            start, run = number + 1, 0
        elif texts and (start is None or not values):
            first_numbers, run = None, 0
        elif values >= min(2, len(numeric)):
            first_numbers = number if first_numbers is None else first_numbers
            run += 1
            if run == RUN:
                break
    return start or first_numbers or 0


def _is_heading(cells: Row, columns: int) -> bool:
    """`cells` are the filled ones among the places of the table's numeric `columns`."""
    texts = list(filter(_is_text, cells))
    if 2 * len(texts) > columns or len(cells) == len(texts) > 1:
        return True
    # Signals may be named by numbers.
    return len(cells) == columns and any(map(is_time_name, texts)) and not any(map(is_moment, cells))


def _check_all_named(names: Row, cells: list[list[str]], numeric: list[int]) -> None:
    """A single row that is too long is reported later, by its number."""
    if numeric[-1] >= len(names) and 2 * len(cells[numeric[-1]]) > max(map(len, cells)):
        raise TableError(
            f"Its header names {len(names)} columns, but its rows have {numeric[-1] + 1}. Name every column; "
            "with decimal commas, separate the columns by semicolons."
        )


def _field(place: int, column: Column, cells: list[str], usual_mark: str | None, moment: str | None) -> Field:
    if moment is not None:
        calendar = Calendar.starting(moment)
        return Field(place, replace(column, dated=True, wraps_at=calendar.wraps_at), calendar=calendar)
    ((typed, _),) = Counter(unit for values, unit in map(readings, cells) if values).most_common(1)
    return Field(place, replace(column, unit=column.unit or typed), decimal_mark(cells) or usual_mark, typed)
