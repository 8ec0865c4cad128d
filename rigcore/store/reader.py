"""Reading a run, while it is being written or long after."""

import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, nan
from pathlib import Path, PurePath
from typing import Any, Literal, Self, TypeVar
from urllib.parse import quote

import msgspec
import numpy as np

from rigcore.arrays import Floats
from rigcore.assessment import MODE_COLUMNS, STATE_COLUMNS, AlertEvent, Assessment, ModeReading, Outlook
from rigcore.errors import InputError
from rigcore.health.status import Preview, RunStatus
from rigcore.rig import Rig
from rigcore.rows import Layout, Rows
from rigcore.signals import Channels, SignalTable
from rigcore.store.schema import (
    BLANK,
    EVIDENCE_FOLDER,
    SAMPLE_TYPE,
    STORE_FILE,
    Fact,
    StoredModel,
    clip_name,
    format_of,
    migrate,
    unreadable,
)
from rigcore.views.model import Diagram, ModelView

Value = TypeVar("Value")

OVERVIEW_ABOVE_ROWS, OVERVIEW_ABOVE_VALUES = 500_000, 16_000_000
"""An envelope of more than this is made from the blocks' extremes, without reading samples."""
USUAL_AMONG = 25


@dataclass(frozen=True)
class Envelope:
    """Signals thinned for drawing, with no peak lost. Where `exact`, low and high are the samples."""

    t: Floats
    low: Floats
    high: Floats
    """(points, signals)."""
    exact: bool


@dataclass(frozen=True)
class StoredAlert:
    """One alert with all of its events, the `raised` one first."""

    events: tuple[AlertEvent, ...]
    clip: Path | None

    @property
    def raised(self) -> AlertEvent:
        return self.events[0]

    @property
    def active(self) -> bool:
        return all(event.event != "cleared" for event in self.events)

    @property
    def acknowledged(self) -> bool:
        return any(event.event == "acknowledged" for event in self.events)

    @property
    def shelved(self) -> bool:
        steps = [event.event for event in self.events if event.event in ("shelved", "unshelved")]
        return self.active and steps[-1:] == ["shelved"]


class _Drawn(msgspec.Struct):
    diagram: Diagram | None = None


