"""Tables in text files."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain
from pathlib import Path

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.grid.layout import Layout, find_layout
from rigcore.signal_files.grid.rows import read_rows
from rigcore.signal_files.raw import Block, Notes, RawTable, check_width
from rigcore.signal_files.text.lines import Lines, read_lines
from rigcore.signal_files.text.separators import SPACES, find_separator, is_comment, split, split_heading

# Lines in which the table must begin.
SAMPLE_LINES = 1000
# Lines around an odd one that are read cell by cell, which is ten times slower.
SLOW_LINES = 128


@contextmanager
def open_text(path: Path, notes: Notes) -> Iterator[RawTable]:
    with path.open("rb") as file, closing(read_lines(file)) as pieces:
        first = next(pieces, Lines([], []))
        if first.texts and re.fullmatch(r'"?sep=.?"?', first.texts[0].strip()):  # a hint for Excel
            first = first[1:]
        head = first.texts[:SAMPLE_LINES]
        if head:
            check_width(max(map(head[-1].count, "\t;")))
        separator = find_separator(head)
        width = len(split(head[-1], separator)) if head else 0
        sample = [split_heading(line, separator, width) for line in head]
        layout = find_layout(sample, notes, "," if separator == ";" else None)
        rest = chain([first[layout.start :]], pieces)
        blocks = (_read_piece(piece, separator, layout, notes) for piece in rest if piece.texts)
        columns = tuple(field.column for field in layout.fields)
        yield RawTable(columns, (block for block in blocks if len(block.rows)), "line", layout.sampling)


def _read_piece(piece: Lines, separator: str, layout: Layout, notes: Notes) -> Block:
    if piece.unfinished and len(piece.texts) > 2:
        *before, last = (len(split(line, separator)) for line in piece.texts[-3:])
        if last < min(before):
            notes.add("cut", f"Its last line, {piece.numbers[-1]}, is cut off and was left out.")
            piece = piece[:-1]
    return _read_lines(piece, separator, layout, notes)


def _read_lines(lines: Lines, separator: str, layout: Layout, notes: Notes) -> Block:
    with suppress(ValueError):
        return Block(np.array(lines.numbers), _read_regular(lines.texts, separator, layout))
    if len(lines.texts) > SLOW_LINES:
        starts = range(0, len(lines.texts), SLOW_LINES)
        parts = [_read_lines(lines[at : at + SLOW_LINES], separator, layout, notes) for at in starts]
        return Block(np.concatenate([p.rows for p in parts]), np.concatenate([p.values for p in parts]))
    numbered = zip(lines.numbers, lines.texts, strict=True)
    rows = ((number, split(line, separator)) for number, line in numbered if not is_comment(line))
    return read_rows(rows, layout, notes, "line")


def _read_regular(lines: list[str], separator: str, layout: Layout) -> Floats:
    """Read lines at NumPy's speed. ValueError if anything in them needs a closer look."""
    count, text = len(lines), "\n".join(lines)
    marks = {field.mark for field in layout.fields if field.calendar is None}
    if "," in marks:
        if "." in marks or "." in text or separator == ",":
            raise ValueError
        text = text.replace(",", ".")
    if separator != SPACES:
        text = _fill_empty_cells(text, separator)
    # Without `usecols`, NumPy insists that all rows are equally long.
    width = len(split(lines[0], separator))
    converters: dict[int | str, Callable[[str], float]] = dict.fromkeys(range(width), len)
    for field in layout.fields:
        if field.calendar is not None:
            converters[field.place] = field.calendar.seconds
        else:
            converters.pop(field.place, None)
    values: Floats = np.loadtxt(
        text.split("\n"),
        delimiter=None if separator == SPACES else separator,
        converters=converters,
        comments=None,
        quotechar='"',
        ndmin=2,
    )
    if values.shape != (count, width) or width > layout.width:
        raise ValueError
    if width < layout.width:
        values = np.pad(values, ((0, 0), (0, layout.width - width)), constant_values=np.nan)
    return values[:, [field.place for field in layout.fields]]


def _fill_empty_cells(text: str, separator: str) -> str:
    text = f"\n{text}\n"
    # Twice for neighbours, since one replacement uses up the separator that the next one needs.
    for before, after in (
        (separator, separator),
        (separator, separator),
        ("\n", separator),
        (separator, "\n"),
    ):
        text = text.replace(before + after, f"{before}nan{after}")
    return text[1:-1]
