"""Finding the table among a sheet's first rows: where its numbers start, and what its columns are called."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

from rigcore.signal_files.grid import labview
from rigcore.signal_files.grid.cells import (
    NUMBER_IN_TEXT,
    decimal_mark,
    is_missing,
    is_number,
    is_text,
    is_value,
    readings,
)
from rigcore.signal_files.grid.dates import Calendar, is_moment
from rigcore.signal_files.grid.headers import read_header
from rigcore.signal_files.grid.sections import main_section
from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import FEWEST_SAMPLES, Column, Notes, Row, Sampling, TableError, check_width
from rigcore.signal_files.units import unit_in_cell

# Rows in which the table must begin.
SAMPLE_ROWS = 1000
# Rows at the end of the sample that show what each column holds.
BODY_ROWS = 60
# Rows of numbers in a run that mark the table itself, and not the settings listed above it.
RUN = 3

_DATE = re.compile(r"[0-9]{1,4}([-/.])\w{1,3}\1[0-9]{1,4}.*|[0-9]{1,2}:[0-9]{2}(?: ?[AP]M)?")
_HEXADECIMAL = re.compile(r"(?i)(?:0x)?[0-9a-f]{1,8}")
_REMARKS = re.compile(r"(?i)(?:note|comment|remark|event|marker|label|flag)s?")
_TWO_WORDS = re.compile(
    r"(?i)\b(time(?=\tstep)|date(?=\ttime)|flow(?=\ttime)|ch(?:annel)?(?=\t[0-9]+\b)|probe(?=\t[0-9]+\b))\t(\w+)"
)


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
    headings: frozenset[tuple[str, ...]] = frozenset()
    """The filled cells of each row above the numbers. Any other heading begins another table."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(field.column for field in self.fields)


def find_layout(
    sample: list[Row], notes: Notes, usual_mark: str | None = None, *, spaced: bool = False
) -> Layout:
    """`sample` holds the first rows that are not blank. `usual_mark` applies where no cell proves another.

    In a `spaced` table only spaces part the cells, so a name of two words looks like two names.
    """
    check_width(max(map(len, sample), default=0))
    _check_upright(sample)
    ignored = labview.KEYS if labview.recognises(sample) else frozenset()
    section = range(len(sample)) if ignored else main_section(sample)
    sample = sample[: section.stop]
    body = _body([row for row in sample[section.start :] if row[0] not in ignored])
    width = max(map(len, body))
    cells = [[row[place] for row in body if place < len(row) and row[place]] for place in range(width)]
    numeric = [place for place in range(width) if _holds_values(cells[place])]
    if not numeric:
        raise TableError("It holds no rows of numbers.")
    if ignored:
        start, header = labview.first_header(sample)
    else:
        start = section.start + _first_data_row(sample[section.start :], numeric)
        # Labelled settings may stand above the numbers, whose rows leave the labels' column empty.
        while numeric[0] == 1 and not cells[0] and start > 1 and sample[start - 2][0] and sample[start][0]:
            start += 1
        rising = [place for place in numeric if _rises(cells[place])]
        header = read_header([row for row in sample[:start] if any(row)], numeric, rising)
        if (
            sum(sum(map(is_value, row)) > max(1, sum(map(is_text, row))) for row in sample[:start])
            >= FEWEST_SAMPLES
        ):
            notes.omit("above", "Another table stands above the one that was read, and was left out.")
    if spaced and len(header.names) > width:
        header = replace(header, names=_fitted_names(header.names, width, notes))
    if header.names:
        _check_all_named(header.names, cells, numeric)
        width = len(header.names)
    elif start + 2 < len(sample) and len(sample[start]) < min(
        width, *map(len, sample[start + 1 : start + 3])
    ):
        notes.add("begun", "Its first row of numbers is incomplete and was left out.")
        start += 1
    names, units = (row + [""] * (width - len(row)) for row in (header.names, header.units))
    cells += [[] for _ in range(width - len(cells))]
    proven = decimal_mark(cell for column in cells for cell in column)
    if proven is None and usual_mark == "," and _has_only_points(sample[start:], numeric):
        notes.add("mark", "Nothing shows whether its points group thousands; they were read as decimals.")
        proven = "."
    usual_mark = proven or usual_mark
    fields, labelled, holds_values = [], [], set(numeric)
    for place in range(width):
        column = Column(names[place], units[place])
        if place in holds_values and not any(map(is_moment, cells[place])):
            fields.append(_number_field(place, column, cells[place], usual_mark))
        elif all(map(is_missing, cells[place])):
            if (column.name or cells[place]) and column.name not in ignored:
                fields.append(Field(place, column, usual_mark, unseen=True))
        elif place in holds_values:
            calendar = Calendar.of([row[place] for row in sample[start:] if place < len(row)] + cells[place])
            fields.append(
                Field(place, replace(column, dated=True, wraps_at=calendar.wraps_at), calendar=calendar)
            )
        elif _hides_numbers(cells[place]):
            notes.omit(
                f"text {place}",
                f"Column {names[place] or place + 1} was left out: '{cells[place][0][:40]}' is not a number.",
            )
        elif 2 * len(cells[place]) > len(body):
            labelled.append(Field(place, replace(column, labels={})))
    headings = frozenset(tuple(filter(None, row)) for row in sample[:start])
    return Layout(start, width, (*fields, *labelled), header.sampling, ignored, headings)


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
        if count and opens < len(row) and not is_text(row[opens])
    ]


