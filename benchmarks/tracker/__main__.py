"""The tracker's speed and precision beside its peers, on one core: `python -m benchmarks.tracker`.

CSRT, KCF, MOSSE and pyIDI join in where they are installed; see `benchmarks.tracker.peers`.
"""

import math
import time

import cv2
import numpy as np

import rigwatch
from benchmarks.report import print_table
from benchmarks.tracker import peers
from benchmarks.tracker.scenes import Scene, distances, from_rest, plate, rms, through_h264, track
from tracker_node.tracker import warm_up

FRAMES = 300
ROUNDS = 5
"""The methods take turns, and each keeps its best time, so that a busy moment favours none."""
SEEDS = 6


def ours(frames, box):
    tracker = rigwatch.Tracker(frames[0], [box])

    def run():
        poses = [tracker.update(frame)[0] for frame in frames[1:]]
        return [(pose.x, pose.y, pose.angle) for pose in poses]

    return run


def timed(run, count):
    """The result, and CPU microseconds for each of `count` frames."""
    start = time.process_time()
    result = run()
    return result, 1e6 * (time.process_time() - start) / count


def shown(number, digits):
    return "" if math.isnan(number) else f"{number:.{digits}f}"


def compare(title, scene, rounds):
    frames, truth = scene.film(FRAMES)
    methods = {"rigwatch": ours, **peers.available()}
    costs, poses = dict.fromkeys(methods, math.inf), {}
    for turn in range(rounds):
        for name, method in methods.items():
            if turn == 0 or costs[name] < 10_000:
                poses[name], cost = timed(method(frames, scene.box), FRAMES - 1)
                costs[name] = min(costs[name], cost)
    rows = []
    for name, cost in costs.items():
        errors, turns = (
            distances(np.array(poses[name]), truth[1:]),
            np.array(poses[name])[:, 2] - truth[1:, 2],
        )
        speed = f"{cost:,.0f}", f"{cost / costs['rigwatch']:,.1f}x"
        rows.append(
            (name, *speed, shown(rms(errors), 4), shown(rms(turns), 4), f"{np.isnan(errors).mean():.0%}")
        )
    header = ("method", "µs a frame", "against rigwatch", "RMS px", "RMS degrees", "lost")
    print_table(title, header, rows)


def precision():
    clean, compressed, bounds = [], [], []
    for seed in range(SEEDS):
        scene = Scene(target=plate(seed=seed), seed=seed)
        frames, truth = scene.film(120)
        for errors, film in ((clean, frames), (compressed, through_h264(frames))):
            errors.append((track(rigwatch.Tracker(film[0], [scene.box]), film) - truth)[1:])
        bounds.append(scene.cramer_rao())
    clean, compressed = np.concatenate(clean), np.concatenate(compressed)
    position, angle = rms(distances(clean, 0)), rms(clean[:, 2])
    least_position, least_angle = np.mean(bounds, axis=0)
    rows = [
        ("position, RMS", f"{position:.4f} px"),
        ("angle, RMS", f"{angle:.4f}°"),
        (f"position over its Cramér-Rao bound, {least_position:.4f} px", f"{position / least_position:.2f}"),
        (f"angle over its bound, {least_angle:.4f}°", f"{angle / least_angle:.2f}"),
        ("position after H.264 at CRF 23", f"{rms(distances(compressed, 0)):.4f} px"),
        ("drift after 100,000 frames", drift()),
    ]
    print_table(f"Precision over {SEEDS} textures", ("figure", "measured"), rows)


def drift(count=100_000, period=120, compared=1200):
    """The change of the mean error from the first frames to the last, each with noise of its own."""

    def loop(k):
        phase = 2 * math.pi * k / period
        return 60 * math.sin(3 * phase), 30 * math.sin(2 * phase), 25 * math.sin(3 * phase)

    scene = Scene(motion=loop, shape=(180, 240))
    pictures = [scene.picture(k) for k in range(period)]
    stock = [scene.expose(pictures[k % period], k) for k in range(7 * period)]
    frames = (
        stock[k % len(stock)] if compared <= k < count - compared else scene.expose(pictures[k % period], k)
        for k in range(count)
    )
    truth = np.array([scene.pose(k) for k in range(period)])[np.arange(count) % period]
    errors = (track(rigwatch.Tracker(stock[0], [scene.box]), frames) - truth)[:, :2]
    first, last = errors[period:compared], errors[period - compared :]
    scatter = math.sqrt((first.var(axis=0).sum() + last.var(axis=0).sum()) / len(first))
    return f"{np.linalg.norm(last.mean(axis=0) - first.mean(axis=0)):.5f} px (standard error {scatter:.5f})"


def scaling(period=24):
    """Tiles with a target each, set into frames of several sizes."""

    def sway(k):
        phase = 2 * math.pi * k / period
        return 8 * math.sin(phase), 4 * math.sin(2 * phase), 6 * math.sin(phase)

    scenes = [Scene(plate(seed=seed), sway, shape=(108, 108), seed=seed) for seed in range(100)]
    tiles = [scene.film(period)[0] for scene in scenes]
    rows = []
    for count, width, height in [
        (1, 640, 360),
        (1, 1920, 1080),
        (1, 3840, 2160),
        (4, 1920, 1080),
        (10, 1920, 1080),
        (100, 1920, 1080),
    ]:
        frames, boxes = np.full((period, height, width), 100, np.uint8), []
        for index in range(count):
            left, top = 108 * (index // 10), 108 * (index % 10)
            frames[:, top : top + 108, left : left + 108] = tiles[index]
            boxes.append((left + scenes[0].box[0], top + scenes[0].box[1], *scenes[0].box[2:]))
        tracker, film = rigwatch.Tracker(frames[0], boxes), list(frames) * 4
        cost = min(timed(lambda: list(map(tracker.update, film)), len(film))[1] for _ in range(ROUNDS))  # noqa: B023
        rows.append((count, f"{width}x{height}", f"{cost:,.0f}", f"{cost / count:.1f}"))
    header = ("targets", "frame", "µs a frame", "µs a target")
    print_table("Cost", header, rows)


def main():
    cv2.setNumThreads(1)
    warm_up()
    compare("A 65 px textured target, up to 11 px and 3.4° a frame, noise of 2 levels", Scene(), ROUNDS)
    gentle = Scene(motion=lambda k: (*(0.15 * part for part in from_rest(k)[:2]), 0.0))
    compare("The same target without turning, up to 1.6 px a frame", gentle, 2)
    precision()
    scaling()


if __name__ == "__main__":
    main()
