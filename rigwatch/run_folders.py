"""Where runs are kept. An existing run is never overwritten."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from rigcore.errors import InputError
from rigcore.output.files import unused_path
from rigcore.rig import Rig
from rigcore.store import STORE_FILE, RunReader, holds_run
from rigcore.store.exports import refuse_exporting_over_inputs

DEFAULT_ARCHIVE = Path("runs")


def folder_name(text: str) -> str:
    """A name that stays one folder on every system."""
    return re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", text)[:100].rstrip(". ") or "_"


def new_run_folders(rigs: Sequence[Rig], out: Path | None, *, create: bool = True) -> list[Path]:
    """`out` is the run folder of a single rig, and holds a folder for each of several."""
    names = [folder_name(rig.name) for rig in rigs]
    folded = [name.casefold() for name in names]
    if twice := [rig.name for rig, name in zip(rigs, folded, strict=True) if folded.count(name) > 1]:
        raise InputError(f"Two rigs are named '{twice[0]}'. Give each rig file a name of its own.")
    folders = []
    for rig, name in zip(rigs, names, strict=True):
        if out is not None:
            folders.append(out if len(rigs) == 1 else out / name)
        elif rig.store.folder is not None:
            folders.append(Path(rig.store.folder))
        else:
            folders.append(unused_path(DEFAULT_ARCHIVE, f"{name}-{datetime.now():%Y%m%d-%H%M%S}"))
    for rig, folder in zip(rigs, folders, strict=True):
        if holds_run(folder) or [other.resolve() for other in folders].count(folder.resolve()) > 1:
            raise InputError(
                f"{folder} holds a run already, which is never overwritten. Choose another --out."
            )
        refuse_exporting_over_inputs(folder, rig)
    for folder in folders if create else ():
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the run folder {folder}: {error.strerror}.") from None
    return folders


def remove_if_empty(folder: Path) -> None:
    """A run that was refused before its first sample must not stand in the way of the corrected command."""
    with suppress(InputError, OSError):
        if holds_run(folder):
            with RunReader(folder) as store:
                if store.span() is not None or store.events():
                    return
            for ending in ("", "-wal", "-shm"):
                (folder / f"{STORE_FILE}{ending}").unlink(missing_ok=True)
        folder.rmdir()
