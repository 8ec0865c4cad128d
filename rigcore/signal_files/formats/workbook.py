"""Tables in Excel workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile
from zlib import error as InflateError

from rigcore.signal_files.grid.layout import Layout, find_layout
from rigcore.signal_files.grid.rows import read_rows
from rigcore.signal_files.raw import Block, Notes, RawTable, Row, TableError
from rigcore.signal_files.text.reader import SAMPLE_LINES

# Rows read at a time.
BLOCK_ROWS = 8192

_DAMAGE = (BadZipFile, InflateError, ParseError, KeyError, EOFError, TypeError, ValueError)
_DAMAGED = "It is not an Excel workbook, or is damaged or protected by a password."


@contextmanager
def open_workbook(path: Path, notes: Notes) -> Iterator[RawTable]:
    import openpyxl

    with path.open("rb") as file:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it skips
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        except _DAMAGE:
            raise TableError(_DAMAGED) from None
        with closing(book):
            yield _first_table(book.worksheets, notes)


def _first_table(sheets: list[Any], notes: Notes) -> RawTable:
    """The first sheet with a long table, else the one with the longest. A cover sheet has numbers too."""
    tables, failure = [], TableError("It is empty.")
    for sheet in sheets:
        rows = _rows(sheet)
        sample = list(islice(rows, SAMPLE_LINES))
        try:
            layout = find_layout([row for _, row in sample], Notes(), ".")
        except TableError as error:
            failure = error if sample else failure
            continue
        tables.append((sheet.title, layout, sample, rows))
    if not tables:
        raise failure
    title, _, sample, rows = max(tables, key=lambda table: min(len(table[2]) - table[1].start, 100))
    if len(tables) > 1:
        notes.add("sheets", f"Of its {len(tables)} sheets with numbers, '{title}' was read.")
    layout = find_layout([row for _, row in sample], notes, ".")
    blocks = _blocks(chain(sample[layout.start :], rows), layout, notes)
    return RawTable(tuple(field.column for field in layout.fields), blocks, sampling=layout.sampling)


def _rows(sheet: Any) -> Iterator[tuple[int, Row]]:
    # Other programs than Excel state a wrong size, at which openpyxl would stop.
    sheet.reset_dimensions()
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            row = [_text(value) for value in values]
            while row and not row[-1]:
                row.pop()
            if row:
                yield number, row
    except _DAMAGE:
        raise TableError(_DAMAGED) from None


def _text(value: object) -> str:
    if isinstance(value, float):
        # The exponent rules out that 1.234 is taken for a thousand among cells typed with decimal commas.
        return f"{value:.17e}"
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(seconds=value.seconds, microseconds=value.microseconds)}"
    return "" if value is None else str(value).strip()


def _blocks(rows: Iterator[tuple[int, Row]], layout: Layout, notes: Notes) -> Iterator[Block]:
    while some := list(islice(rows, BLOCK_ROWS)):
        block = read_rows(some, layout, notes, "row")
        if len(block.rows):
            yield block
