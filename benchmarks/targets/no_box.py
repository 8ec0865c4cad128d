"""Clips without a box: `python -m benchmarks.targets [clips] [nothing] [wings] [flutter] [balls]`."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import rigwatch
from benchmarks.report import print_table, reference_data
from benchmarks.targets.scenes import Ball, Wing, fluttering_wing, write_clip
from benchmarks.tracker.scenes import distances, track
from model_node.modal import modal_assurance
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.modal import Modes
from rigwatch.library.recordings import read_recording
from tracker_node.frames import centre_of

CLIPS = {
    "apple_pendulum.mov": 0.4812,
    "leaf_handheld.mov": 0.66,
    "spring_mass.mp4": 2.656,
    "rod_pendulum_damped.mp4": 0.7737,
    "cart_springs_vfr.webm": 0.831,
    "tacoma_deck.mp4": 0.29,
    "flag_blurred.mp4": 21.1,
}
STRINGS_HZ = (81, 108.5, 143.5, 191.5)
DISTURBANCES = {
    "nothing moves": {"shake": 0},
    "the light flickers by 25%": {"shake": 0, "flicker": 0.25},
    "the camera shakes by 2 px": {"shake": 2},
}
CRF = 18


def clips(folder, _seeds):
    if (data := reference_data()) is None:
        return
    rows = []
    for name, hertz in CLIPS.items():
        result = rigwatch.analyze(data / "clips" / name, fps=1000 if "flag" in name else None)
        found = result.summary.main_frequency_hz or np.nan
        rows.append(
            (name, hertz, f"{found:.4g}", f"{found / hertz - 1:+.1%}", f"{result.summary.lost_share:.1%}")
        )
    print_table("Real clips", ("clip", "reference, Hz", "`main_frequency_hz`", "error", "`lost_share`"), rows)
    found = [mode.frequency_hz for mode in rigwatch.modes(data / "clips" / "guitar_strings.mp4", fps=600)]
    hits = sum(any(abs(each / hertz - 1) < 0.02 for each in found) for hertz in STRINGS_HZ)
    print(
        f"\nGuitar: {hits} of 4 strings within 2%, among modes at {', '.join(f'{f:.1f}' for f in found)} Hz."
    )


def nothing(folder, seeds):
    rows = []
    for name, disturbance in DISTURBANCES.items():
        found = [
            rigwatch.modes(write_clip(folder / "still.mp4", scene.frames(), crf))
            for seed, crf in zip(seeds, [None, CRF] * len(seeds), strict=False)
            for scene in [Wing(seed, 600, sizes=(0, 0, 0), **disturbance)]
        ]
        rows.append((name, len(found), sum(map(len, found)), sum(len(each.tones) for each in found)))
    print_table("A rig at rest, 10 s; every other clip compressed", ("", "clips", "modes", "tones"), rows)


def wing_scores(wing, clip):
    """For each true mode, the nearest found one's relative error in frequency, and its MAC in y."""
    recording = read_recording(clip, SignalOptions())
    modes = Modes.of(recording)
    targets = [target for target in recording.rig.targets if f"{target.name}_y" in modes[0].shape]
    shapes = wing.true_shapes(*np.array([centre_of(target.box) for target in targets]).T)
    scores = []
    for hertz, shape in zip(wing.hertz, shapes, strict=True):
        mode = min(modes, key=lambda mode: abs(mode.frequency_hz - hertz))
        found = np.array([mode.shape[f"{target.name}_y"] for target in targets])
        scores.append((mode.frequency_hz / hertz - 1, modal_assurance(found, shape + 0j)))
    return np.array(scores), len(modes)


def wings(folder, seeds):
    rows = []
    for seed in seeds:
        wing = Wing(seed, 2400)
        scores, count = wing_scores(wing, write_clip(folder / "wing.mp4", wing.frames()))
        rows.append((seed, count, *(f"{error:+.2%}, {mac:.3f}" for error, mac in scores)))
    header = ("seed", "modes found", "first bending, 0.3 px", "torsion, 0.08 px", "second bending, 0.02 px")
    print_table("Cantilever wings, 40 s: error in frequency, and MAC", header, rows)


def flutter(folder, seeds):
    rows = []
    for seed in seeds:
        wing, crossing = fluttering_wing(seed)
        alerts = rigwatch.analyze(write_clip(folder / "ramp.mp4", wing.frames())).alerts
        first = next((alert for alert in alerts if alert.severity in ("warning", "critical")), None)
        warned = (first.kind, f"{0.6 + 0.4 * first.t / crossing:.0%}") if first else ("none", "")
        rows.append((seed, f"{crossing:.0f}", *warned))
    print_table("Ramps", ("seed", "flutters at, s", "first alert", "share of the flutter speed"), rows)


def balls(_folder, seeds):
    tracked, errors = [], []
    for seed in range(seeds[0], seeds[0] + 6 * len(seeds)):
        ball = Ball(seed, 240)
        frames, truth = list(ball.frames()), np.array([ball.place(k) for k in range(240)])
        poses = track(rigwatch.Tracker(frames[0], [ball.box]), frames)[:, :2]
        errors.append(distances(poses - poses[0], truth - truth[0]))
        tracked.append(np.mean(errors[-1] < ball.box[2] / 4))
    row = (len(tracked), sum(share >= 0.98 for share in tracked), f"{np.mean(tracked):.1%}")
    header = ("balls", "tracked in 98% of their frames", "of all frames", "median error, px")
    print_table("Shiny balls behind print", header, [(*row, f"{np.nanmedian(errors):.2f}")])


def main():
    parts = {part.__name__: part for part in (clips, nothing, wings, flutter, balls)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts:
            parts[name](Path(folder), range(options.first_seed, options.first_seed + options.seeds))
