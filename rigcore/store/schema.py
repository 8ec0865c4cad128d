"""The store's tables and files. A change of the tables is a new entry in `_MIGRATIONS`, and a new format."""

import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from urllib.parse import quote

from rigcore.errors import InputError
from rigcore.views.model import ModelView

STORE_FILE = "run.sqlite"
APPLICATION_ID = 0x52696757  # "RigW"
FIRST_FRAME_FILE = "first_frame.png"
EVIDENCE_FOLDER = "evidence"
SAMPLE_TYPE = "<f8"

# `low` and `high` come before `matrix`, so that an overview never reads the samples' pages.
_FORMAT_1 = f"""
CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE blocks (
    t_first REAL NOT NULL, t_last REAL NOT NULL, rows INTEGER NOT NULL,
    low BLOB NOT NULL, high BLOB NOT NULL, matrix BLOB NOT NULL
);
CREATE INDEX blocks_by_time ON blocks (t_last, t_first, rows);
CREATE TABLE states (
    t REAL NOT NULL, state TEXT NOT NULL, signal TEXT NOT NULL, amplitude REAL, frequency_hz REAL,
    growth_rate REAL, growth_rate_low REAL, growth_rate_high REAL, damping_ratio REAL,
    time_to_onset REAL, predicted_amplitude REAL,
    parameter REAL, critical_parameter REAL, critical_parameter_low REAL, critical_parameter_high REAL
);
CREATE INDEX states_by_time ON states (t);
CREATE TABLE events (number INTEGER PRIMARY KEY, event BLOB NOT NULL);
CREATE TABLE models (t REAL NOT NULL, origin TEXT NOT NULL, document BLOB NOT NULL, view BLOB NOT NULL);
PRAGMA application_id = {APPLICATION_ID};
"""

_FORMAT_2 = """
ALTER TABLE states ADD COLUMN flutter_margin REAL;
CREATE TABLE modes (
    t REAL NOT NULL, mode INTEGER NOT NULL, frequency_hz REAL,
    damping_ratio REAL, damping_ratio_low REAL, damping_ratio_high REAL,
    amplitude REAL, signal TEXT NOT NULL, parameter REAL
);
CREATE INDEX modes_by_time ON modes (t);
"""

_MIGRATIONS = (_FORMAT_1, _FORMAT_2)
"""Each leads from the format before it. A new store goes through them all, so it equals a migrated one."""
STORE_FORMAT = len(_MIGRATIONS)
BLANK = 0
"""The format of a file whose tables are yet to be made."""

Fact = Literal[
    "rig", "layout", "status", "preview", "outlook", "memory", "timeline", "delivered", "inherited", "pruned"
]
"""The names in `facts`, each a JSON value of which only the newest is kept."""

ModelOrigin = Literal["given", "learned", "refitted"]


@dataclass(frozen=True)
class StoredModel:
    t: float
    """The stream time from which it was in use."""
    origin: ModelOrigin
    document: bytes
    """The content of its model file."""
    view: ModelView


def holds_run(folder: Path) -> bool:
    return (folder / STORE_FILE).is_file()


def evidence_path(folder: Path, alert_id: str) -> Path:
    """Where an alert's clip is kept."""
    return folder / EVIDENCE_FOLDER / clip_name(alert_id)


def clip_name(alert_id: str) -> str:
    """An id is text from a rig file, so it is escaped to stay a file name."""
    return f"{quote(alert_id, safe='')[-200:]}.mp4"


def unreadable(path: Path, error: sqlite3.DatabaseError) -> InputError:
    return InputError(f"Cannot read the run store {path}: {error}.")


def migrate(database: sqlite3.Connection, version: int) -> None:
    """From the format `version` to the present one, in one transaction."""
    if steps := "".join(_MIGRATIONS[version:]):
        with database:  # rolls a failed script back
            database.executescript(f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {STORE_FORMAT}; COMMIT;")


def format_of(database: sqlite3.Connection, path: Path) -> int:
    """Raises for a file that this version cannot read."""
    try:
        application, version, tables = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.DatabaseError as error:
        raise unreadable(path, error) from None
    if not tables:
        return BLANK
    if application != APPLICATION_ID or version <= BLANK:
        raise InputError(f"{path} is not a rigwatch run store.")
    if version > STORE_FORMAT:
        raise InputError(
            f"{path} has store format {version}, and this rigwatch reads up to {STORE_FORMAT}. "
            "Upgrade rigwatch."
        )
    return int(version)
