"""The run store: one SQLite file in the run folder, written by the model node and read by everything else."""

from rigcore.store.reader import Envelope, RunReader, StoredAlert
from rigcore.store.schema import STORE_FILE, StoredModel, evidence_path, holds_run
from rigcore.store.writer import Changes, RunWriter

__all__ = [
    "STORE_FILE",
    "Changes",
    "Envelope",
    "RunReader",
    "RunWriter",
    "StoredAlert",
    "StoredModel",
    "evidence_path",
    "holds_run",
]
