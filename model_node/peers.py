"""What the model node has heard of each node, for the page."""

from dataclasses import dataclass

from rigcore.heartbeat import Heartbeat
from rigcore.status import PIPELINE, STALE_AFTER_S, NodeHealth, NodeName


@dataclass(frozen=True)
class _Heard:
    heartbeat: Heartbeat
    at: float
    frames_per_second: float | None


class Peers:
    def __init__(self) -> None:
        self._heard: dict[NodeName, _Heard] = {}

    def hear(self, heartbeat: Heartbeat, now: float) -> None:
        before, rate = self._heard.get(heartbeat.node), None
        if before is not None and now > before.at and heartbeat.frames >= before.heartbeat.frames:
            rate = (heartbeat.frames - before.heartbeat.frames) / (now - before.at)
        self._heard[heartbeat.node] = _Heard(heartbeat, now, rate)

    def health(self, now: float) -> tuple[NodeHealth, ...]:
        return tuple(self._health(node, now) for node in PIPELINE)

    def _health(self, node: NodeName, now: float) -> NodeHealth:
        heard = self._heard.get(node)
        if heard is None or now - heard.at > STALE_AFTER_S:
            return NodeHealth(node, up=node == "model")
        return NodeHealth(node, True, heard.frames_per_second, heard.heartbeat.malformed)
