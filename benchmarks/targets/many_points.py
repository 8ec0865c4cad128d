"""Many targets on 1080p speckle: `python -m benchmarks.targets.many_points`. Run it on a quiet machine.

It takes under three minutes. `--quick` leaves out the live runs and `analyze`. Run by the Python of
`.venv-peers`, it includes pyIDI. `--against DIR` also times the start of another checkout's tracker.
"""

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter, process_time

import cv2
import numpy as np

import rigwatch
from benchmarks.report import print_table
from benchmarks.tracker.scenes import speckle
from tracker_node.tracker import warm_up

SHAPE, SIDE, FRAMES = (1080, 1920), 25, 40
REPEATS = 5


def shifts(k):
    """x and y in pixels: a loop of FRAMES frames, at up to a third of a pixel a frame."""
    turn = 2 * np.pi * np.asarray(k) / FRAMES
    return np.stack([2 * np.sin(turn), 0.7 * np.sin(2 * turn)], axis=-1)


def film(noise=2.0):
    """Shifted by the Fourier theorem, which is exact."""
    random, spectrum = np.random.default_rng(10_000), np.fft.rfft2(128 + 40 * speckle(SHAPE, 1.5, 10_000))
    down, across = np.fft.fftfreq(SHAPE[0])[:, None], np.fft.rfftfreq(SHAPE[1])
    frames = []
    for x, y in shifts(np.arange(FRAMES)):
        moved = np.fft.irfft2(spectrum * np.exp(-2j * np.pi * x * across) * np.exp(-2j * np.pi * y * down))
        moved += noise * random.standard_normal(SHAPE, np.float32) + 0.5
        frames.append(np.clip(moved, 0, 255).astype(np.uint8))
    return frames


