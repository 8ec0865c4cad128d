"""Reading one cell as a number."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from rigcore.signal_files.grid.dates import is_moment
from rigcore.signal_files.units import is_unit

_MISSING = re.compile(r"(?i)|[-–—?.]+|[+-]?(nan|inf|infinity|∞)|n/?a|null|none|nat|#[^\s,;]+[!?]|#n/?[av]")
_WITH_UNIT = re.compile(r"([+-]?[0-9.,' ]*[0-9]\.?(?:[eED][+-]?[0-9]+)?) ?(\D.{0,11})?")
_EXPONENT = r"(?:[eED][+-]?[0-9]+)?"
# A number with each decimal mark. The other mark, a space or an apostrophe may group the thousands.
_NUMBER = {
    ".": re.compile(rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:[,' ][0-9]{{3}})+|[0-9]*)(?:\.[0-9]*)?{_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:[1-9][0-9]{{0,2}}(?:[.' ][0-9]{{3}})+|[0-9]*)(?:,[0-9]+)?{_EXPONENT}"),
}
# Most cells. With three decimals, the point may group thousands.
_PLAIN = re.compile(r"[+-]?[0-9]+\.(?:[0-9]{4,}|[0-9]{1,2})")
NUMBER_IN_TEXT = re.compile(
    r"(?<![\w.^/])[+-]?(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?(?![.0-9])"
)
"""A number that stands alone among words, unlike those in `CH1` and `m/s^2`."""
_TO_PYTHON = {".": str.maketrans("D", "e", ",' "), ",": str.maketrans("D,", "e.", ".' ")}


def is_missing(cell: str) -> bool:
    """Empty, NaN, infinite, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(cell))


def readings(cell: str) -> tuple[dict[str, float], str]:
    """The cell's value under each decimal mark that makes sense of it, and the unit typed beside it."""
    if _PLAIN.fullmatch(cell):
        return {".": float(cell)}, ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    found = _WITH_UNIT.fullmatch(cell)
    if not found or (found[2] and not is_unit(found[2])):
        return {}, ""
    marks = (mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(found[1]))
    return {mark: float(found[1].translate(_TO_PYTHON[mark])) for mark in marks}, found[2] or ""


def is_number(cell: str) -> bool:
    return bool(readings(cell)[0])


def is_value(cell: str) -> bool:
    return is_number(cell) or is_moment(cell)


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove. `1,234` proves none, as its comma may group thousands."""
    proofs = [next(iter(values)) for values, _ in map(readings, cells) if len(values) == 1]
    return max(".,", key=proofs.count) if proofs else None


def read_number(cell: str, mark: str | None, unit: str) -> float:
    """A cell's value in a column with this decimal mark and typed unit. ValueError says what is wrong."""
    if mark != "," and "_" not in cell:
        with suppress(ValueError):
            return float(cell)
    values, typed = readings(cell)
    if not values:
        if is_missing(cell):
            return math.nan
        raise ValueError("is not a number. Correct it, or leave the cell empty")
    if typed and typed != unit:
        raise ValueError("has another unit than the rest of its column. Convert it")
    if mark in values:
        return values[mark]
    if len(set(values.values())) > 1 and "," in cell:
        raise ValueError(
            f"may mean {values[',']:g} or {values['.']:g}. "
            "Save the file with decimal points and no thousands separator"
        )
    return next(iter(values.values()))
