"""Telling what separates the cells of a text file, and splitting its lines."""

import csv
import re
from itertools import pairwise

from rigcore.signal_files.grid.cells import is_value
from rigcore.signal_files.names import mentions_time
from rigcore.signal_files.raw import Row, TableError

SPACES = " "
NO_SEPARATOR = "\0"
# In order of trust: a file with tabs or semicolons may also hold decimal commas and spaces.
_CANDIDATES = ("\t", ";", "|", ",", SPACES)
# Lines that are tried with each candidate.
_TRIAL = 20

_COMMENT = re.compile(r"\s*(?:#+(?!N/?[AV]|[^\s,;]+[!?])|%+|//)\s*")
_COMMA_THEN_GAP = re.compile(r"[0-9],[0-9]+(?:[eE][-+]?[0-9]+)?[\s;]+[-+(0-9]")
# Between spaces, a date keeps its time of day, and a name keeps a unit in brackets.
_SPACED_CELL = re.compile(
    r'"[^"]*"|[0-9]+[-/.]\w+[-/.][0-9]+ +[0-9]+:\S+(?: [AP]M)?|[^\s(\[]\S* ?[(\[][^()\[\]]*[)\]]|\S+'
)


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split(line: str, separator: str) -> Row:
    """The cells of a line. A comment's mark is dropped, since NumPy and gnuplot put the header in one."""
    if comment := _COMMENT.match(line):
        line = line[comment.end() :] if line[comment.end() : comment.end() + 1] != separator else line
    if separator == SPACES:
        cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells] or [""]


def split_heading(line: str, separator: str, width: int) -> Row:
    """As `split`, but where columns are lined up with spaces, a name may hold a single one."""
    cells = split(line, separator)
    if len(cells) == 1 < width and (is_comment(line) or line.startswith('"')):
        spaced = split(line, SPACES)  # solvers part their names by spaces, whatever parts the numbers
        return spaced if len(spaced) == width and mentions_time(spaced[0]) else cells
    if separator == SPACES and len(cells) > width:
        wide = split(re.sub(r"\s{2,}|\t", "\t", line.strip()), "\t")
        return wide if len(wide) == width else cells
    return cells


def find_separator(lines: list[str]) -> str:
    """The one under which most of the last lines' text reads as values."""
    with_digits = [line[:2000] for line in lines if re.search("[0-9]", line)][-_TRIAL:]
    trial = [line for line in with_digits if _is_mostly_digits(line)] or with_digits

    def score(separator: str) -> int:
        rows = [split(line, separator) for line in trial]
        if separator != NO_SEPARATOR and 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1
        return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_value(cell))

    separator = max((*_CANDIDATES, NO_SEPARATOR), key=score)
    if separator == "," and score(NO_SEPARATOR) == score(",") > 0:
        return _comma_or_decimal(lines)
    if separator == "\t" and any("\t\t" in line or line[0] == "\t" for line in trial):
        return SPACES if _is_lined_up(lines) else separator
    if separator == SPACES and not any(is_value(cell) for line in trial for cell in split(line, SPACES)[1:]):
        return NO_SEPARATOR
    return separator


def has_decimal_commas(rows: list[str]) -> bool:
    """For rows of numbers in which a comma, if it is no decimal mark, parts them as a space does."""
    return not any("." in row for row in rows) and any(map(_COMMA_THEN_GAP.search, rows))


def _is_mostly_digits(line: str) -> bool:
    return sum(map(str.isdigit, line)) >= sum(map(str.isalpha, line))


def _is_lined_up(lines: list[str]) -> bool:
    """Whether runs of tabs only align the columns under their header, and mark no empty cells."""
    words = [line for line in lines if not _is_mostly_digits(line)]
    table = [*words[-1:], *lines[-_TRIAL:][-(len(lines) - len(words)) :]]
    return len({len(line.split()) for line in table}) == 1 and len({line.count("\t") for line in table}) > 1


def _comma_or_decimal(lines: list[str]) -> str:
    """Lines like `12,5` are two whole numbers or one with a decimal comma."""
    first = next((number for number, line in enumerate(lines) if is_value(line.strip())), 0)
    if first > 0:
        return "," if len(list(filter(None, split(lines[first - 1], ",")))) > 1 else NO_SEPARATOR
    pairs = [cells for line in lines if len(cells := split(line, ",")) == 2]
    if any(re.match("0[0-9]", second) or whole == "-0" for whole, second in pairs):
        return NO_SEPARATOR
    wholes = [int(whole) for whole, _ in pairs if whole.isdecimal()]
    if len(wholes) == len(pairs) and all(a < b for a, b in pairwise(wholes)):
        return ","
    raise TableError(
        f"'{lines[0].strip()}' may be one number or two. Add a first line that names the columns."
    )
