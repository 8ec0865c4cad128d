"""What a supervisor and a node process say to each other, as lines of JSON on the node's standard streams.

The job comes by standard input, so that no password stands on a command line. When that input closes, as it
does however the supervisor ends, the node stops.
"""

from msgspec import Struct

from rigcore.health.heartbeat import Heartbeat
from rigcore.health.status import NodeName
from rigcore.rig import Rig


class Job(Struct, frozen=True):
    node: NodeName
    rig: Rig
    folder: str
    duration: float | None = None
    resuming: bool = False
    """The user has asked for the stored run to go on. A node that is only being restarted has this False."""
    predecessor: str | None = None
    """The folder of the run that ended because the rig changed."""


class Said(Struct, frozen=True, tag=True):
    text: str


class Refusal(Struct, frozen=True, tag=True):
    """The node met bad input, which a restart would not mend."""

    message: str


Report = Heartbeat | Said | Refusal
