"""What the command that started the dashboard tells it, and the one thing that the page asks back.

Both travel as files in a private scratch folder, so that no password stands on a command line.
"""

import os
from pathlib import Path

import msgspec
from msgspec import Struct

from rigcore.output.files import replacing
from rigcore.rig import Endpoints, Rig

_FOLDER_VARIABLE = "RIGWATCH_PAGE_FOLDER"


class RunEntry(Struct, frozen=True):
    name: str
    folder: str
    """It holds no store until the model node has started."""
    endpoints: Endpoints | None = None
    """Where commands go; None for a run that is only being looked at."""
    problem: str | None = None
    """Why this rig is no longer monitored."""
    rig_file: str | None = None
    """Where the page may note a tone that later runs should expect."""


class Setup(Struct, frozen=True):
    draft: Rig
    """The source, with whatever the command line or an existing rig file already says."""
    rig_file: str
    """Where to save it."""


class PagePlan(Struct, frozen=True):
    runs: tuple[RunEntry, ...] = ()
    setup: Setup | None = None
    """Present from `rigwatch setup` on, so that a box can be corrected after the start."""
    setup_problem: str | None = None
    archive: str | None = None
    """The folder below which History looks for runs."""
    password: str | None = None


class PageFolder:
    def __init__(self, path: Path) -> None:
        self._path = path

    @classmethod
    def from_environment(cls) -> "PageFolder":
        return cls(Path(os.environ[_FOLDER_VARIABLE]))

    def environment(self) -> dict[str, str]:
        return {_FOLDER_VARIABLE: str(self._path)}

    def publish(self, plan: PagePlan) -> None:
        self._write("plan.json", plan)

    def plan(self) -> PagePlan:
        """It changes as rigs start and fail, so read it for each look."""
        return msgspec.json.decode((self._path / "plan.json").read_bytes(), type=PagePlan)

    def request_start(self, rig: Rig) -> None:
        """Ask for `rig` to be monitored. It then appears in the plan's runs."""
        self._write("start.json", rig)

    def take_request(self) -> Rig | None:
        request = self._path / "start.json"
        if not request.exists():
            return None
        rig = msgspec.json.decode(request.read_bytes(), type=Rig)
        request.unlink()
        return rig

    def _write(self, name: str, value: Struct) -> None:
        with replacing(self._path / name) as scratch:
            scratch.write_bytes(msgspec.json.encode(value))
