"""What the dashboard can ask of the model node."""

from typing import Annotated

from msgspec import Meta, Struct

from rigcore.rig import Positive, Speed

MAX_NOTE_LENGTH = 2000
Note = Annotated[str, Meta(max_length=MAX_NOTE_LENGTH)]


class Acknowledge(Struct, frozen=True, tag=True):
    id: str
    note: Note = ""


class Shelve(Struct, frozen=True, tag=True):
    id: str
    seconds: Positive
    """Of stream time."""
    note: Note = ""


class Unshelve(Struct, frozen=True, tag=True):
    id: str


class Expect(Struct, frozen=True, tag=True):
    """The alert's tone is driven on purpose, and is to raise nothing more."""

    id: str
    note: Note = ""


class Pace(Struct, frozen=True, tag=True):
    """Of a replay."""

    speed: Speed = 1.0
    paused: bool = False


class UseModel(Struct, frozen=True, tag=True):
    document: bytes
    """A model file's content."""
    stretch: tuple[float, float] | None = None
    """The stream times of the stored samples that it was fitted to, if it was."""


class SetParameter(Struct, frozen=True, tag=True):
    """The operating parameter as the operator reads it, for a rig that neither measures nor is sent one."""

    value: float | None
    """It holds from now on. None makes it unknown."""


Command = Acknowledge | Shelve | Unshelve | Expect | Pace | UseModel | SetParameter


class Reply(Struct, frozen=True, tag=True):
    problem: str | None = None
    """Why the command was not carried out."""
