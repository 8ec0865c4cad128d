"""A filmed wing flutters while the service is killed in parts: `python -m benchmarks.service.restarts`."""

import argparse
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho
import psutil
from msgspec.structs import replace

from benchmarks.report import print_table
from model_node.service.timeline import Timeline
from rigcore.config.addresses import free_ports
from rigcore.health.status import PIPELINE
from rigcore.rig import Mqtt, Source
from rigcore.rigfile import save_rig
from rigcore.store import STORE_FILE, RunReader
from streamer.rigs import open_simulation
from tests.rigwatch.broker import MOSQUITTO, Broker
from tests.rigwatch.scenes import stored
from tests.running import Running, wait_until
from tracker_node.selection.reference_picture import save_beside

ROOT = Path(__file__).parents[2]
START, TOP = 0.6, 1.08
"""The airspeed over the flutter speed: for the first third of the flight, and at its end."""
PARTS = ("service", "node", "broker", "camera")
LONGEST_AWAY_S = {"service": 3.0, "node": 0.0, "broker": 25.0, "camera": 3.0}
"""A killed part is started again after a random time up to this. Other faults go on without the broker."""
CALM_S = 10.0
"""At either end of the flight."""
RECOVERY_PATIENCE_S = 90


@dataclass(frozen=True)
class Fault:
    t: float
    part: str
    which: str
    away_s: float


def draw_faults(seed, count, seconds):
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(CALM_S, seconds - 3 * CALM_S, count))
    variants = {"service": ("supervisor", "every process"), "node": PIPELINE}
    return [
        Fault(t, part, str(rng.choice(variants.get(part, ("",)))), rng.uniform(0, LONGEST_AWAY_S[part]))
        for t, part in zip(times, map(str, rng.permutation(np.resize(PARTS, count))), strict=True)
    ]


class Soak:
    def __init__(self, stack, folder, uri):
        self.recoveries = defaultdict(list)
        self.heard, self.checks = [], []
        self._stack, self._uri, self.out = stack, uri, folder / "run"
        (self._camera_port,) = free_ports(1)
        settings = (ROOT / "deploy" / "mosquitto" / "mosquitto.conf").read_text().splitlines()
        saving = [line for line in settings if line.startswith(("persistence ", "autosave"))]
        self._broker = stack.enter_context(
            Broker(folder, "\n".join([*saving, f"persistence_location {folder}/"]))
        )
        self._broker_return = threading.Thread()
        self._broker_return.start()
        stack.callback(lambda: self._broker_return.join())

        simulation, self._rig_file = open_simulation(Source(uri)), folder / "wing.toml"
        picture = save_beside(self._rig_file, next(simulation.frames()).picture(False))
        source = Source(f"http://127.0.0.1:{self._camera_port}/stream", reference_picture=str(picture))
        mqtt = Mqtt(f"mqtt://127.0.0.1:{self._broker.port}")
        save_rig(replace(simulation.rig(), name="wing", source=source, mqtt=mqtt), self._rig_file)
        self._subscribe()
        self.epoch = time.time() + 5
        self._start_camera()
        time.sleep(max(0.0, self.epoch - time.time()))
        self._start_service()
        self._service.until(lambda: stored(self.out, RunReader.span), "the first frames")

    def sleep_until(self, t):
        time.sleep(max(0.0, self.epoch + t - time.time()))

    def suffer(self, fault):
        self.sleep_until(fault.t)
        if fault.part == "broker":
            self._broker_return.join()
            self._broker.kill()
            self._broker_return = threading.Timer(fault.away_s, self._broker.__enter__)
            self._broker_return.start()
        else:
            self._interrupt(fault)
        self.checks.append(self._store_is_whole())

    def finish(self):
        self._broker_return.join()

        def all_heard():
            return {step(event) for event in self.events()} <= set(self.heard)

        with suppress(AssertionError):  # what is missing shows in the table
            wait_until(all_heard, timeout=30)
        assert self._service.stop() == 0
        with suppress(AssertionError):
            wait_until(all_heard, timeout=5)

    def events(self):
        return stored(self.out, RunReader.events)

    def clock_offset(self):
        """The wall clock's lead over the run's, by its newest row."""
        timeline = stored(self.out, lambda store: store.fact("timeline", Timeline))
        return timeline.last_at - timeline.last_t

    def _interrupt(self, fault):
        offset = self.clock_offset()
        if fault.part == "node":
            self._service.node(fault.which).kill()
        elif fault.part == "camera":
            self._camera.kill()
            time.sleep(fault.away_s)
            self._start_camera()
        else:
            nodes = self._service.children() if fault.which == "every process" else []
            for process in (self._service.process, *nodes):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._service.process.wait()
            self.checks.append(self._store_is_whole())
            time.sleep(fault.away_s)
            self._start_service()
        restarted = time.time()
        wait_until(lambda: self._measured_since(restarted - offset + 0.2), "frames", RECOVERY_PATIENCE_S)
        self.recoveries[f"{fault.part}: {fault.which}".rstrip(": ")].append(time.time() - restarted)
        print(
            f"{restarted - self.epoch:5.0f} s  {fault.part} {fault.which}: {time.time() - restarted:.1f} s",
            flush=True,
        )

    def _measured_since(self, t):
        """A frame that was filmed after `t` is in the store, with its targets found."""
        return np.isfinite(stored(self.out, lambda store: store.rows(t)).signals).any()

    def _store_is_whole(self):
        self.events()
        with closing(sqlite3.connect(self.out / STORE_FILE)) as database:
            return database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

    def _start_service(self):
        self._service = self._stack.enter_context(
            Running("run", self._rig_file, "--resume", "--out", self.out)
        )

    def _start_camera(self):
        arguments = ("-m", "benchmarks.service.restarts_camera", self._uri, self._camera_port, self.epoch)
        self._camera = self._stack.enter_context(
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=ROOT,
            )
        )
        assert self._camera.stdout.readline()

    def _subscribe(self):
        """Once, in a persistent session, as a rig's controller would."""
        subscribed = threading.Event()
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "controller", clean_session=False)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.heard.append(heard_step(message.payload))
        client.reconnect_delay_set(1, 2)
        client.connect("127.0.0.1", self._broker.port)
        client.subscribe("rigwatch/wing/alert", qos=1)
        client.loop_start()
        self._stack.callback(client.loop_stop)
        self._stack.callback(client.disconnect)
        assert subscribed.wait(30)


