"""A table as a file holds it, before any column has been given a meaning."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from rigcore.arrays import Floats, Ints
from rigcore.limits import MAX_COLUMNS

Row = list[str]


class TableError(Exception):
    """The file cannot be read. The message follows the file's name."""


@dataclass(frozen=True)
class Column:
    name: str
    """Empty if the file gives none."""
    unit: str = ""
    """From a row of units or from the cells; not from the name."""
    dated: bool = False
    """It held dates or times of day, and now holds seconds."""
    wraps_at: float | None = None


@dataclass(frozen=True)
class Sampling:
    """A time base that the file states apart from its table, in seconds."""

    first: float
    interval: float
    doubt: str = ""
    """A warning that is due if it is used."""


@dataclass(frozen=True)
class Header:
    """Names and units by place in the row. Either list may be short, or empty."""

    names: list[str]
    units: list[str]
    sampling: Sampling | None = None


@dataclass(frozen=True)
class Block:
    rows: Ints
    """(n,) where each row stands in the file, from 1."""
    values: Floats
    """(n, columns); NaN where a cell is empty."""


@dataclass(frozen=True)
class RawTable:
    columns: tuple[Column, ...]
    blocks: Iterator[Block]
    """None of them is empty."""
    row_word: str = "row"
    sampling: Sampling | None = None


@dataclass
class Notes:
    """Warnings, of which only the first of each kind is kept."""

    _kinds: set[str] = field(default_factory=set)
    _unread: list[str] = field(default_factory=list)

    def add(self, kind: str, text: str) -> None:
        if kind not in self._kinds:
            self._kinds.add(kind)
            self._unread.append(text)

    def take(self) -> list[str]:
        unread, self._unread = self._unread, []
        return unread


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TableError(f"It has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Samples belong in rows.")
