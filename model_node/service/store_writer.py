"""Writing the store on a thread of its own, so that a slow or full disk never delays an assessment."""

import shutil
import sqlite3
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from time import perf_counter

from model_node.stage import Adoption
from rigcore.errors import InputError
from rigcore.store import Changes, RunReader, RunWriter
from rigcore.store.exports import ALERTS_FILE, write_alerts

RESERVE_BYTES = 16 * 2**20
RESERVE_SHARE = 0.05
"""Samples stop being stored at the smaller of these two of free space, which leaves room for alerts."""
RECOVERY_S = 10.0
"""A disk at its limit takes some writes and refuses others, so it must behave this long to count as well."""


class Storing:
    def __init__(self, folder: Path, max_bytes: float) -> None:
        self.problem: str | None = None
        """Why samples are not being stored."""
        self._folder = folder
        self._writer = RunWriter(folder, max_bytes)
        self._thread = ThreadPoolExecutor(1, "store")
        self._under_way: Future[None] | None = None
        self._owed = Changes()
        self._failed_at = 0.0

    @property
    def busy(self) -> bool:
        if self._under_way is not None and self._under_way.done():
            self.wait()
        return self._under_way is not None

    def submit(self, changes: Changes, adoption: Adoption | None = None) -> None:
        self.wait()
        self._under_way = self._thread.submit(self._write, changes, adoption)

    def wait(self) -> None:
        under_way, self._under_way = self._under_way, None
        if under_way is not None:
            under_way.result()

    def close(self) -> None:
        self.wait()
        self._thread.shutdown()
        self._writer.close()

    def _write(self, changes: Changes, adoption: Adoption | None) -> None:
        owed = self._owed
        owed.events += changes.events
        owed.facts |= changes.facts
        if adoption is not None:
            owed.models = [adoption.stored()]
        try:
            disk = shutil.disk_usage(self._folder)
            if disk.free < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
                self._fail(f"only {disk.free / 2**20:.1f} MB are free")
                changes = Changes()
            self._writer.write(
                Changes(changes.rows, changes.assessments, owed.events, owed.models, owed.facts)
            )
        except (sqlite3.DatabaseError, OSError) as error:
            self._fail(str(error))
            return
        self._owed = Changes()
        if perf_counter() - self._failed_at > RECOVERY_S:
            self.problem = None
        if owed.events:
            with suppress(OSError, InputError), RunReader(self._folder) as store:
                write_alerts(self._folder / ALERTS_FILE, store.events())

    def _fail(self, problem: str) -> None:
        self.problem, self._failed_at = problem, perf_counter()
