"""What the commands print. Names and notes come from files, so they may not steer the terminal."""

import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from rigcore.config.credentials import redact


def say(text: str) -> None:
    _write(text, sys.stdout)


def complain(text: str) -> None:
    _write(f"rigwatch: {text}", sys.stderr)


def warn(text: str) -> None:
    complain(f"warning: {text}")


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


def explain_waits() -> None:
    """Show what the libraries log about a wait, to a person and not to a script."""
    logger = logging.getLogger("rigwatch")
    if sys.stderr.isatty() and not logger.handlers:
        logger.addHandler(_Remarks())
        logger.setLevel(logging.INFO)


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yields `show(done, total)`. The bar appears only where standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _done, _total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(_plain(label)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", redact(text))


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    with suppress(OSError):  # a closed terminal is no reason to stop watching a rig
        stream.write(_plain(text).encode(encoding, "replace").decode(encoding) + "\n")
        stream.flush()
