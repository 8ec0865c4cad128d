"""Text in which a separator parts the cells of each row."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from statistics import median_high

import numpy as np

from rigcore.arrays import Floats
from rigcore.signal_files.grid.layout import SAMPLE_ROWS, Layout, find_layout
from rigcore.signal_files.grid.rows import RowReader, label_number
from rigcore.signal_files.raw import Block, Notes, RawTable, check_width
from rigcore.signal_files.text.lines import Lines
from rigcore.signal_files.text.separators import SPACES, find_separator, is_comment, split, split_heading

# Lines around an odd one that are read cell by cell, which is ten times slower.
SLOW_LINES = 128


def read_delimited(first: Lines, rest: Iterator[Lines], notes: Notes) -> RawTable:
    if first.texts and re.fullmatch(r'"?sep=.?"?', first.texts[0].strip()):  # a hint for Excel
        first = first[1:]
    head = first.texts[:SAMPLE_ROWS]
    if head:
        check_width(max(map(head[-1].count, "\t;")))
    separator = find_separator(head)
    # A closing remark must not set the width.
    width = median_high(len(split(line, separator)) for line in head[-5 if len(head) > 20 else -1 :] or [""])
    sample = [split_heading(line, separator, width) for line in head]
    layout = find_layout(sample, notes, "," if separator == ";" else None, spaced=separator == SPACES)
    blocks = _blocks(chain([first[layout.start :]], rest), separator, layout, notes)
    return RawTable(layout.columns, blocks, "line", layout.sampling)


def _blocks(pieces: Iterator[Lines], separator: str, layout: Layout, notes: Notes) -> Iterator[Block]:
    reader = RowReader(layout, notes, "line")

    def parts(lines: Lines) -> Iterator[Block]:
        if reader.ended:
            return
        with suppress(ValueError):
            if reader.within:
                yield Block(np.array(lines.numbers), _read_regular(lines.texts, separator, layout))
                return
        if len(lines.texts) > SLOW_LINES:
            for start in range(0, len(lines.texts), SLOW_LINES):
                yield from parts(lines[start : start + SLOW_LINES])
        else:
            numbered = zip(lines.numbers, lines.texts, strict=True)
            yield reader.read((n, split(line, separator)) for n, line in numbered if not is_comment(line))

    for piece in pieces:
        if piece.texts and len(block := Block.join(list(parts(_without_cut_line(piece, separator, notes))))):
            yield block
        if reader.ended:
            return


def _without_cut_line(piece: Lines, separator: str, notes: Notes) -> Lines:
    if piece.unfinished and len(piece.texts) > 2:
        *before, last = (len(split(line, separator)) for line in piece.texts[-3:])
        if last < min(before):
            notes.add("cut", f"Its last line, {piece.numbers[-1]}, is cut off and was left out.")
            return piece[:-1]
    return piece


def _read_regular(lines: list[str], separator: str, layout: Layout) -> Floats:
    """Read lines at NumPy's speed. ValueError if anything in them needs a closer look."""
    count, text = len(lines), "\n".join(lines)
    marks = {field.mark for field in layout.fields if field.calendar is None and field.column.labels is None}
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
        elif field.column.labels is not None:
            converters[field.place] = partial(label_number, labels=field.column.labels)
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