def grid(count):
    columns = int(np.ceil(np.sqrt(count * 16 / 9)))
    xs, ys = np.linspace(40, 1850, columns), np.linspace(40, 1010, -(-count // columns))
    return [(round(x), round(y), SIDE, SIDE) for y in ys for x in xs][:count]


def ours(frames, boxes, **settings):
    tracker = rigwatch.Tracker(frames[0], boxes, **settings)

    def run():
        updates = [tracker.update(frame) for frame in frames]
        return lambda: np.array([[(pose.x, pose.y) for pose in poses] for poses in updates])

    return run


def lucas_kanade(frames, boxes):
    def run():
        start = np.float32(np.array(boxes)[:, :2] + SIDE // 2)
        track = [start]
        for frame in frames:
            options = {"winSize": (SIDE, SIDE), "maxLevel": 0, "flags": cv2.OPTFLOW_USE_INITIAL_FLOW}
            track.append(cv2.calcOpticalFlowPyrLK(frames[0], frame, start, track[-1].copy(), **options)[0])
        return lambda: np.array(track[1:])

    return run


def pyidi_method(name, **settings):
    def prepare(frames, boxes):
        import pyidi

        stack, centres = np.array(frames), np.array(boxes)[:, :2] + SIDE // 2

        def run():
            with tempfile.TemporaryDirectory() as folder:
                method = getattr(pyidi, name)(pyidi.VideoReader(stack, root=folder))
                method.set_points(centres[:, ::-1])
                method.configure(roi_size=(SIDE, SIDE), verbose=0, show_pbar=False, **settings)
                moved = method.get_displacements(autosave=False)
            return lambda: centres + moved.transpose(1, 0, 2)[..., ::-1]

        return run

    return prepare


def timed(prepare, frames, boxes, repeats=REPEATS):
    """The least wall and CPU milliseconds a frame, after a pass to warm up; and the RMS error."""
    run = prepare(frames, boxes)
    run()
    times = []
    for _ in range(repeats):
        wall, cpu = perf_counter(), process_time()
        result = run()
        times.append((perf_counter() - wall, process_time() - cpu))
    errors = result() - (np.array(boxes)[:, :2] + SIDE // 2) - shifts(np.arange(FRAMES))[:, None]
    return *(1e3 * np.min(times, axis=0) / FRAMES), np.sqrt(np.mean(np.sum(errors[1:] ** 2, axis=2)))


def against_peers(frames):
    cv2.setNumThreads(2)
    methods = {
        "rigwatch": ours,
        "rigwatch, one thread": lambda *given: ours(*given, threads=1),
        "OpenCV Lucas-Kanade, two threads": lucas_kanade,
    }
    results = {name: timed(method, frames, grid(256)) for name, method in methods.items()}
    if importlib.util.find_spec("pyidi"):
        results["pyIDI Lucas-Kanade"] = timed(pyidi_method("LucasKanade", tol=1e-3), frames, grid(256), 2)
    rows = [
        (name, f"{wall:.2f}", f"{cpu:.2f}", f"{wall / results['rigwatch'][0]:.2f}x", f"{error:.4f}")
        for name, (wall, cpu, error) in results.items()
    ]
    print_table("256 boxes", ("method", "ms a frame", "CPU ms", "against rigwatch", "RMS px"), rows)


def starts(frames, other):
    rows = []
    for count in (256, 4096):
        began = process_time()
        tracker = rigwatch.Tracker(frames[0], grid(count))
        start, wall = process_time() - began, perf_counter()
        lost = sum(np.isnan(tracker.measure(frame)[:, 3]).sum() for frame in frames)
        rows.append((count, f"{start:.2f}", f"{1e3 * (perf_counter() - wall) / FRAMES:.2f}", lost))
    if other:
        with tempfile.TemporaryDirectory() as folder:
            np.save(Path(folder, "first.npy"), frames[0])
            script = (
                "import time, numpy, rigwatch; from tracker_node.tracker import warm_up; warm_up(); "
                "first = numpy.load('first.npy'); began = time.process_time(); "
                f"rigwatch.Tracker(first, {grid(256)}); print(time.process_time() - began)"
            )
            env = os.environ | {"PYTHONPATH": str(other.resolve())}
            seconds = float(subprocess.check_output([sys.executable, "-c", script], cwd=folder, env=env))
        rows.append((f"256 in {other.name}", f"{seconds:.2f}", "", ""))
    print_table("Start and pace", ("targets", "CPU s to start", "ms a frame", "lost poses"), rows)


def live(frames, folder, seconds=12):
    from benchmarks.service.load import LiveRig, watch  # the peers' environment lacks the nodes' packages

    np.save(folder / "loop.npy", frames)
    rows = []
    for count in (500, 2000):
        with ExitStack() as stack:
            rig = LiveRig(stack, folder / str(count), *SHAPE[::-1], 60, folder / "loop.npy", grid(count))
            rig.model.until(lambda rig=rig: rig.counters()[1] > 0, "the first rows")
            rate, dropped, cores, p99, _ = watch([rig], seconds)
        rows.append((count, f"{rate:.1f}", f"{dropped:.0f}", f"{cores:.2f}", p99))
    header = ("targets", "fps at the model node", "dropped", "cores", "latency, 99th percentile")
    print_table(f"Live at 60 fps through the three nodes, {seconds} s", header, rows)


def without_a_box(folder, repeats=10):
    from benchmarks.service.camera import write_clip
    from benchmarks.service.load import decode_s
    from tests.running import rigwatch as command

    frames = write_clip(folder / "taps.mp4", *SHAPE[::-1], 60, repeats)
    decoding, began = decode_s(folder / "taps.mp4"), perf_counter()
    command("analyze", folder / "taps.mp4", "--out", folder / "results", check=True)
    analysing = perf_counter() - began
    row = (frames, f"{decoding:.1f}", f"{analysing:.1f}", f"{decoding / analysing:.0%}")
    header = ("frames", "decoding alone, s", "`analyze`, s", "its pace against decoding")
    print_table("No box, with the start, the choice and the report", header, [row])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    warm_up()
    frames = film()
    against_peers(frames)
    starts(frames, options.against)
    if not options.quick:
        with tempfile.TemporaryDirectory() as folder:
            live(frames, Path(folder))
            without_a_box(Path(folder))


if __name__ == "__main__":
    main()
