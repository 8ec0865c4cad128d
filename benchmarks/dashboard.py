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
from benchmarks.service_camera import Scene, boxes
from rigcore.addresses import free_ports
from rigcore.rig import Alerting, Rig, Source, Target
from rigcore.rigfile import save_rig
from rigcore.store import RunReader
from tests.dashboard.browsing import chromium, figure, open_tab
from tests.dashboard.stores import RATE_HZ, write_run
from tests.running import Running
from tests.streamer.camera_servers import MjpegCamera

SIZE, FPS = (640, 360), 60
HASTE = 4
"""The scene runs this much faster than it was made for: a tap, and so an alert, every 3 s."""
AMPLITUDE_LIMIT_PX = 6
LIVE_BLOCK_ROWS = 24
"""What a camera at 60 fps gives between two writes. A store of such small blocks is the slowest to read."""

# Notes when each new text of the alarm bar has been painted.
WATCH_ALARMS = """() => {
    window.painted = {};
    new MutationObserver(() => {
        const text = document.querySelector(".rw-alarm")?.textContent;
        if (!text || text in painted) return;
        painted[text] = Infinity;
        requestAnimationFrame(() => setTimeout(() => (painted[text] = Date.now() / 1000)));
    }).observe(document.body, { subtree: true, childList: true, characterData: true });
}"""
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


def open_live(browser, command):
    page = open_tab(browser, [])
    page.goto(command.url)
    figure(page, "Spectrogram")
    page.evaluate(WATCH_ALARMS)
    return page


def frame_counts(command):
    return [round(command.metric(f"rigwatch_frames_{name}")) for name in ("total", "dropped_total")]


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def chromium_processes():
    return [child for child in psutil.Process().children(recursive=True) if "chrom" in child.name().lower()]


def watch(command, folder, pages, seconds):
    """A table row for `seconds` with these pages open.

    An alert has no wall time of its own, so its delay runs from the capture of the frame that raised it.
    """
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
    for page in pages:
        painted = [
            (float(re.search(r" at ([\d.]+) s", text)[1]), at)
            for text, at in page.evaluate("painted").items()
        ]
        for t in new:
            # The bar names the newest alert and counts the others.
            shown = (at for named, at in painted if named >= round(t, 1))
            to_page.append(min(shown, default=np.inf) - zero - t)
    delays = (
        f"{np.median(each):.2f} s, {max(each):.2f} s ({len(each)})" if each else ""
        for each in (to_store, to_page)
    )
    cpu = (f"{100 * used / seconds:.0f}%" for used in (server, browsers))
    return len(pages), f"{frames:.0f}", f"{dropped:.0f}", *delays, *cpu


def live_table(browser, folder, seconds):
    with live_rig(folder) as command:
        rows, pages = [watch(command, folder, [], 6)], []
        for wanted in (1, 3):
            pages += [open_live(browser, command) for _ in range(wanted - len(pages))]
            rows.append(watch(command, folder, pages, seconds))
        rows.append(("all, with their starts", *frame_counts(command), "", "", "", ""))
        for page in pages:
            page.close()
    header = (
        "browsers",
        "frames",
        "dropped (target 0)",
        "alert in the store: median, worst (count)",
        "alert painted (target 1 s)",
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
    print_table("History, until its six figures are drawn", ("opening", "time (target: about 2 s)"), rows)


def memory_table(browser, debugging_port, folder, minutes):
    """The page is left alone between looks, as an attached debugger keeps a copy of every response."""
    with live_rig(folder) as command:
        server, rows, began = command.node("dashboard"), [], time.monotonic()
        browser.new_browser_cdp_session().send("Target.createTarget", {"url": command.url})
        for minute in np.linspace(0, minutes, 11)[1:]:
            time.sleep(max(0, began + 60 * minute - time.monotonic()))
            own = sum(process.memory_full_info().uss for process in chromium_processes())
            with browser.browser_type.connect_over_cdp(f"http://127.0.0.1:{debugging_port}") as attached:
                (page,) = (page for page in attached.contexts[0].pages if page.url.startswith(command.url))
                inspector = page.context.new_cdp_session(page)  # a locator would leave a script in the page
                shown = inspector.send("Runtime.evaluate", {"expression": SIGNAL_START})["result"]["value"]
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
    print_table("Memory with the Live page open (target: flat)", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", nargs="?", type=float, const=20, metavar="MINUTES")
    parser.add_argument("--seconds", type=float, default=20, help="to watch each number of browsers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.memory:
            (port,) = free_ports(1)
            with chromium(f"--remote-debugging-port={port}", "--window-size=1440,1000") as browser:
                memory_table(browser, port, Path(scratch), options.memory)
        else:
            with chromium() as browser:
                long_run_table(browser, Path(scratch) / "archive")
                live_table(browser, Path(scratch), options.seconds)


if __name__ == "__main__":
    main()
