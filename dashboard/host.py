"""What the pages need to be told and to have done. The program that serves them supplies it.

Every action raises `InputError`, with a message for the user, when it cannot be carried out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from rigcore.arrays import Floats
from rigcore.rig import Endpoints, Rig, Source, Target, Tracking
from rigcore.transport.commands import Command
from rigcore.views.campaign import Campaign
from rigcore.views.model import Comparison, ModelView


@dataclass(frozen=True)
class Run:
    name: str
    folder: Path
    """It holds no store until the model node has started."""
    endpoints: Endpoints | None = None
    """None for a run that is only being looked at."""
    problem: str | None = None
    """Why this rig is no longer monitored."""
    rig_file: Path | None = None
    """The one that it was started from, if the page may change it."""


@dataclass(frozen=True)
class SetupTask:
    rig: Rig
    rig_file: Path
    problem: str | None = None
    """Why the nodes refused the rig."""


@dataclass(frozen=True)
class Plan:
    runs: tuple[Run, ...] = ()
    setup: SetupTask | None = None
    archive: Path | None = None
    """The folder below which History looks for runs."""

    @property
    def monitored(self) -> tuple[Run, ...]:
        return tuple(run for run in self.runs if run.endpoints or run.problem)


@dataclass(frozen=True)
class Candidate:
    """A model that is not in use yet."""

    document: bytes
    view: ModelView
    stretch: tuple[float, float] | None = None
    """The stream times that it was fitted to; None for a loaded file."""


@dataclass(frozen=True)
class Still:
    t: float
    jpeg: bytes
    width: int
    height: int
    """Of the source's frames, in pixels."""


@dataclass(frozen=True)
class Trial:
    """How well a box can be followed, judged from its picture and from a short track."""

    grade: Literal["good", "fair", "poor", "refused"]
    advice: str
    precision_px: float
    shows: tuple[str, ...]
    """Those of x, y and angle that the picture can show."""
    t: Floats
    shift: Floats
    """(frames, 2): x and y from the first frame on, in pixels; NaN where lost or not shown."""
    angle: Floats | None = None
    """(frames,) in degrees."""


@dataclass(frozen=True)
class Proposal:
    targets: tuple[Target, ...]
    line: str
    """What was found, for the user."""
    motion_png: bytes
    """A translucent picture of what moves, to be stretched over the still."""


class Footage(Protocol):
    """A source's pictures from one moment on. It keeps no camera open."""

    @property
    def still(self) -> Still: ...

    @property
    def duration(self) -> float | None:
        """About the last time of a file; None for a source that cannot be rewound."""

    def try_box(self, target: Target, tracking: Tracking) -> Trial: ...

    def try_boxes(self, targets: Sequence[Target], tracking: Tracking) -> list[Trial]:
        """In one pass over the frames."""

    def propose(self, rig: Rig) -> Proposal: ...

    def save_beside(self, rig_file: Path) -> Path:
        """Save the still without loss, as that rig file's reference picture."""


class Host(Protocol):
    def plan(self) -> Plan: ...

    def send(self, endpoints: Endpoints, command: Command) -> None: ...

    def add_forced_hz(self, rig_file: Path, hertz: float) -> None: ...

    def export(self, folder: Path) -> None: ...

    def campaign(self, folder: Path) -> Campaign:
        """Of the run's test points so far. The first call may take seconds."""

    def refit(self, folder: Path, stretch: tuple[float, float], dim: int | None) -> Candidate: ...

    def predict(self, folder: Path, stretch: tuple[float, float], document: bytes) -> Comparison: ...

    def read_model(self, document: bytes) -> Candidate: ...

    def footage(self, source: Source) -> Footage: ...

    def save(self, rig: Rig, path: Path) -> None: ...

    def start(self, rig: Rig) -> None: ...
