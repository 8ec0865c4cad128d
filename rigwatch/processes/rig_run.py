"""The three nodes of one rig, from their start to the exported files."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from time import perf_counter

from msgspec.structs import replace

from rigcore.config.addresses import LOOPBACK, free_ports
from rigcore.errors import InputError
from rigcore.health.metrics import HeartbeatCollector
from rigcore.health.status import PIPELINE
from rigcore.rig import Endpoints, Rig
from rigcore.store import holds_run
from rigwatch.command_line.options import RunOptions
from rigwatch.exporting import closing_lines, export_run
from rigwatch.page.plan import RunEntry
from rigwatch.processes.child import Child
from rigwatch.processes.job import Job
from rigwatch.run_folders import Place, remove_if_empty

STOP_WITHIN_S = 1.7


class RigRun:
    def __init__(
        self,
        rig: Rig,
        place: Place,
        claim: ExitStack,
        options: RunOptions,
        collector: HeartbeatCollector,
        say: Callable[[str], None],
    ) -> None:
        """`claim` holds the folder, and is closed if the run fails."""
        self.rig, self.folder = replace(rig, endpoints=_with_free_ports(rig.endpoints)), place.folder
        self._claim = claim
        self.finished = False
        self.problem: str | None = None
        self.refused = False
        """The problem is the user's input."""
        self._say = say
        self._export: threading.Thread | None = None
        self._export_failed = False
        folder = str(place.folder.absolute())
        predecessor = None if place.predecessor is None else str(place.predecessor.absolute())
        jobs = [
            Job(node, self.rig, folder, options.duration, options.resume, predecessor) for node in PIPELINE
        ]
        self._children = {job.node: Child(job, collector, say) for job in jobs}

    @property
    def over(self) -> bool:
        return self.finished or self.problem is not None

    @property
    def measuring(self) -> bool:
        beat = self._children["model"].heartbeat
        return beat is not None and (beat.frames > 0 or bool(beat.readings and beat.readings.active_alerts))

    @property
    def status(self) -> int:
        return 2 if self.refused else int(self.problem is not None or self._export_failed)

    def entry(self) -> RunEntry:
        endpoints = None if self.problem else self.rig.endpoints
        return RunEntry(self.rig.name, str(self.folder.absolute()), endpoints, self.problem)

    def check(self) -> None:
        if self.problem is not None:
            return
        for child in self._children.values():
            child.check()
            if problem := child.refusal or child.failure:
                self.problem, self.refused = problem, child.refusal is not None
                self.ask_to_stop()
                self.wait(perf_counter() + STOP_WITHIN_S)
                self._claim.close()
                remove_if_empty(self.folder)
                self.start_export()
                return
        if not self.finished and (beat := self._children["model"].heartbeat) and beat.finished:
            self.finished = True
            self.start_export()

    def end(self) -> None:
        """Stop the nodes, write the files, and give the folder up."""
        self.ask_to_stop()
        self.wait(perf_counter() + STOP_WITHIN_S)
        self.start_export()
        if self._export is not None:
            self._export.join()
        self._claim.close()

    def ask_to_stop(self) -> None:
        for child in self._children.values():
            child.ask_to_stop()

    def wait(self, deadline: float) -> None:
        for child in self._children.values():
            child.wait(deadline)

    def start_export(self) -> None:
        """Once. The model node keeps alerts.jsonl up to date after that."""
        if self._export is None and holds_run(self.folder):
            self._export = threading.Thread(target=self._write_exports, daemon=True)
            self._export.start()

    def wait_for_export(self, seconds: float) -> bool:
        if self._export is not None:
            self._export.join(seconds)
        return self._export is None or not self._export.is_alive()

    def _write_exports(self) -> None:
        try:
            self._say(closing_lines(self.folder, export_run(self.folder)))
        except (InputError, OSError) as error:
            self._export_failed = True
            self._say(f"The run's files could not be exported: {error}")


def _with_free_ports(endpoints: Endpoints) -> Endpoints:
    """Endpoints that the rig file leaves alone get free ports, so that runs can share a machine."""
    channels, default = ("frames", "signals", "control"), Endpoints()
    fresh = {
        channel: f"tcp://{LOOPBACK}:{port}"
        for channel, port in zip(channels, free_ports(len(channels)), strict=True)
        if getattr(endpoints, channel) == getattr(default, channel)
    }
    return replace(endpoints, **fresh)
