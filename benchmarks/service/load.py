"""The whole service under load, each figure beside the limit measured in the same run.

python -m benchmarks.service [live] [replay] [soak] [rigs] [command]
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import av
import numpy as np
import psutil
import zmq
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.report import print_table
from benchmarks.service.camera import rig_text, write_clip
from rigcore.config.addresses import free_ports
from rigcore.health.heartbeat import LATENCY_BOUNDS_S
from rigcore.rig import Endpoints
from rigcore.store import RunReader
from rigcore.transport.frame_codec import encode_frame
from tests.running import Running, rigwatch

MB = 2**20
SETTLE_S = 5
"""Of stream, before counting begins: the nodes load their kernels meanwhile."""


class LiveRig:
    """Three real nodes on a synthetic camera. With `clip`, the streamer also decodes H.264.

    A `clip` that is a .npy file of frames is shown in a loop, and takes `places`, its boxes.
    """

    def __init__(self, stack, folder, width, height, fps, clip=None, places=None):
        folder.mkdir()
        self.folder, rig = folder, folder / "rig.toml"
        ports = zip(("frames", "signals", "control"), free_ports(3), strict=True)
        endpoints = "".join(f"{name} = 'tcp://127.0.0.1:{port}'\n" for name, port in ports)
        rig.write_text(f"{rig_text(clip or 0, width, height, places)}[endpoints]\n{endpoints}")
        camera = [sys.executable, "-m", "benchmarks.service.camera", *map(str, (rig, width, height, fps))]
        streamer = stack.enter_context(subprocess.Popen(camera))
        stack.callback(streamer.kill)
        tracker, self.model = (
            stack.enter_context(Running("node", n, rig, "--out", folder)) for n in ("tracker", "model")
        )
        self.processes = [psutil.Process(p.pid) for p in (streamer, tracker.process, self.model.process)]
        self.model.wait_for_frames(1)

    def counters(self):
        """The time, frames, drops, CPU seconds, and the latency histogram."""
        families = text_string_to_metric_families(self.model.metrics_text())
        samples = [sample for family in families for sample in family.samples]
        buckets = [sample.value for sample in samples if sample.name == "rigwatch_latency_seconds_bucket"]
        (dropped,) = (sample.value for sample in samples if sample.name == "rigwatch_frames_dropped_total")
        cpu_s = sum(sum(process.cpu_times()[:2]) for process in self.processes)
        return np.array([time.perf_counter(), buckets[-1], dropped, cpu_s, *buckets])


def watch(rigs, seconds):
    """Each rig's frame rate, all drops, each rig's cores, and the latency."""
    time.sleep(SETTLE_S)
    before = [rig.counters() for rig in rigs]
    time.sleep(seconds)
    rig_s, frames, dropped, cpu_s, *buckets = sum(
        rig.counters() - start for rig, start in zip(rigs, before, strict=True)
    )
    shares = np.array(buckets[:-1]) / buckets[-1]
    p99 = next(
        (f"under {1e3 * b:g} ms" for b, s in zip(LATENCY_BOUNDS_S, shares, strict=True) if s >= 0.99),
        "over 10 s",
    )
    return frames / rig_s, dropped, cpu_s / rig_s, p99, shares[LATENCY_BOUNDS_S.index(0.02)]


def push_frames(port, count):
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.sndhwm = 8
        socket.connect(f"tcp://127.0.0.1:{port}")
        frame = np.zeros((1080, 1920), np.uint8)
        for _ in range(count):
            socket.send(frame, copy=False)


def bare_loopback_fps(count=2000):
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.rcvhwm = 8
        port = socket.bind_to_random_port("tcp://127.0.0.1")
        sender = multiprocessing.get_context("spawn").Process(target=push_frames, args=(port, count + 1))
        sender.start()
        socket.recv(copy=False)
        began = time.perf_counter()
        for _ in range(count):
            socket.recv(copy=False)
        elapsed = time.perf_counter() - began
    sender.join()
    return count / elapsed


def live(folder, seconds=60):
    limit = bare_loopback_fps()
    with ExitStack() as stack:
        rig = LiveRig(stack, folder / "live", 1920, 1080, 240)
        rate, dropped, cores, p99, within = watch([rig], seconds)
        at_start = rig.counters()[2] - dropped
    with RunReader(rig.folder) as store:
        learned = store.model() is not None
    rows = [
        ("bare ZeroMQ, the limit", f"{limit:,.0f} fps"),
        ("frames that reached the model node", f"{rate * seconds:,.0f}"),
        ("dropped", f"{dropped:.0f} ({at_start:.0f} in the {SETTLE_S} s before)"),
        ("capture to model node, 99th percentile", f"{p99} ({within:.2%} within 20 ms)"),
        ("a model was refitted meanwhile", "yes" if learned else "no"),
        ("CPU of the three nodes", f"{cores:.2f} cores"),
    ]
    print_table(f"Live 1080p grey at 240 fps, 4 targets, {seconds} s", ("", "measured"), rows)


def decode_s(path):
    began = time.perf_counter()
    with av.open(path) as file:
        file.streams.video[0].thread_type = "AUTO"
        for _ in file.decode(video=0):
            pass
    return time.perf_counter() - began


def replay(folder):
    """The rate is that of the frames that a long file adds to a short one, which leaves out the start-up."""
    seconds, frames = {"decode": [], "run": [], "analyze": []}, []
    for repeats in (1, 13):
        clip, rig = folder / f"clip{repeats}.mp4", folder / f"clip{repeats}.toml"
        frames.append(write_clip(clip, 1920, 1080, 60, repeats))
        rig.write_text(rig_text(clip, 1920, 1080))
        seconds["decode"].append(decode_s(clip))
        only_run = ("--speed", "max", "--no-dashboard", "--metrics-port", *free_ports(1))
        for command, options in (("run", only_run), ("analyze", ())):
            began = time.perf_counter()
            rigwatch(command, rig, "--out", folder / f"{command}{repeats}", *options, check=True)
            seconds[command].append(time.perf_counter() - began)
    rates = {name: np.diff(frames)[0] / np.diff(taken)[0] for name, taken in seconds.items()}
    names = {"decode": "decoding alone", "run": "`run --speed max`", "analyze": "`analyze`"}
    rows = [
        (names[name], f"{rate:,.0f}", f"{rate / rates['decode']:.0%}", f"{seconds[name][1]:.1f} s")
        for name, rate in rates.items()
    ]
    title = f"Replay of 1080p H.264 at {8 * clip.stat().st_size / frames[1] * 60 / 1e6:.1f} Mbit/s, 4 targets"
    print_table(title, ("", "fps", "of decoding", f"all {frames[1]:,} frames, with start-up"), rows)


def soak(folder):
    frames = write_clip(folder / "soak.mp4", 320, 96, 60, repeats=1400)
    (folder / "soak.toml").write_text(
        rig_text(folder / "soak.mp4", 320, 96) + "[store]\nmax_megabytes = 50\n"
    )
    rows, nodes = [], ("streamer", "tracker", "model", "dashboard")
    with Running("run", folder / "soak.toml", "--speed", "max", "--out", folder / "soak") as run:
        for mark in (100_000, 250_000, 500_000, 750_000, 1_000_000):
            while (run.metric("rigwatch_frames_total") or 0) < mark:
                assert run.process.poll() is None, run.output()
                time.sleep(0.5)
            sizes = [
                p.memory_info().rss / MB for p in (*map(run.node, nodes), psutil.Process(run.process.pid))
            ]
            store = sum(file.stat().st_size for file in (folder / "soak").glob("run.sqlite*")) / MB
            rows.append((f"{mark:,}", *(f"{size:.0f}" for size in (*sizes, sum(sizes), store))))
    title = f"Resident MB in a soak of {frames:,} frames, store limited to 50 MB"
    print_table(title, ("frames", *nodes, "supervisor", "together", "store on disk"), rows)


def rigs(folder, seconds=10):
    write_clip(clip := folder / "720p.mp4", 1280, 720, 60, repeats=100)
    rows = []
    for label, source in (("raw grey", None), ("H.264", clip)):
        with ExitStack() as stack:
            running = []
            for number in (1, 8, 10) if source is None else (1, 4, 6):
                while len(running) < number:
                    running.append(LiveRig(stack, folder / f"{label}{len(running)}", 1280, 720, 60, source))
                rate, dropped, cores, p99, _ = watch(running, seconds)
                # The synthetic camera's 96 buffers are no part of a real streamer.
                own = (
                    sum(p.memory_full_info().pss for p in running[0].processes)
                    - (source is None) * 96 * 1280 * 720
                )
                behind = rate < 60 * (1 - 1 / seconds)  # the counts are up to a second old
                rows.append(
                    (
                        label,
                        number,
                        f"{dropped:.0f}{' (behind)' * bool(behind)}",
                        p99,
                        f"{cores:.3f}",
                        f"{own / MB:.0f}",
                    )
                )
                print(*rows[-1], file=sys.stderr, flush=True)  # it takes minutes
                if dropped or behind:
                    break
    header = ("camera", "rigs", "dropped", "latency, 99%", "cores per rig", "MB per rig")
    print_table(f"720p rigs at 60 fps, 4 targets each, {seconds} s", header, rows)
    print_table("Bandwidth of one such rig", ("link", "Mbit/s"), bandwidth(clip))


def bandwidth(clip):
    with av.open(clip) as file, closing(file.decode(video=0)) as frames:
        image, camera_bits = next(frames).to_ndarray(format="gray"), file.bit_rate
    rows = [("camera to streamer, H.264", f"{camera_bits / 1e6:.1f}")]
    for settings in ({}, {"compress": "png"}, {"compress": "jpeg"}, {"crop": (100, 300, 1080, 120)}):
        bits = 8 * 60 * encode_frame(image, Endpoints(**settings)).size
        rows.append((f"streamer to tracker, {settings or 'plain'}", f"{bits / 1e6:.0f}"))
    return rows


def command(folder):
    def seconds(action):
        began = time.perf_counter()
        action()
        return time.perf_counter() - began

    bare = min(seconds(lambda: subprocess.run([sys.executable, "-c", "pass"], check=True)) for _ in range(5))
    help_s = min(seconds(lambda: rigwatch("--help", check=True)) for _ in range(5))
    with Running("demo", "--out", folder / "demo") as run:
        page_s = seconds(run.wait_for_page)
        warning_s = seconds(lambda: run.until(lambda: "WARNING damping_loss" in run.output()))
        onset_s = warning_s + seconds(lambda: run.until(lambda: "CRITICAL" in run.output()))
        stop_s = seconds(run.stop)
    rows = [
        ("`rigwatch --help`", f"{help_s:.2f} s (Python alone: {bare:.2f} s)"),
        ("`rigwatch demo`, until its page is served", f"{page_s:.1f} s"),
        ("from then to its warning", f"{warning_s:.0f} s"),
        ("from then to its critical alert", f"{onset_s:.0f} s"),
        ("Ctrl-C, until every process has ended", f"{stop_s:.1f} s"),
    ]
    print_table("The command, with its kernels compiled", ("", "measured"), rows)


def main():
    parts = {"live": live, "replay": replay, "soak": soak, "rigs": rigs, "command": command}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=" ".join(parts))
    with tempfile.TemporaryDirectory() as scratch:
        for name in parser.parse_args().parts or parts:
            parts[name](Path(scratch))
