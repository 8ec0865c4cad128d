"""Tecplot's ASCII files, which SU2 and many other solvers write their histories in."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from rigcore.signal_files.grid.layout import SAMPLE_ROWS
from rigcore.signal_files.raw import Block, Column, Notes, RawTable, TableError, check_width
from rigcore.signal_files.text.lines import Lines
from rigcore.signal_files.text.separators import has_decimal_commas

_VARIABLES = re.compile(r"(?i)[\s#]*variables\s*=")
_RECORD = re.compile(r"(?i)[\s#]*(?:zone|title|text|geometry|(?:dataset|var)?auxdata|filetype)\b")
_NUMBERS = re.compile(r"(?i)\s*(?:[-+]?\.?[0-9]|-?nan\b)")
_BY_VARIABLE = re.compile(r"(?i)\b(?:f|datapacking)\s*=\s*block")
_PLAIN = str.maketrans(",;Dd", "  ee")


def recognises(head: list[str]) -> bool:
    """A setting that is called Variables is followed by other settings, or by a header."""
    listed = _variables(head)
    if not listed or listed.stop == len(head) or any(map(_NUMBERS.match, head[: listed.start])):
        return False
    counted = _NUMBERS.match(head[listed.start].partition("=")[2])
    return not counted and bool(_RECORD.match(head[listed.stop]) or _NUMBERS.match(head[listed.stop]))


def _variables(lines: list[str]) -> range:
    """The lines that list the names."""
    start = stop = next((number for number, line in enumerate(lines[:50]) if _VARIABLES.match(line)), -1)
    while start >= 0 and (stop == start or (stop < len(lines) and lines[stop].lstrip(", \t")[:1] in "\"'")):
        stop += 1
    return range(start, stop)


def read_tecplot(first: Lines, rest: Iterator[Lines], notes: Notes) -> RawTable:
    listed = _variables(first.texts)
    text = " ".join(first.texts[listed.start : listed.stop]).partition("=")[2]
    tokens = re.findall(r""""([^"]*)"|'([^']*)'|([^\s,;\\]+)""", text)
    names = ["".join(token).strip() for token in tokens]
    if not names:
        raise TableError("Its VARIABLES names no column.")
    check_width(len(names))
    pieces = chain([first[listed.stop :]], rest)
    commas = has_decimal_commas([line for line in first.texts[:SAMPLE_ROWS] if _NUMBERS.match(line)])
    blocks = _blocks(pieces, len(names), commas, notes)
    return RawTable(tuple(map(Column, names)), (block for block in blocks if len(block)), "line")


def _blocks(pieces: Iterator[Lines], width: int, commas: bool, notes: Notes) -> Iterator[Block]:
    """A zone's numbers run on from line to line, point by point or variable by variable."""
    values: list[float] = []
    lines: list[int] = []
    by_variable, a_line_each, short = False, None, 0

    def take(zone_ends: bool) -> Block:
        whole = len(values) - len(values) % width
        if zone_ends and whole < len(values):
            if by_variable:
                raise TableError(f"The zone that ends at line {lines[-1]} is cut off.")
            notes.add("cut", f"The point at line {lines[-1]} is cut off and was left out.")
        table = np.array(values[:whole]).reshape((-1, width), order="F" if by_variable else "C")
        rows = np.array(lines[: len(table)] if by_variable else lines[:whole:width], np.int64)
        del values[: None if zone_ends else whole], lines[: None if zone_ends else whole]
        return Block(rows, table)

    for piece in pieces:
        for number, line in zip(piece.numbers, piece.texts, strict=True):
            if _NUMBERS.match(line):
                numbers = _numbers(line.replace(",", ".") if commas else line, number)
                a_line_each = (
                    len(numbers) == width and not by_variable if a_line_each is None else a_line_each
                )
                if short or (a_line_each and len(numbers) > width):
                    raise TableError(
                        f"Line {short or number} does not have a number for each of {width} variables."
                    )
                short = number if a_line_each and len(numbers) < width else 0
                values += numbers
                lines += [number] * len(numbers)
            elif _RECORD.match(line) or not line.lstrip().startswith("#"):
                if values:
                    yield take(True)
                    by_variable, a_line_each, short = False, None, 0
                by_variable = by_variable or bool(_BY_VARIABLE.search(line))
        if not by_variable:
            yield take(False)
    yield take(True)


def _numbers(line: str, number: int) -> list[float]:
    try:
        return list(map(float, line.translate(_PLAIN).split()))
    except ValueError:
        raise TableError(
            f"Line {number} holds something other than numbers: '{line.strip()[:40]}'."
        ) from None
