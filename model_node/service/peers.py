"""What the model node has heard of each node, for the page."""

from collections import deque

from rigcore.health.heartbeat import Heartbeat
from rigcore.health.status import PIPELINE, STALE_AFTER_S, NodeHealth, NodeName

RATE_OVER_BEATS = 10
"""Frames come in bursts, so a rate over a single beat would jump about."""
STARTING_FOR_S = 60.0
"""A node that has never been heard counts as down after this."""


class Peers:
    def __init__(self) -> None:
        self._heard: dict[NodeName, deque[tuple[float, Heartbeat]]] = {}
        self._began: float | None = None

    def hear(self, heartbeat: Heartbeat, now: float) -> None:
        heard = self._heard.setdefault(heartbeat.node, deque(maxlen=RATE_OVER_BEATS))
        if heard and heartbeat.frames < heard[-1][1].frames:  # it was restarted
            heard.clear()
        heard.append((now, heartbeat))

    def health(self, now: float) -> tuple[NodeHealth, ...]:
        self._began = now if self._began is None else self._began
        early = now - self._began < STARTING_FOR_S
        return tuple(self._health(node, now, early) for node in PIPELINE)

    def _health(self, node: NodeName, now: float, early: bool) -> NodeHealth:
        heard = self._heard.get(node)
        if not heard or now - heard[-1][0] > STALE_AFTER_S:
            return NodeHealth(node, up=node == "model", starting=early and not heard and node != "model")
        (first_at, first), (last_at, last) = heard[0], heard[-1]
        rate = (last.frames - first.frames) / (last_at - first_at) if last_at > first_at else None
        return NodeHealth(node, True, rate, last.malformed)
