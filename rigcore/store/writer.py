"""Writing a run. Each `write` is one transaction, so a killed process leaves a whole store."""

import sqlite3
from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path

import msgspec
import numpy as np

from rigcore.assessment import MODE_COLUMNS, STATE_COLUMNS, AlertEvent, Assessment
from rigcore.errors import InputError
from rigcore.rows import Rows
from rigcore.store.schema import SAMPLE_TYPE, STORE_FILE, Fact, StoredModel, format_of, migrate

BLOCK_ROWS = 512
"""The most rows in a block, which is also the finest step of an overview."""
BLOCK_BYTES = 2 * 2**20
"""With thousands of signals a block has fewer rows, so that it can be read and pruned at a glance."""
WAL_LIMIT_BYTES = 4 * 2**20
KEPT_MODELS = 20
PRUNED_SHARE = 0.1
"""Retention deletes this share of the oldest data at a time."""


@dataclass
class Changes:
    """What has happened since the last write."""

    rows: list[Rows] = field(default_factory=list)
    assessments: list[Assessment] = field(default_factory=list)
    events: list[AlertEvent] = field(default_factory=list)
    models: list[StoredModel] = field(default_factory=list)
    facts: dict[Fact, object] = field(default_factory=dict)


class RunWriter:
    """Creates a run folder's store, or migrates and continues the one that is there.

    One thread may use it at a time.
    """

    def __init__(self, folder: Path, max_bytes: float = np.inf) -> None:
        self._max_bytes = max_bytes
        path = folder / STORE_FILE
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, check_same_thread=False)
            version = format_of(self._database, path)
            self._database.execute("PRAGMA journal_mode = WAL")
            self._database.execute(f"PRAGMA journal_size_limit = {WAL_LIMIT_BYTES}")
            migrate(self._database, version)
        except (OSError, sqlite3.DatabaseError) as error:
            raise InputError(f"Cannot write the run store {path}: {error}.") from None

    def write(self, changes: Changes) -> None:
        """Store all of `changes` or none. Raises `sqlite3.DatabaseError` on a full or failing disk."""
        database = self._database
        # An alert must survive a power cut. Samples need only survive the process, which costs no sync.
        database.execute(f"PRAGMA synchronous = {'FULL' if changes.events else 'NORMAL'}")
        with database:
            if changes.rows:
                self._add_rows(Rows.join(changes.rows))
            self._insert("states", STATE_COLUMNS, changes.assessments)
            self._insert("modes", MODE_COLUMNS, (mode for row in changes.assessments for mode in row.modes))
            database.executemany(
                "INSERT INTO events (event) VALUES (?)", [(msgspec.json.encode(e),) for e in changes.events]
            )
            for model in changes.models:
                self._add_model(model)
            for name, value in changes.facts.items():
                self._set(name, value)
            while self._used_bytes() > self._max_bytes and self._prune():
                pass

    def close(self) -> None:
        self._database.close()

    def _set(self, name: Fact, value: object) -> None:
        self._database.execute("REPLACE INTO facts VALUES (?, ?)", (name, msgspec.json.encode(value)))

    def _insert(self, table: str, columns: tuple[str, ...], rows: Iterable[object]) -> None:
        marks = ", ".join("?" * len(columns))
        self._database.executemany(f"INSERT INTO {table} VALUES ({marks})", map(attrgetter(*columns), rows))

    def _add_rows(self, rows: Rows) -> None:
        most = min(max(BLOCK_BYTES // (8 * rows.layout.width), 1), BLOCK_ROWS)
        for start in range(0, len(rows), most):
            block = rows[start : start + most]
            arrays = (np.fmin.reduce(block.signals), np.fmax.reduce(block.signals), block.matrix)
            self._database.execute(
                "INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?)",
                (block.t[0], block.t[-1], len(block), *(a.astype(SAMPLE_TYPE).tobytes() for a in arrays)),
            )

    def _add_model(self, model: StoredModel) -> None:
        added = self._database.execute(
            "INSERT INTO models VALUES (?, ?, ?, ?)",
            (model.t, model.origin, model.document, msgspec.json.encode(model.view)),
        )
        self._database.execute("DELETE FROM models WHERE rowid <= ? - ?", (added.lastrowid, KEPT_MODELS))

    def _used_bytes(self) -> int:
        (used,) = self._database.execute(
            "SELECT (page_count - freelist_count) * page_size"
            " FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
        ).fetchone()
        return int(used)

    def _prune(self) -> bool:
        """Delete the oldest samples, states and modes, whose pages are then reused. Alerts all stay."""
        database = self._database
        (blocks,) = database.execute("SELECT count(*) FROM blocks").fetchone()
        if blocks < 2:  # the newest block tells a restarted node where it was
            return False
        (cut,) = database.execute(
            "SELECT t_last FROM blocks ORDER BY t_last LIMIT 1 OFFSET ?", (int(PRUNED_SHARE * blocks),)
        ).fetchone()
        database.execute("DELETE FROM blocks WHERE t_last <= ?", (cut,))
        database.execute("DELETE FROM states WHERE t <= ?", (cut,))
        database.execute("DELETE FROM modes WHERE t <= ?", (cut,))
        self._set("pruned", cut)
        return True
