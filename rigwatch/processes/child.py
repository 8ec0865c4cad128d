"""One node process, seen from its supervisor, which restarts it when it dies or hangs."""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter
from typing import IO

import msgspec
from msgspec.structs import replace

from rigcore.health.heartbeat import Heartbeat
from rigcore.health.metrics import HeartbeatCollector
from rigwatch.processes.job import Job, Refusal, Report, Said

SILENCE_S = 5.0
"""Heartbeats come from a thread of their own, so only a frozen process is silent for this long."""
START_SILENCE_S = 60.0
MAX_RESTARTS, RESTART_WINDOW_S = 5, 600.0
"""A node that needs more restarts than this has a fault that restarting does not mend."""


class Child:
    def __init__(
        self,
        job: Job,
        collector: HeartbeatCollector,
        say: Callable[[str], None],
        environment: dict[str, str] | None = None,
    ) -> None:
        self.heartbeat: Heartbeat | None = None
        self.refusal: str | None = None
        self.failure: str | None = None
        self._job, self._collector, self._say = job, collector, say
        self._environment = os.environ | (environment or {})
        self._restarts: deque[float] = deque(maxlen=MAX_RESTARTS)
        self._heard_at = self._checked_at = 0.0
        collector.expect(job.rig.name, job.node)
        self._start()

    def check(self) -> None:
        """Restart it if need be, or set `refusal` or `failure`."""
        now, beat = perf_counter(), self.heartbeat
        if now - self._checked_at > SILENCE_S / 2:  # it was the supervisor that stood still
            self._heard_at = now
        self._checked_at = now
        silent = now - self._heard_at > (START_SILENCE_S if beat is None else SILENCE_S)
        status = self._process.poll()
        if self.refusal or self.failure or (status is None and not silent and not (beat and beat.stalled)):
            return
        self.kill()
        if self.refusal:
            return
        what = f"The {self._job.node} node {'hung' if status is None else f'ended with status {status}'}"
        if len(self._restarts) == MAX_RESTARTS and now - self._restarts[0] < RESTART_WINDOW_S:
            self.failure = f"{what}, after {MAX_RESTARTS} restarts in {RESTART_WINDOW_S / 60:.0f} minutes."
            return
        self._say(f"{what}, and is being restarted.")
        self._restarts.append(now)
        if beat is not None and beat.readings is not None:
            self._job = replace(self._job, resuming=False)
        self._collector.count_restart(self._job.rig.name, self._job.node)
        self._start()

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._orders.close()

    def wait(self, deadline: float) -> None:
        """Kill it if it has not ended by this `perf_counter` time."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(max(0.0, deadline - perf_counter()))
        self.kill()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        self.ask_to_stop()
        self._listener.join(1.0)
        self._collector.mark_down(self._job.rig.name, self._job.node)

    def _start(self) -> None:
        self.heartbeat = None
        self._heard_at = self._checked_at = perf_counter()
        # In a group of its own, so that Ctrl-C reaches the supervisor alone, which ends the nodes in order.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rigwatch.processes.supervised", self._job.node],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin is not None
        self._orders = self._process.stdin
        self._listener = threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True)
        self._listener.start()
        with suppress(OSError):
            self._orders.write(msgspec.json.encode(self._job) + b"\n")
            self._orders.flush()

    def _listen(self, reports: IO[bytes]) -> None:
        decoder: msgspec.json.Decoder[Report] = msgspec.json.Decoder(Report)
        with reports:
            for line in reports:
                with suppress(msgspec.DecodeError):  # the last line of a killed process
                    self._hear(decoder.decode(line))

    def _hear(self, report: Report) -> None:
        match report:
            case Heartbeat():
                self.heartbeat, self._heard_at = report, perf_counter()
                self._collector.hear(self._job.rig.name, report)
            case Said(text=text):
                self._say(text)
            case Refusal(message=message):
                self.refusal = message