def step(event):
    return event.id, event.event, event.t


def heard_step(payload):
    event = json.loads(payload)
    return event["id"], event["event"], event["t"]


def raised_twice(events):
    """Events that raise an id again, or a kind that is standing."""
    standing, ids, twice = {}, set(), 0
    for event in events:
        if event.event == "raised":
            twice += event.id in ids or event.kind in standing.values()
            standing[event.id] = event.kind
            ids.add(event.id)
        elif event.event == "cleared":
            standing.pop(event.id, None)
    return twice


def print_results(soak, seconds, drift_s, load):
    events, arrived = soak.events(), list(dict.fromkeys(soak.heard))
    steps = list(map(step, events))
    flutter_t = seconds / 3 * (1 + 2 * (1 - START) / (TOP - START))
    about_rig = [e for e in events if e.event == "raised" and e.severity in ("warning", "critical")]
    times = [event.time.timestamp() - soak.epoch for event in about_rig]
    warned = [t for t in times if seconds / 3 < t < flutter_t]
    status = stored(soak.out, RunReader.status)
    rows = [
        ("alert events stored", len(steps)),
        ("of these, arrived", len(set(steps) & set(arrived))),
        ("arrived in the stored order", "yes" if arrived == steps else "no"),
        ("delivered a second time", len(soak.heard) - len(arrived)),
        ("alerts raised twice", raised_twice(events)),
        (
            "the store opened and passed SQLite's integrity check",
            f"{sum(soak.checks)} of {len(soak.checks)} times",
        ),
        ("warnings before the airspeed rose", sum(t <= seconds / 3 for t in times)),
        (
            "first warning",
            f"{flutter_t - warned[0]:.0f} s before the flutter speed" if warned else "none in time",
        ),
        ("frames measured", f"{status.frames:,}"),
        ("the run's clock against the wall clock, at the end", f"{drift_s:+.2f} s"),
        ("load average, with the soak's own", f"{load:.1f} on {os.cpu_count()} cores"),
    ]
    print_table("What was kept", ("figure", "measured"), rows)
    rows = [
        (name, len(waits), f"{np.median(waits):.1f}", f"{max(waits):.1f}")
        for name, waits in sorted(soak.recoveries.items())
    ]
    print_table(
        "Seconds from a restart to a stored measurement", ("killed", "times", "median", "longest"), rows
    )
    cleared = {event.id: event.time.timestamp() - soak.epoch for event in events if event.event == "cleared"}
    rows = [
        (event.kind, f"{t:.0f}", f"{cleared[event.id]:.0f}" if event.id in cleared else "")
        for event, t in zip(about_rig, times, strict=True)
    ]
    print_table(
        f"Alerts about the rig, which flutters from {flutter_t:.0f} s", ("kind", "raised", "cleared"), rows
    )
    print(
        "\nHealth alerts:",
        dict(Counter(e.kind for e in events if (e.event, e.severity) == ("raised", "health"))),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the gusts and the faults")
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=900, help="of the flight, which runs in real time")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep the run")
    options = parser.parse_args()
    if not MOSQUITTO:
        parser.error("the soak needs Mosquitto")
    seconds, third = options.seconds, options.seconds / 3
    ramp = f"hold={third}&rise={2 * third}&top={TOP}"
    uri = f"sim://flutter?seed={options.seed}&fps=30&{ramp}&duration={seconds + 120}"
    with ExitStack() as stack:
        folder = options.out or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="rigwatch-")))
        folder.mkdir(parents=True, exist_ok=options.out is None)
        soak = Soak(stack, folder.absolute(), uri)
        soak.sleep_until(CALM_S)
        offset, loads = soak.clock_offset(), []
        for fault in draw_faults(options.seed, options.faults, seconds):
            soak.suffer(fault)
            loads.append(psutil.getloadavg()[0])
        soak.sleep_until(seconds)
        drift_s = offset - soak.clock_offset()
        soak.finish()
        print_results(soak, seconds, drift_s, np.mean(loads))


if __name__ == "__main__":
    main()
