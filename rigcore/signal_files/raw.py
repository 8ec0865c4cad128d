"""A table as a file holds it, before any column has been given a meaning."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from rigcore.arrays import Bools, Floats, Ints
from rigcore.limits import MAX_COLUMNS, MAX_UNPACKED_BYTES, MAX_UNPACKING_RATIO
from rigcore.signals import UNJUDGED

Row = list[str]

# Numbers in a block of a table that is already in memory.
BLOCK_CELLS = 2**18
# Rows from which the meaning of the columns is decided.
HEAD_ROWS = 1000
# Fewer numbers than this are settings or a summary: they are too few to show an oscillation and its growth.
FEWEST_SAMPLES = 32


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
    labels: dict[str, int] | None = None
    """It holds words, and each value is the number of its word here. The words grow as blocks are read."""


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

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        if len(blocks) == 1:
            return blocks[0]
        return cls(np.concatenate([b.rows for b in blocks]), np.concatenate([b.values for b in blocks]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | Bools | Ints) -> "Block":
        return Block(self.rows[which], self.values[which])

    def pieces(self) -> Iterator["Block"]:
        size = max(1, BLOCK_CELLS // self.values.shape[1])
        return (self[first : first + size] for first in range(0, len(self), size))


@dataclass(frozen=True)
class RawTable:
    columns: tuple[Column, ...]
    blocks: Iterator[Block]
    """None of them is empty."""
    row_word: str = "row"
    sampling: Sampling | None = None

    def peek(self) -> tuple[Floats, "RawTable"]:
        """The first rows, (n, columns), and a table that still has them. This one is used up."""
        first: list[Block] = []
        for block in self.blocks:
            first.append(block)
            if sum(map(len, first)) >= HEAD_ROWS:
                break
        if not first:
            raise TableError("It holds no rows of numbers.")
        head = Block.join(first)
        return head.values, replace(self, blocks=chain([head], self.blocks))

    def without_labels(self) -> "RawTable":
        return self.only([place for place, column in enumerate(self.columns) if column.labels is None])

    def only(self, places: Sequence[int]) -> "RawTable":
        if list(places) == list(range(len(self.columns))):
            return self
        blocks = (Block(block.rows, block.values[:, places]) for block in self.blocks)
        return replace(self, columns=tuple(self.columns[place] for place in places), blocks=blocks)


@dataclass
class Notes:
    """Warnings, of which only the first of each kind is kept."""

    _kinds: set[str] = field(default_factory=set)
    _unread: list[str] = field(default_factory=list)
    _skipped: int = 0

    def add(self, kind: str, text: str) -> None:
        if kind not in self._kinds:
            self._kinds.add(kind)
            self._unread.append(text)

    def omit(self, kind: str, text: str) -> None:
        """Numbers were left out that may be a signal, so the file can get no all-clear."""
        self.add(kind, f"{text} {UNJUDGED}")

    def skip(self, rows: int) -> None:
        """Count rows whose numbers were passed over. A few are remarks or a summary; many are samples."""
        self._skipped += rows
        if self._skipped >= FEWEST_SAMPLES:
            self.omit("skipped", f"At least {self._skipped} rows with numbers were skipped.")

    def take(self) -> list[str]:
        unread, self._unread = self._unread, []
        return unread


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise TableError(f"It has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Samples belong in rows.")


def check_claim(claimed_bytes: int, file_bytes: int) -> None:
    """Refuse what a header promises before room is made for it."""
    if claimed_bytes > max(MAX_UNPACKED_BYTES, MAX_UNPACKING_RATIO * file_bytes):
        raise TableError(
            f"It claims to hold {claimed_bytes // 2**20:,} MB. "
            f"The limit is {MAX_UNPACKED_BYTES // 2**20} MB, or {MAX_UNPACKING_RATIO} times the file's size. "
            "If it is sound, save it without compression."
        )
