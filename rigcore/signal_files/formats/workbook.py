"""Tables in workbooks.

openpyxl streams an .xlsx file. calamine reads .xls and .ods, but holds a sheet as a full rectangle, so the
size of that is checked first.
"""

import re
import struct
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import date, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any
from xml.parsers import expat

from rigcore.signal_files.choices import GroupChoice, listing
from rigcore.signal_files.formats.series import unless_damaged
from rigcore.signal_files.grid.layout import SAMPLE_ROWS, Layout, find_layout
from rigcore.signal_files.grid.rows import RowReader
from rigcore.signal_files.grid.sections import LONG_TABLE
from rigcore.signal_files.raw import FEWEST_SAMPLES, Block, Notes, RawTable, Row, TableError, check_claim

# Rows read at a time.
BLOCK_ROWS = 8192
# Bytes of a cell that are counted against the limit, as for a number of any other format.
CELL_BYTES = 8

_DAMAGED = "It is not an Excel or OpenDocument workbook, or is damaged or protected by a password."
# The record in which a sheet of an .xls file states its first and last row and column.
_XLS_DIMENSIONS = re.compile(rb"\x00\x02\x0e\x00(.{12})\x00\x00", re.DOTALL)
# The record of a number or a word, before that of another, in a column beyond the 256 that the format has.
_XLS_STRAY_CELL = re.compile(
    rb"(?:\x03\x02\x0e\x00...[^\x00].{10}|(?:\x7e\x02|\xfd\x00)\x0a\x00...[^\x00].{6})"
    rb"(?:\x03\x02\x0e|\x7e\x02\x0a|\xfd\x00\x0a|\x08\x02\x10|\x3e\x02\x12|\xbd\x00.)\x00",
    re.DOTALL,
)

Rows = Iterator[tuple[int, Row]]


@contextmanager
def open_xlsx(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    import openpyxl

    def cells(sheet: Any) -> Iterator[Iterable[object]]:
        # Other programs than Excel state a wrong size, at which openpyxl would stop.
        sheet.reset_dimensions()
        yield from sheet.iter_rows(values_only=True)

    with path.open("rb") as file:
        # It warns of the styles and extensions that it skips.
        with unless_damaged(_DAMAGED), warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            yield _chosen_table(
                {sheet.title: _rows(cells(sheet)) for sheet in book.worksheets}, groups, notes
            )


@contextmanager
def open_xls(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    if _XLS_STRAY_CELL.search(content := path.read_bytes()):
        raise TableError(_DAMAGED)
    sizes = (struct.unpack("<IIHH", record) for record in _XLS_DIMENSIONS.findall(content))
    check_claim(CELL_BYTES * sum(rows * columns for _, rows, _, columns in sizes), path.stat().st_size)
    yield _with_calamine(path, groups, notes)


@contextmanager
def open_ods(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    with unless_damaged(_DAMAGED):
        check_claim(CELL_BYTES * _ods_cells(path), path.stat().st_size)
    yield _with_calamine(path, groups, notes)


def _ods_cells(path: Path) -> int:
    """The area up to each sheet's last filled row and column. One tag can repeat a cell a million times."""
    areas, row, column, width = [0], 0, 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, width
        if tag == "table:table":
            areas.append(0)
            row = width = 0
        elif tag == "table:table-row":
            row, column = row + abs(int(attributes.get("table:number-rows-repeated", 1))), 0
        elif tag.endswith("table-cell"):
            column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                width = max(width, column)
                areas[-1] = row * width

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        parser.ParseFile(content)
    return sum(areas)


def _with_calamine(path: Path, groups: GroupChoice, notes: Notes) -> RawTable:
    from python_calamine import CalamineWorkbook

    # From the stream, since with a path it would go by the suffix.
    with path.open("rb") as file, unless_damaged(_DAMAGED):
        book = CalamineWorkbook.from_filelike(file)
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
    return _chosen_table(
        {sheet.name: _rows(sheet.iter_rows()) for sheet in sheets if sheet.height}, groups, notes
    )


def _chosen_table(sheets: Mapping[str, Rows], groups: GroupChoice, notes: Notes) -> RawTable:
    """The first sheet with a long table, else the one with the longest. A cover sheet has numbers too."""
    samples = {title: list(islice(rows, SAMPLE_ROWS)) for title, rows in sheets.items()}
    lengths, failure = {}, TableError("It is empty.")
    for title, sample in samples.items():
        try:
            lengths[title] = len(sample) - find_layout([row for _, row in sample], Notes(), ".").start
        except TableError as error:
            failure = error if sample else failure
    if not lengths:
        raise failure
    if (chosen := groups.take(dict.fromkeys(lengths, ""))) is None:
        chosen = max(lengths, key=lambda title: min(lengths[title], LONG_TABLE))
        text = f"Of its {len(lengths)} sheets with numbers, '{chosen}' was read."
        if len(long := {title: "" for title in lengths if lengths[title] >= FEWEST_SAMPLES}) > 1:
            notes.omit(
                "sheets", f"{text} Choose with --group among {listing(long)}; the others were left out."
            )
        elif len(lengths) > 1:
            notes.add("sheets", text)
    layout = find_layout([row for _, row in samples[chosen]], notes, ".")
    blocks = _blocks(chain(samples[chosen][layout.start :], sheets[chosen]), layout, notes)
    return RawTable(layout.columns, blocks, sampling=layout.sampling)


def _rows(cells: Iterator[Iterable[object]]) -> Rows:
    with unless_damaged(_DAMAGED):
        for number, values in enumerate(cells, 1):
            row = [_text(value) for value in values]
            while row and not row[-1]:
                row.pop()
            if row:
                yield number, row


def _text(value: object) -> str:
    if isinstance(value, float):
        # The exponent rules out that 1.234 is taken for a thousand among cells typed with decimal commas.
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    if isinstance(value, timedelta):
        return f"{value.days} days {timedelta(seconds=value.seconds, microseconds=value.microseconds)}"
    if isinstance(value, date) and not isinstance(value, datetime):  # calamine's word for midnight
        return f"{value} 00:00:00"
    return "" if value is None else str(value).strip()


def _blocks(rows: Rows, layout: Layout, notes: Notes) -> Iterator[Block]:
    reader = RowReader(layout, notes, "row")
    while not reader.ended and (some := list(islice(rows, BLOCK_ROWS))):
        if len(block := reader.read(some)):
            yield block
