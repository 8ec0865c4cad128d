"""A text file's lines, in pieces of bounded size, whatever its encoding and line ends."""

import codecs
import io
import re
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import BinaryIO

from rigcore.signal_files.raw import TableError

Rewrite = Callable[[str], str]

# Characters read at a time. It is also the longest line, which leaves 32 for each of the most columns.
PIECE = 2**19
# A quoted cell, such as a name with its unit below it, may run over this many lines.
TALLEST_CELL = 4

# Bytes that show what kind of file it is.
HEAD_BYTES = 2**16

_AS_WINDOWS = "rigwatch.cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank."""

    numbers: list[int]
    """Their places in the file, from 1."""
    texts: list[str]
    unfinished: bool = False
    """The file ends with the last of them, and without a line end."""

    def __getitem__(self, part: slice) -> "Lines":
        return Lines(self.numbers[part], self.texts[part], self.unfinished and part.stop is None)

    def rewritten(self, rewrite: Rewrite) -> "Lines":
        """Each line as `rewrite` gives it, without those that it leaves blank."""
        kept = [
            (n, text)
            for n, line in zip(self.numbers, self.texts, strict=True)
            if (text := rewrite(line)).strip()
        ]
        return Lines([number for number, _ in kept], [text for _, text in kept], self.unfinished)


def read_lines(file: BinaryIO) -> Generator[Lines, None, None]:
    if (encoding := encoding_of(file.read(HEAD_BYTES))) is None:
        raise TableError("It is a binary file, not a table in text.")
    file.seek(0)
    with io.TextIOWrapper(file, encoding, errors=_AS_WINDOWS if encoding == "utf-8" else "replace") as text:
        first = 1
        while piece := text.read(PIECE):
            piece += (rest := text.readline(PIECE))
            if len(rest) == PIECE:
                raise TableError(f"It has a line of over {PIECE:,} characters. Samples belong in rows.")
            if "\x1b[" in piece:  # a terminal's colours
                piece = re.sub(r"\x1b\[[0-9;]*m", "", piece)
            # A logger that lost power leaves zero bytes behind, and DOS ended files with Ctrl-Z.
            lines = piece.removesuffix("\n").rstrip("\0\x1a").split("\n")
            if '"' in piece:
                _join_quoted(lines)
            kept = [number for number, line in enumerate(lines, first) if line and not line.isspace()]
            if kept:
                texts = lines if len(kept) == len(lines) else [lines[number - first] for number in kept]
                yield Lines(kept, texts, texts[-1] is lines[-1] and not piece.endswith("\n"))
            first += len(lines)


def encoding_of(head: bytes) -> str | None:
    """None if a file that begins so is no text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 0.02 * len(head) else "utf-8"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are no UTF-8 are Windows-1252. That also reads a file which was edited in both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def _join_quoted(lines: list[str]) -> None:
    """Bring each cell that holds a line break onto one line, and blank the lines that it took."""
    unclosed = [number for number, line in enumerate(lines) if line.count('"') % 2]
    while len(unclosed) > 1:
        last = unclosed.pop()
        first = unclosed[-1]
        # An inch sign follows a digit; a quote that opens a cell never does.
        opens = not lines[first].rpartition('"')[0][-1:].isalnum()
        if opens and last - first < TALLEST_CELL:
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
            unclosed.pop()