class RunReader:
    """A view of a run as it stood at the first read. Open one for each look, and close it soon.

    A store of an older format is read as it is, and what that format lacks is unknown.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        path = folder / STORE_FILE
        if not path.is_file():
            inside = min(folder.glob(f"*/{STORE_FILE}"), default=None)
            hint = f" Name one of the runs in it, such as {inside.parent}." if inside else ""
            raise InputError(f"{folder} is not a run folder: it has no {STORE_FILE}.{hint}")
        # WAL needs a helper file beside the store, which an archive on a read-only disk cannot get.
        archived = not os.access(folder, os.W_OK) and not path.with_name(f"{STORE_FILE}-wal").exists()
        uri = f"{sqlite_uri(path.resolve())}?{'immutable=1' if archived else 'mode=rw'}"
        try:
            self._database = sqlite3.connect(uri, uri=True, isolation_level=None)
        except sqlite3.OperationalError as error:
            raise unreadable(path, error) from None
        self._database.execute("PRAGMA query_only = ON")
        self._database.execute("BEGIN")
        self._format = format_of(self._database, path)
        if self._format == BLANK:  # the model node is making it just now
            self._database.close()
            self._database = sqlite3.connect(":memory:")
            migrate(self._database, BLANK)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.close()
        if isinstance(error, sqlite3.DatabaseError):  # a damaged page shows only when it is read
            raise unreadable(self.folder / STORE_FILE, error) from None

    def close(self) -> None:
        self._database.close()

    def fact(self, name: Fact, kind: type[Value]) -> Value | None:
        row = self._database.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return None if row is None else msgspec.json.decode(row[0], type=kind)

    def rig(self) -> Rig | None:
        """The run's settings, without passwords."""
        return self.fact("rig", Rig)

    def layout(self) -> Layout:
        """Without any signal until the first frame has been measured."""
        return self.fact("layout", Layout) or Layout(Channels((), (), ()))

    def status(self) -> RunStatus:
        return self.fact("status", RunStatus) or RunStatus("starting")

    def preview(self) -> Preview | None:
        return self.fact("preview", Preview)

    def outlook(self) -> Outlook:
        return self.fact("outlook", Outlook) or Outlook()

    def span(self) -> tuple[float, float] | None:
        """The times of the first and last stored sample."""
        first, last = self._database.execute(
            "SELECT (SELECT t_first FROM blocks ORDER BY t_last LIMIT 1), (SELECT max(t_last) FROM blocks)"
        ).fetchone()
        return None if last is None else (first, last)

    def blocks(self, start: float = -inf, end: float = inf) -> Iterator[Rows]:
        """The rows from `start` to `end`, a few hundred at a time."""
        layout = self.layout()
        for (matrix,) in self._select_blocks("matrix", start, end):
            rows = Rows(layout, np.frombuffer(matrix, SAMPLE_TYPE).reshape(-1, layout.width))
            yield rows[(rows.t >= start) & (rows.t <= end)]

    def rows(self, start: float = -inf, end: float = inf) -> Rows:
        layout = self.layout()
        return Rows.join([Rows(layout, np.empty((0, layout.width))), *self.blocks(start, end)])

    def signals(self, start: float = -inf, end: float = inf) -> SignalTable:
        return self.rows(start, end).table()

    def envelope(self, start: float = -inf, end: float = inf, points: int = 2000) -> Envelope:
        (count,) = self._select_blocks("total(rows)", start, end).fetchone()
        if count > OVERVIEW_ABOVE_ROWS or count * self.layout().width > OVERVIEW_ABOVE_VALUES:
            times, lows, highs = zip(*self._select_blocks("t_first, low, high", start, end), strict=True)
            t = np.array(times)
            low, high = (np.frombuffer(b"".join(b), SAMPLE_TYPE).reshape(len(t), -1) for b in (lows, highs))
        else:
            rows = self.rows(start, end)
            t, low, high = rows.t, rows.signals, rows.signals
            if len(t) <= points:
                return Envelope(t, low, high, exact=True)
        edges = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], points, endpoint=False)))
        return Envelope(t[edges], np.fmin.reduceat(low, edges), np.fmax.reduceat(high, edges), exact=False)

    def states(self, start: float = -inf, end: float = inf, most: int | None = None) -> Iterator[Assessment]:
        """In order, without their alerts and modes. With `most`, an even choice of about that many."""
        within = "FROM states WHERE t BETWEEN ? AND ?"
        stride, last = 1, 0
        if most is not None:
            count, last = self._database.execute(
                f"SELECT count(*), max(rowid) {within}", (start, end)
            ).fetchone()
            stride = max(1, -(-count // most))
        query = f"SELECT * {within} AND (? - rowid) % ? = 0 ORDER BY t, rowid"
        return map(_assessment, self._database.execute(query, (start, end, last, stride)))

    def last_state(self) -> Assessment | None:
        row = self._database.execute("SELECT * FROM states ORDER BY rowid DESC LIMIT 1").fetchone()
        return None if row is None else _assessment(row)

    def modes(
        self,
        start: float = -inf,
        end: float = inf,
        step: float | None = None,
        along: Literal["t", "parameter"] = "t",
    ) -> Iterator[ModeReading]:
        """In order. With `step`, only each mode's last reading in each such step of the column `along`."""
        if self._format < 2:
            return iter(())
        chosen = "t BETWEEN :start AND :end"
        if step is not None:
            groups = f"mode, round({along} / :step)"
            chosen = f"rowid IN (SELECT max(rowid) FROM modes WHERE {chosen} GROUP BY {groups})"
        query = f"SELECT * FROM modes WHERE {chosen} ORDER BY t, rowid"
        rows = self._database.execute(query, {"start": start, "end": end, "step": step})
        return (ModeReading(**_fields(MODE_COLUMNS, row)) for row in rows)

    def time_of_newest_modes(self, count: int) -> float:
        """When the last `count` mode readings began; minus infinity while there are no more than that."""
        query = "SELECT t FROM modes WHERE rowid = (SELECT max(rowid) FROM modes) - ?"
        row = None if self._format < 2 else self._database.execute(query, (count,)).fetchone()
        return -inf if row is None else float(row[0])

    def usual_signal(self) -> str | None:
        """The one that most of the newest assessments report. A single one's may change from row to row."""
        newest = f"SELECT signal FROM states ORDER BY rowid DESC LIMIT {USUAL_AMONG}"
        query = f"SELECT signal FROM ({newest}) GROUP BY signal ORDER BY count(*) DESC, signal LIMIT 1"
        row = self._database.execute(query).fetchone()
        return None if row is None else str(row[0])

    def events(self) -> list[AlertEvent]:
        """In the order in which they happened. The fact `delivered` counts those that the broker has."""
        rows = self._database.execute("SELECT event FROM events ORDER BY number")
        return [msgspec.json.decode(event, type=AlertEvent) for (event,) in rows]

    def alerts(self) -> list[StoredAlert]:
        """Oldest first."""
        lives: dict[str, list[AlertEvent]] = {}
        for event in self.events():
            lives.setdefault(event.id, []).append(event)
        # One listing, as each open page asks for all alerts several times a second.
        clips = {path.name: path for path in (self.folder / EVIDENCE_FOLDER).glob("*.mp4")}
        return [StoredAlert(tuple(events), clips.get(clip_name(name))) for name, events in lives.items()]

    def model(self) -> StoredModel | None:
        """The model in use last."""
        row = self._database.execute("SELECT * FROM models ORDER BY rowid DESC LIMIT 1").fetchone()
        if row is None:
            return None
        t, origin, document, view = row
        return StoredModel(t, origin, document, msgspec.json.decode(view, type=ModelView))

    def diagram(self) -> Diagram | None:
        """That model's bifurcation diagram, without the cost of decoding the rest."""
        row = self._database.execute("SELECT view FROM models ORDER BY rowid DESC LIMIT 1").fetchone()
        return None if row is None else msgspec.json.decode(row[0], type=_Drawn).diagram

    def _select_blocks(self, columns: str, start: float, end: float) -> sqlite3.Cursor:
        query = (
            f"SELECT {columns} FROM blocks WHERE t_first <= :end AND t_last BETWEEN :start AND"
            " coalesce((SELECT min(t_last) FROM blocks WHERE t_last >= :end), :end) ORDER BY t_last"
        )
        return self._database.execute(query, {"start": start, "end": end})


def sqlite_uri(path: PurePath) -> str:
    """`as_uri` makes a Windows share's server the URI's host, which SQLite refuses."""
    name = path.as_posix()
    return f"file://{'' if name.startswith('/') else '/'}{quote(os.fsencode(name), safe='/:')}"


def _assessment(row: tuple[Any, ...]) -> Assessment:
    return Assessment(**_fields(STATE_COLUMNS, row))


def _fields(columns: tuple[str, ...], row: tuple[Any, ...]) -> dict[str, Any]:
    """SQLite keeps NaN as NULL. A row of an older format lacks the last columns."""
    return {name: nan if value is None else value for name, value in zip(columns, row, strict=False)}
