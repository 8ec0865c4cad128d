"""How a run and its nodes are doing just now."""

from typing import Literal

from msgspec import Struct

from rigcore.rig import Speed
from rigcore.signals import UNJUDGED

NodeName = Literal["streamer", "tracker", "model", "dashboard"]
Phase = Literal["starting", "running", "finished", "stopped"]
PIPELINE: tuple[NodeName, ...] = ("streamer", "tracker", "model")

STALE_AFTER_S = 3.0
"""News older than this says nothing about the present. Nodes report several times as often."""


class NodeHealth(Struct, frozen=True):
    node: NodeName
    up: bool
    frames_per_second: float | None = None
    rejected_messages: int = 0
    starting: bool = False
    """It is not up, but has not been yet, and may still be loading."""


class InboundParameter(Struct, frozen=True):
    """The last word on the operating parameter's MQTT topic."""

    value: float | None = None
    """None before the first message, and after an empty one."""
    received_at: float | None = None
    """Unix time; None for a retained message, whose age is unknown."""
    standing: Literal["current", "interrupted", "expired"] = "interrupted"

    @property
    def usable(self) -> float | None:
        return self.value if self.standing == "current" else None


class RunStatus(Struct, frozen=True):
    """The model node's latest word, kept in the store."""

    phase: Phase
    """`finished`: the source has ended. `stopped`: the run was ended before that."""
    written_at: float | None = None
    """Unix time; None once no model node attends to the run. Compare with `STALE_AFTER_S`."""
    live: bool = False
    t: float | None = None
    duration: float | None = None
    """About the last `t` of a file."""
    frames: int = 0
    dropped: int = 0
    latency_s: float | None = None
    speed: Speed = 1.0
    paused: bool = False
    nodes: tuple[NodeHealth, ...] = ()
    broker_connected: bool | None = None
    """None without MQTT."""
    parameter: InboundParameter | None = None
    """None without MQTT."""
    expected_hz: tuple[float, ...] = ()
    """The tones that were marked as expected, beyond the rig file's `forced_hz`."""
    warnings: tuple[str, ...] = ()
    """What the user should know about the source and the store."""
    overlooked: str | None = None
    """In a run of format 1: the warning that the oscillation was in a signal that was not judged."""
    typed_parameter: float | None = None
    """The operating parameter as the operator gave it last, while it holds."""

    @property
    def unjudged(self) -> str | None:
        """The warning that rules out an all-clear, since some of the input was not judged."""
        return self.overlooked or next((text for text in self.warnings if text.endswith(UNJUDGED)), None)


class Outline(Struct, frozen=True):
    """A target in a preview, in the preview's pixels. A lost target has no corners."""

    name: str
    corners: tuple[tuple[float, float], ...]


class Preview(Struct, frozen=True, tag=True):
    """A small picture of the newest frame."""

    t: float
    jpeg: bytes
    width: int
    height: int
    outlines: tuple[Outline, ...]
