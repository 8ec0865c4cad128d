"""A node without our supervisor. It serves its own metrics, and exits when it hangs, for systemd or a pod."""

import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from msgspec.structs import replace

from rigcore.health.heartbeat import Heartbeat
from rigcore.health.metrics import HeartbeatCollector, serving_metrics
from rigcore.health.status import NodeName
from rigcore.health.vitals import Vitals
from rigcore.transport.sockets import check_exposure
from rigwatch.command_line import terminal
from rigwatch.exporting import closing_lines, export_run
from rigwatch.page.plan import PageFolder, PagePlan, RunEntry
from rigwatch.page.server import check_page, page_address
from rigwatch.processes.hosting import host, leave
from rigwatch.processes.job import Job
from rigwatch.processes.unattended import as_a_node_takes_it
from rigwatch.run_folders import claimed, place_of

METRICS_PORT_STEP: dict[NodeName, int] = {"model": 0, "tracker": 1, "streamer": 2, "dashboard": 3}
"""Added to the rig file's port, so that nodes can share a host."""


def run_alone(job: Job) -> None:
    check_exposure(job.rig.endpoints)
    vitals, collector = Vitals(job.node, terminal.say, stay=False), HeartbeatCollector()
    collector.expect(job.rig.name, job.node)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: vitals.stop.set())

    def report(heartbeat: Heartbeat) -> None:
        if heartbeat.stalled:
            terminal.complain(f"the {job.node} node hangs.")
            leave(1)
        collector.hear(job.rig.name, heartbeat)

    with (
        _placed(job) as (job, folder),
        serving_metrics(job.rig.metrics, collector),
        tempfile.TemporaryDirectory(prefix="rigwatch-") as scratch,
    ):
        if job.node == "dashboard":
            page_folder = PageFolder(Path(scratch))
            entry = RunEntry(job.rig.name, job.folder, job.rig.endpoints)
            password = check_page(job.rig.dashboard)
            page_folder.publish(PagePlan((entry,), archive=str(folder.parent), password=password))
            os.environ.update(page_folder.environment())
            terminal.say(f"Dashboard: {page_address(job.rig.dashboard)}")
        host(job, vitals, report)
        # A node that is only being restarted should be back at once, and not after exporting hours.
        if job.node == "model" and not vitals.stop.is_set():
            terminal.say(closing_lines(folder, export_run(folder)))
    leave(0)


@contextmanager
def _placed(job: Job) -> Iterator[tuple[Job, Path]]:
    """Each node finds the run's folder by itself. Only the model node writes to the store, and claims it."""
    home = Path(job.folder)
    job = replace(job, rig=as_a_node_takes_it(job.rig, home))
    claim = (
        claimed(job.rig, home, resume=True) if job.node == "model" else nullcontext(place_of(job.rig, home))
    )
    with claim as place:
        if job.node == "model":
            terminal.say(place.line())
        predecessor = None if place.predecessor is None else str(place.predecessor)
        yield replace(job, folder=str(place.folder), predecessor=predecessor), place.folder
