"""Finding the runs below a folder."""

import os
from pathlib import Path

from dashboard.host import Plan, Run
from rigcore.store import STORE_FILE

MAX_DEPTH = 4
MAX_FOLDERS = 20_000
"""A search stops here, so that a home folder given by mistake does not hang the page."""


def known_runs(plan: Plan) -> list[Run]:
    """The plan's own runs, then the archive's, newest first and named by their paths within it."""
    folders = {run.folder.resolve() for run in plan.runs}
    names = {run.name for run in plan.runs}
    runs = list(plan.runs)
    if plan.archive is not None:
        root = plan.archive.resolve()
        for folder in _run_folders(root):
            name = root.name if folder == root else folder.relative_to(root).as_posix()
            if folder not in folders:
                runs.append(Run(f"./{name}" if name in names else name, folder))
    return runs


def _run_folders(root: Path) -> list[Path]:
    found = []
    for _, (name, children, files) in zip(range(MAX_FOLDERS), os.walk(root), strict=False):
        folder = Path(name)
        if STORE_FILE in files:
            found.append(folder)
        deep = len(folder.relative_to(root).parts) >= MAX_DEPTH
        children[:] = [] if deep else [child for child in children if not child.startswith(".")]
    return sorted(found, key=lambda folder: (folder / STORE_FILE).stat().st_mtime, reverse=True)
