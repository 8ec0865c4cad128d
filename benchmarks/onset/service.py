"""The monitor's speed and memory, and the ramp from rendered video: `python -m benchmarks.onset.service`."""

import argparse
import subprocess
import tempfile
import time
import tracemalloc

import numpy as np
import psutil

from benchmarks.onset.runs import raised
from benchmarks.report import print_table
from benchmarks.rigs import parts, stable, unstable
from model_node.onset import Monitor
from rigcore.rig import Source
from rigwatch.offline.pipeline import measure_signals
from streamer.rigs import open_simulation
from tests.running import COMMAND

RAMP = "sim://flutter?seed=0&hold=300&rise=600&top=1.08&duration=900"


def _feed(monitor, t, x):
    for first in range(0, len(t), 4096):
        monitor.update(t[first : first + 4096], x[first : first + 4096])


def _many_signals(seconds=120):
    random, t = np.random.default_rng(0), np.arange(240 * seconds) / 240
    motion = [parts.mode(random, len(t), 240 / hz, 0.02) for hz in np.geomspace(5, 40, 6)]
    x = parts.sensed(random, np.transpose(motion) @ random.standard_normal((6, 64)))
    _feed(Monitor(), t[:4096], x[:4096])
    start = time.process_time()
    _feed(Monitor(), t, x)
    return (time.process_time() - start) / seconds


def print_speed():
    hour = stable.steady_wing(0, 3600)
    t, x, quarter = hour.t, hour.x, len(hour.t) // 4
    _feed(Monitor(), t[:10_000], x[:10_000])  # compiles
    start = time.process_time()
    _feed(Monitor(), t, x)
    seconds = time.process_time() - start

    monitor, calls = Monitor(), []
    for i in range(20_000):
        start = time.process_time()
        monitor.update(t[i : i + 1], x[i : i + 1])
        calls.append(time.process_time() - start)

    tracemalloc.start()
    monitor, held = Monitor(), []
    for part in (slice(0, quarter), slice(quarter, 2 * quarter)):
        _feed(monitor, t[part], x[part])
        held.append(tracemalloc.get_traced_memory()[0] / 2**20)
    tracemalloc.stop()
    rows = [
        ("an hour of the wing at 60 Hz", f"{seconds:.1f} s"),
        ("64 signals at 240 Hz, six modes from 5 to 40 Hz", f"{_many_signals():.1%} of a core"),
        ("one sample a call: median", f"{1e6 * np.median(calls):.0f} µs"),
        ("one sample a call: longest", f"{1e3 * max(calls):.1f} ms"),
        ("memory after 15 and 30 minutes", "{:.1f} and {:.1f} MB".format(*held)),
    ]
    print_table("CPU time and memory", ("figure", "measured"), rows)


def print_analyze():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for hours in (1, 4):
            record, path = stable.steady_wing(0, 3600 * hours), f"{folder}/{hours}.csv"
            np.savetxt(
                path, np.column_stack((record.t, record.x)), "%.6f", ",", header="t,pitch", comments=""
            )
            began, peak = time.perf_counter(), 0
            with psutil.Popen(
                [*COMMAND, "analyze", path, "--out", folder], stdout=subprocess.DEVNULL
            ) as process:
                while process.poll() is None:
                    peak = max(peak, process.memory_info().rss)
                    time.sleep(0.05)
            assert process.returncode == 0
            rows.append((hours, f"{time.perf_counter() - began:.1f}", f"{peak / 2**20:.0f}"))
    print_table("`analyze` at 60 Hz", ("hours", "wall s", "peak MB"), rows)


def print_video():
    table = measure_signals(open_simulation(Source(RAMP)).rig())
    alerts = raised(Monitor(channels=table.channels).update(table.t, table.values))
    rows = [(alert.kind, f"{alert.t:.0f} s", f"{unstable.CROSSING_S - alert.t:.0f} s") for alert in alerts]
    print_table(
        f"The ramp from {len(table.t):,} rendered frames, through the tracker", ("alert", "at", "lead"), rows
    )


if __name__ == "__main__":
    tables = {"speed": print_speed, "analyze": print_analyze, "video": print_video}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append")
    for name in parser.parse_args().only or tables:
        tables[name]()
