"""Running one node in this process."""

import gc
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep
from typing import NoReturn

from rigcore.config.credentials import redact
from rigcore.health.heartbeat import HEARTBEAT_EVERY_S, Heartbeat
from rigcore.health.vitals import Vitals
from rigwatch.processes.job import Job


def host(job: Job, vitals: Vitals, report: Callable[[Heartbeat], None]) -> None:
    """Return when the node does. Heartbeats go to `report` from another thread, also while it is busy."""
    sys.excepthook = lambda _kind, error, _trace: print_fault(error)
    threading.excepthook = lambda hook: print_fault(hook.exc_value)
    if job.node == "dashboard":
        from rigwatch.page.server import page_heartbeat, serve_page

        _keep_reporting(lambda: page_heartbeat(job.rig.dashboard), report)
        with _loading():
            import streamlit.web.cli  # noqa: F401

        serve_page(job.rig.dashboard)
        return
    _keep_reporting(vitals.current, report)
    folder = Path(job.folder)
    if job.node == "streamer":
        with _loading():
            import streamer.node

        streamer.node.serve(job.rig, folder, vitals)
    elif job.node == "tracker":
        with _loading():
            import tracker_node.node

            if job.rig.targets:
                import tracker_node.measuring

        tracker_node.node.serve(job.rig, folder, vitals)
    else:
        with _loading():
            import model_node.node
            from model_node.service.resuming import Start
            from rigwatch.run_folders import films_live

        predecessor = None if job.predecessor is None else Path(job.predecessor)
        start = Start(films_live(job.rig), job.resuming, predecessor)
        model_node.node.serve(job.rig, folder, vitals, job.duration, start)


def print_fault(error: BaseException | None) -> None:
    """A library's exception may quote a camera's URL."""
    print(redact("".join(traceback.format_exception(error))), end="", file=sys.stderr)


def leave(status: int) -> NoReturn:
    """End the process now. A refit or a hung camera on another thread must not hold it."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


@contextmanager
def _loading() -> Iterator[None]:
    """Libraries stay for good. Searching them for garbage, again and again, is a quarter of their import."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _keep_reporting(current: Callable[[], Heartbeat | None], report: Callable[[Heartbeat], None]) -> None:
    def loop() -> None:
        while True:
            if (heartbeat := current()) is not None:
                report(heartbeat)
            sleep(HEARTBEAT_EVERY_S / 2)

    threading.Thread(target=loop, daemon=True).start()
