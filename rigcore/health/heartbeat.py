"""A node's regular word on itself. It feeds the metrics, the supervisor's watchdog and the page."""

from bisect import bisect_left

from msgspec import Struct, field

from rigcore.health.mode_slots import Slots
from rigcore.health.status import NodeName

HEARTBEAT_EVERY_S = 0.5
LATENCY_BOUNDS_S = (0.001, 0.002, 0.005, 0.01, 0.015, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0)


class Latencies(Struct):
    counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS_S) + 1))
    """How many fell at or under each bound and above the one before; the last, above all."""
    total_s: float = 0.0

    def add(self, seconds: float, times: int = 1) -> None:
        self.counts[bisect_left(LATENCY_BOUNDS_S, seconds)] += times
        self.total_s += seconds * times


class Readings(Struct, frozen=True):
    """What only the model node knows."""

    dropped: int
    latencies: Latencies
    state: str
    values: dict[str, float]
    """The known numbers of the newest assessment, by their column names."""
    active_alerts: tuple[str, ...]
    broker_connected: bool | None
    signal: str | None = None
    """The one that the newest assessment's amplitude refers to."""
    modes: Slots = ()


class Heartbeat(Struct, frozen=True, tag=True):
    node: NodeName
    frames: int = 0
    """Frames, or rows of a signal file, that the node has handled."""
    malformed: int = 0
    disconnects: int = 0
    stalled: bool = False
    """The process runs, but its main loop does not."""
    finished: bool = False
    """The source has ended, and all of it is stored."""
    readings: Readings | None = None