def _holds_values(cells: list[str]) -> bool:
    """A few bad cells among numbers must be reported, and not make it a column of remarks."""
    values = sum(map(is_value, cells))
    return values > 0 and 4 * values >= sum(map(is_text, cells))


def _has_only_points(rows: list[Row], numeric: list[int]) -> bool:
    """Whether no cell has a comma, and some column has a point in every cell."""
    columns = [
        [row[place] for row in rows if place < len(row) and is_number(row[place])] for place in numeric
    ]
    pointed = any(column and all("." in cell for cell in column) for column in columns)
    return pointed and not any("," in cell for column in columns for cell in column)


def _rises(cells: list[str]) -> bool:
    numbers = [next(iter(values.values())) for values, _ in map(readings, cells) if values]
    return not numbers or (
        numbers[-1] > numbers[0] and sum(b < a for a, b in pairwise(numbers)) <= len(numbers) / 10
    )


def _hides_numbers(cells: list[str]) -> bool:
    """Whether a column of text holds what may be a signal, and not dates, remarks or the objects' names."""
    if all(_DATE.fullmatch(cell) for cell in cells):
        return False
    if all(_HEXADECIMAL.fullmatch(cell) for cell in cells):
        return len(set(cells)) > len(cells) / 4
    found = [numbers for cell in cells if (numbers := tuple(NUMBER_IN_TEXT.findall(cell)))]
    if 2 * len(found) <= len(cells):
        return False
    if any("." in number for numbers in found for number in numbers):
        return len(set(found)) > 1 or 2 * sum(map(str.isdigit, cells[0])) >= len(cells[0])
    counts = [float(numbers[-1]) for numbers in found]
    takes_turns = any(found[:-period] == found[period:] for period in range(1, len(found) // 2))
    return not takes_turns and any(b < a for a, b in pairwise(counts))


def _fitted_names(names: Row, width: int, notes: Notes) -> Row:
    """Names for rows that are shorter than their header, where a shift would give a signal another's name."""
    if all(_REMARKS.fullmatch(name) for name in names[width:]):
        return names
    joined = _TWO_WORDS.sub(r"\1 \2", "\t".join(names)).split("\t")
    if len(joined) == width:
        return joined
    notes.add(
        "names",
        f"Its header has {len(names)} words for {width} columns, so the signals are called x1, x2, ... "
        "Put quotes around a name that has spaces.",
    )
    return []


def _first_data_row(sample: list[Row], numeric: list[int]) -> int:
    start: int | None = None
    first_numbers: int | None = None
    run = 0
    for number, row in enumerate(sample):
        cells = [row[place] for place in numeric if place < len(row) and row[place]]
        values, texts = sum(map(is_value, cells)), list(filter(is_text, cells))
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
    texts = list(filter(is_text, cells))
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


def _number_field(place: int, column: Column, cells: list[str], usual_mark: str | None) -> Field:
    ((typed, _),) = Counter(unit for values, unit in map(readings, cells) if values).most_common(1)
    return Field(place, replace(column, unit=column.unit or typed), decimal_mark(cells) or usual_mark, typed)
