"""The dashboard in Chromium, against the real command.

python -m benchmarks.dashboard             alert delay, frames lost to browsers, opening a long run
python -m benchmarks.dashboard --memory    server and browser memory over 20 minutes
"""

import argparse
import re
import tempfile
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from benchmarks.report import print_table
from benchmarks.service.camera import Scene, boxes
from rigcore.config.addresses import free_ports
from rigcore.rig import Alerting, Rig, Source, Target
from rigcore.rigfile import save_rig
from rigcore.store import RunReader
from tests.dashboard.browsing import chromium, open_tab
from tests.dashboard.stores import RATE_HZ, write_run
from tests.running import Running, wait_until
from tests.streamer.camera_servers import MjpegCamera

SIZE, FPS = (640, 360), 60
HASTE = 4
"""The scene runs this much faster than it was made for: a tap, and so an alert, every 3 s."""
AMPLITUDE_LIMIT_PX = 6
LIVE_BLOCK_ROWS = 24
"""What a camera at 60 fps gives between two writes. A store of such small blocks is the slowest to read."""

# Notes when each new text of the alarm bar has been painted.
WATCH_ALARMS = """if (!window.painted) {
    window.painted = {};
    new MutationObserver(() => {
        const text = document.querySelector(".rw-alarm")?.textContent;
        if (!text || text in painted) return;
        painted[text] = Infinity;
        requestAnimationFrame(() => setTimeout(() => (painted[text] = Date.now() / 1000)));
    }).observe(document.body, { subtree: true, childList: true, characterData: true });
}"""
FIGURES_DRAWN = 'document.querySelectorAll(".js-plotly-plot").length'
SIGNAL_START = 'document.querySelector(".js-plotly-plot").layout.xaxis.range[0]'
ALL_DRAWN_UP_TO = """(t) => [...document.querySelectorAll(".js-plotly-plot")]
    .filter((plot) => Math.abs(plot.layout?.xaxis.range[1] / t - 1) < 0.01).length == 6"""


@contextmanager
def live_rig(folder):
    """`rigwatch run` on a camera that films a rig being tapped past its amplitude limit again and again."""
    scene, frames = Scene(*SIZE), count()
    with MjpegCamera(lambda t: scene.draw(next(frames), HASTE * t), fps=FPS) as camera:
        targets = tuple(Target(f"p{index + 1}", box) for index, box in enumerate(boxes(*SIZE)))
        save_rig(
            Rig(Source(camera.url), targets=targets, alerts=Alerting(AMPLITUDE_LIMIT_PX)), folder / "rig.toml"
        )
        with Running("run", folder / "rig.toml", "--out", folder / "run") as command:
            command.wait_for_page()
            command.wait_for_frames(3 * FPS)
            yield command


class Screens:
    """Windows on the Live page, each with a profile of its own.

    They are left alone between looks, as an attached debugger slows each request and keeps its response.
    """

    def __init__(self, browser, debugging_port, url):
        self._browser, self._debugger, self._url = browser, f"http://127.0.0.1:{debugging_port}", url
        self._session = browser.new_browser_cdp_session()
        self.count = 0

    def open(self):
        profile = self._session.send("Target.createBrowserContext")
        self._session.send(
            "Target.createTarget", {"url": self._url, "width": 1440, "height": 1000, **profile}
        )
        self.count += 1
        wait_until(lambda: self.evaluate(FIGURES_DRAWN) == [3] * self.count or time.sleep(1), "the figures")

    @contextmanager
    def inspectors(self):
        with self._browser.browser_type.connect_over_cdp(self._debugger) as attached:
            pages = (page for page in attached.contexts[0].pages if page.url.startswith(self._url))
            yield [page.context.new_cdp_session(page) for page in pages]

    def evaluate(self, expression):
        """In each window. Playwright's own way would leave a script behind at each look."""
        with self.inspectors() as inspectors:
            request = {"expression": expression, "returnByValue": True}
            return [each.send("Runtime.evaluate", request)["result"].get("value") for each in inspectors]


def frame_counts(command):
    return [round(command.metric(f"rigwatch_frames_{name}")) for name in ("total", "dropped_total")]


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def chromium_processes():
    return [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name().lower()]


