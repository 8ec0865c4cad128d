"""Tables in text files: which dialect a file is in, and the reader for it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

from rigcore.signal_files.choices import GroupChoice
from rigcore.signal_files.grid.layout import SAMPLE_ROWS
from rigcore.signal_files.raw import Notes, RawTable
from rigcore.signal_files.text import brackets, dataflash, fluent, pairs, serial, tecplot
from rigcore.signal_files.text.delimited import read_delimited
from rigcore.signal_files.text.lines import Lines, Rewrite, read_lines

# Each is shown the first lines. If they are in its dialect, it gives a function that makes a line plain.
_REWRITERS = (fluent.rewriter, serial.stamp_rewriter, serial.frame_rewriter, brackets.rewriter)


@contextmanager
def open_text(path: Path, groups: GroupChoice, notes: Notes) -> Iterator[RawTable]:
    with path.open("rb") as file, closing(read_lines(file)) as pieces:
        yield _table(next(pieces, Lines([], [])), pieces, groups, notes)


def _table(first: Lines, rest: Iterator[Lines], groups: GroupChoice, notes: Notes) -> RawTable:
    head = first.texts[:SAMPLE_ROWS]
    if dataflash.recognises(head):
        return read_delimited(*dataflash.chosen_message(chain([first], rest), groups), notes)
    if tecplot.recognises(head):
        return tecplot.read_tecplot(first, rest, notes)
    if pairs.recognises(head):
        return pairs.read_pairs(first, rest, notes)
    for rewriter in _REWRITERS:
        if rewrite := rewriter(first.texts[:SAMPLE_ROWS]):
            first, rest = first.rewritten(rewrite), _rewritten(rest, rewrite)
    return read_delimited(first, rest, notes)


def _rewritten(pieces: Iterator[Lines], rewrite: Rewrite) -> Iterator[Lines]:
    return (piece.rewritten(rewrite) for piece in pieces)
