"""What a node's main loop shares with the process around it: its pulse, its voice, and the order to stop."""

import threading
from collections.abc import Callable
from time import perf_counter, process_time

from msgspec.structs import replace

from rigcore.health.heartbeat import HEARTBEAT_EVERY_S, Heartbeat, Readings
from rigcore.health.status import NodeName
from rigcore.transport.sockets import Transport

IDLE_STALL_S = 6.0
"""A main loop that neither turns nor computes for this long is hung."""
BUSY_STALL_S = 180.0
"""One that computes may be compiling its kernels, which a slow machine does once and for a long time."""
BUSY_SHARE = 0.02
"""Of a core: more than the threads around a hung loop use."""


class Vitals:
    def __init__(self, node: NodeName, say: Callable[[str], None], *, stay: bool) -> None:
        self.stop = threading.Event()
        self.say = say
        """Tells the user one line."""
        self.stay = stay
        """Whether the node goes on answering once the run is over."""
        self._latest = Heartbeat(node)
        self._beat_at = self._busy_at = self._looked_at = perf_counter()
        self._cpu_s = process_time()

    def due(self) -> bool:
        return perf_counter() - self._beat_at >= HEARTBEAT_EVERY_S

    def beat(
        self, transport: Transport, frames: int, *, finished: bool = False, readings: Readings | None = None
    ) -> Heartbeat:
        """From the main loop."""
        counts = (frames, transport.malformed, transport.disconnects())
        self._latest = Heartbeat(self._latest.node, *counts, finished=finished, readings=readings)
        self._beat_at = perf_counter()
        return self._latest

    def current(self) -> Heartbeat:
        """From one other thread, regularly."""
        now, cpu_s = perf_counter(), process_time()
        elapsed = now - self._looked_at
        if cpu_s - self._cpu_s > BUSY_SHARE * elapsed or elapsed > IDLE_STALL_S / 2:  # or it was suspended
            self._busy_at = now
        self._looked_at, self._cpu_s = now, cpu_s
        idle_s, quiet_s = now - max(self._beat_at, self._busy_at), now - self._beat_at
        return replace(self._latest, stalled=idle_s > IDLE_STALL_S or quiet_s > BUSY_STALL_S)