def watch(command, folder, screens, seconds):
    """A table row for `seconds` with these screens open.

    An alert has no wall time of its own, so its delay runs from the capture of the frame that raised it.
    """
    screens.evaluate(WATCH_ALARMS)
    groups = [command.node("dashboard")], chromium_processes()

    def counters():
        return np.array([*frame_counts(command), *map(cpu_seconds, groups)])

    before, stored, began, zero = counters(), {}, time.time(), np.inf
    while time.time() < began + seconds:
        with RunReader(folder / "run") as store:
            status, events = store.status(), store.events()
        # The Unix time of t = 0. A status is written after its newest frame, so the least is the truest.
        zero = min(zero, status.written_at - status.t - status.latency_s)
        for event in events:
            if (event.severity, event.event) == ("critical", "raised"):
                stored.setdefault(event.t, time.time())
        time.sleep(0.04)
    frames, dropped, server, browsers = counters() - before
    new = [t for t in stored if began < zero + t < began + seconds - 2]
    to_store, to_page = [stored[t] - zero - t for t in new], []
    for notes in screens.evaluate("painted"):
        painted = [(float(re.search(r" at ([\d.]+) s", text)[1]), at) for text, at in notes.items()]
        for t in new:
            # The bar names the newest alert and counts the others.
            shown = (at for named, at in painted if named >= round(t, 1))
            to_page.append(min(shown, default=np.inf) - zero - t)
    delays = (
        f"{np.median(each):.2f} s, {max(each):.2f} s ({len(each)})" if each else ""
        for each in (to_store, to_page)
    )
    cpu = (f"{100 * used / seconds:.0f}%" for used in (server, browsers))
    return screens.count, f"{frames:.0f}", f"{dropped:.0f}", *delays, *cpu


def live_table(browser, debugging_port, folder, seconds):
    with live_rig(folder) as command:
        screens = Screens(browser, debugging_port, command.url)
        rows = [watch(command, folder, screens, 9)]
        for wanted in (1, 3):
            while screens.count < wanted:
                screens.open()
            rows.append(watch(command, folder, screens, seconds))
        rows.append(("all, with their starts", *frame_counts(command), "", "", "", ""))
    header = (
        "browsers",
        "frames",
        "dropped",
        "alert in the store: median, worst (count)",
        "alert painted",
        "server CPU",
        "browsers' CPU",
    )
    print_table(
        f"Live page, on a {SIZE[0]} x {SIZE[1]} MJPEG camera at {FPS} fps with 4 targets", header, rows
    )


def long_run_table(browser, folder):
    write_run(folder / "long", 1e6 / RATE_HZ, block_rows=LIVE_BLOCK_ROWS)
    write_run(folder / "short", 10)
    with Running("view", folder) as command:
        url, page = command.wait_for_page(), open_tab(browser, [])

        def timed(name, action, last_t):
            began = time.perf_counter()
            action()
            page.wait_for_function(ALL_DRAWN_UP_TO, arg=last_t)
            return name, f"{time.perf_counter() - began:.1f} s"

        def pick():
            page.get_by_role("combobox", name="Run").click()
            page.get_by_role("option", name="long").click()

        whole = 1e6 / RATE_HZ
        rows = [
            timed(
                "a run of 600 samples, with a new server and an empty browser cache",
                lambda: page.goto(f"{url}/history?run=short"),
                10,
            ),
            timed("a million samples, picked in the open page", pick, whole),
            timed("a million samples, by its address", lambda: page.goto(f"{url}/history?run=long"), whole),
            timed(
                "zooming in on a quarter of it",
                page.get_by_role("button", name="Zoom in").click,
                5 / 8 * whole,
            ),
        ]
        page.close()
    print_table("History, until its six figures are drawn", ("opening", "time"), rows)


def memory_table(browser, debugging_port, folder, minutes):
    with live_rig(folder) as command:
        screens, server = Screens(browser, debugging_port, command.url), command.node("dashboard")
        screens.open()
        rows, began = [], time.monotonic()
        for minute in np.linspace(0, minutes, 11)[1:]:
            time.sleep(max(0, began + 60 * minute - time.monotonic()))
            own = sum(process.memory_full_info().uss for process in chromium_processes())
            (shown,) = screens.evaluate(SIGNAL_START)
            with screens.inspectors() as (inspector,):
                inspector.send("HeapProfiler.collectGarbage")
                heap = inspector.send("Runtime.getHeapUsage")["usedSize"]
                nodes = inspector.send("Memory.getDOMCounters")["nodes"]
            megabytes = (f"{size / 1e6:.0f}" for size in (server.memory_info().rss, own, heap))
            rows.append((f"{minute:g}", f"{shown:.0f}", *megabytes, nodes))
    header = (
        "minute",
        "signal shown from, s",
        "server, resident MB",
        "Chromium, private MB",
        "script heap, MB",
        "DOM nodes",
    )
    print_table("Memory with the Live page open", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", nargs="?", type=float, const=20, metavar="MINUTES")
    parser.add_argument("--seconds", type=float, default=20, help="to watch each number of browsers")
    options = parser.parse_args()
    (port,) = free_ports(1)
    with tempfile.TemporaryDirectory() as scratch, chromium(f"--remote-debugging-port={port}") as browser:
        if options.memory:
            memory_table(browser, port, Path(scratch), options.memory)
        else:
            long_run_table(browser, Path(scratch) / "archive")
            live_table(browser, port, Path(scratch), options.seconds)


if __name__ == "__main__":
    main()
