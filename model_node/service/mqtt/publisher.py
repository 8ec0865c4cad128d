"""The MQTT client on a thread of its own, so that no broker delays an assessment."""

import asyncio
import threading
from time import perf_counter, sleep

from model_node.service.mqtt.delivery import TURN_S, Delivery

GOODBYE_S = 0.4


class Publisher(Delivery):
    def start(self) -> None:
        self._thread = threading.Thread(target=self._run_loop, daemon=True)
        self._thread.start()

    def drain(self, patience_s: float) -> None:
        """Wait until the broker has every event, unless it cannot be reached or refuses them."""
        deadline = perf_counter() + patience_s
        while (self._outbox or not self.connected) and perf_counter() < deadline:
            if self._problem is not None or self._refusals[self._topics.alert]:
                return
            sleep(TURN_S / 5)

    def close(self) -> None:
        self.drain(GOODBYE_S)
        self.closing = True
        if self.connected:
            self._thread.join(GOODBYE_S)
        if self._outbox:
            self._say(
                f"Alert events that did not reach the broker: {len(self._outbox)}. The run folder has them."
            )

    def _run_loop(self) -> None:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(self.run())
