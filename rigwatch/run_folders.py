"""Where runs are kept. An existing run is never overwritten."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

from model_node.service.timeline import Timeline
from rigcore.config.measurement import measurement_digest
from rigcore.errors import InputError
from rigcore.output.files import remove_scratch_files, unused_path
from rigcore.rig import Rig
from rigcore.rigfile import without_secrets
from rigcore.store import STORE_FILE, RunReader, holds_run
from rigcore.store.exports import refuse_exporting_over_inputs
from rigcore.store.locks import LOCK_FILES, as_service, as_writer
from streamer.replay import is_live

DEFAULT_ARCHIVE = Path("runs")
_STARTED_AT = r"-\d{8}-\d{6}(-\d+)?"


@dataclass(frozen=True)
class Place:
    folder: Path
    start: Literal["new", "resumed", "changed"] = "new"
    predecessor: Path | None = None
    """The run before it, which ended when the rig changed."""

    def line(self) -> str:
        remarks = {
            "resumed": ", whose run goes on",
            "changed": f". The rig has changed, and its last run stays in {self.predecessor}",
        }
        return f"Run folder: {self.folder}{remarks.get(self.start, '')}"


def folder_name(text: str) -> str:
    """A name that stays one folder on every system."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", text)[:100].rstrip(". ") or "_"


def homes_of(rigs: Sequence[Rig], out: Path | None, *, resume: bool) -> list[Path]:
    """`out` is the run folder of a single rig, and holds a folder for each of several. Nothing is made."""
    names = [folder_name(rig.name) for rig in rigs]
    folded = [name.casefold() for name in names]
    if twice := [rig.name for rig, name in zip(rigs, folded, strict=True) if folded.count(name) > 1]:
        raise InputError(f"Two rigs are named '{twice[0]}'. Give each rig file a name of its own.")
    homes = []
    for rig, name in zip(rigs, names, strict=True):
        if out is not None:
            homes.append(out if len(rigs) == 1 else out / name)
        elif rig.store.folder is not None:
            homes.append(Path(rig.store.folder))
        elif resume:
            homes.append(_last_used(name))
        else:
            homes.append(unused_path(DEFAULT_ARCHIVE, f"{name}-{datetime.now():%Y%m%d-%H%M%S}"))
    for rig, home in zip(rigs, homes, strict=True):
        if [other.resolve() for other in homes].count(home.resolve()) > 1:
            raise InputError(f"Two rigs have the run folder {home}. Give each its own, or choose an --out.")
        if holds_run(home) and not resume:
            raise InputError(
                f"{home} holds a run already, which is never overwritten. "
                "Choose another --out, or go on with it by --resume."
            )
        refuse_exporting_over_inputs(home, rig)
    return homes


def place_of(rig: Rig, home: Path) -> Place:
    """Where the rig's run goes on: in `home`, or after each change of the rig in `<home>.run2`, `.run3`, ...

    The answer is the same before and after that run has begun, so nodes agree on it in any order of starting.
    """
    runs = _runs_at(home)
    if not runs:
        return Place(home)
    newest, *earlier = sorted(runs, reverse=True)
    if _goes_on(runs[newest], rig):
        return Place(runs[newest], "resumed", runs[earlier[0]] if earlier else None)
    home = _named(home)
    return Place(home.with_name(f"{home.name}.run{newest + 1}"), "changed", runs[newest])


def newest_rig(home: Path) -> Rig | None:
    """That of the last run at `home`."""
    if not (runs := _runs_at(home)):
        return None
    with RunReader(runs[max(runs)]) as store:
        return store.rig()


@contextmanager
def claimed(rig: Rig, home: Path, *, resume: bool) -> Iterator[Place]:
    """Makes the run's folder, and keeps other services out of it."""
    place = place_of(rig, home) if resume else Place(home)
    if place.start == "changed" and place.predecessor is not None:
        with as_service(place.predecessor), as_writer(place.predecessor):
            pass  # a run that is still under way has no successor
    refuse_exporting_over_inputs(place.folder, rig)
    with as_service(place.folder):
        with as_writer(place.folder):  # the nodes of a killed service take a moment to end
            if place.start == "resumed":
                remove_scratch_files(place.folder)
        yield place


def films_live(rig: Rig) -> bool:
    with suppress(InputError):  # a file that only the streamer's host has
        return is_live(rig)
    return False


def remove_if_empty(folder: Path) -> None:
    """A run that was refused before its first sample must not stand in the way of the corrected command."""
    with suppress(InputError, OSError):
        if holds_run(folder):
            with RunReader(folder) as store:
                if store.span() is not None or store.events():
                    return
            for ending in ("", "-wal", "-shm"):
                (folder / f"{STORE_FILE}{ending}").unlink(missing_ok=True)
        for name in LOCK_FILES:
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()


def _named(home: Path) -> Path:
    return home.resolve() if home.name in ("", "..") else home


def _runs_at(home: Path) -> dict[int, Path]:
    """By their numbers. Old ones may have been deleted."""
    runs, home = {1: home}, _named(home)
    for path in home.parent.glob(f"{glob.escape(home.name)}.run*"):
        if number := re.fullmatch(r"\.run([0-9]+)", path.suffix):
            runs[int(number[1])] = path
    return {number: path for number, path in runs.items() if holds_run(path)}


def _goes_on(folder: Path, rig: Rig) -> bool:
    """Whether the rig measures what the stored run did. A camera may move to another address."""
    with RunReader(folder) as store:
        stored, measured, was_live = store.rig(), store.span() is not None, store.status().live
    if stored is None or not measured:
        return True
    old, new = stored.source, without_secrets(rig).source
    same_file = (old.uri, old.fps, old.start) == (new.uri, new.fps, new.start)
    return (same_file or (was_live and films_live(rig))) and measurement_digest(stored) == measurement_digest(
        rig
    )


def _last_used(name: str) -> Path:
    """`runs/<name>`, unless a run without a chosen folder, `runs/<name>-<time>`, has measured since."""

    def measured_at(home: Path) -> float:
        if not (runs := _runs_at(home)):
            return -1.0
        with RunReader(runs[max(runs)]) as store:
            return (store.fact("timeline", Timeline) or Timeline()).last_at or 0.0

    dated = DEFAULT_ARCHIVE.glob(f"{glob.escape(name)}-*")
    newest = sorted(p for p in dated if re.fullmatch(_STARTED_AT, p.name[len(name) :]) and holds_run(p))[-1:]
    return max([DEFAULT_ARCHIVE / name, *newest], key=measured_at)
