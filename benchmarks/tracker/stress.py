"""Error and lost frames under stress: `python -m benchmarks.tracker.stress`."""

import math
from functools import partial

import numpy as np

import rigwatch
from benchmarks.report import print_table
from benchmarks.tracker.scenes import (
    FPS,
    Scene,
    disc,
    distances,
    from_rest,
    plate,
    rms,
    speckle,
    swing,
    track,
)

FRAMES = 180
SEEDS = 2
HIDDEN = range(50, 50 + FPS)
JUMP_AT = 60


def flicker(picture, k, pose):
    picture *= 1 + 0.35 * math.sin(2.1 * k)
    picture += 10 * math.sin(0.9 * k)


def shadow(picture, k, pose):
    """A band at 45% of the light, with edges 6 px wide, that sweeps to and fro."""
    rows, columns = np.ogrid[: picture.shape[0], : picture.shape[1]]
    across = columns + 0.4 * (rows - pose[1]) - picture.shape[1] / 2 + 130 * math.cos(k / 14)
    picture *= 1 - 0.55 * np.clip((35 - abs(across)) / 6, 0, 1)


def cover(picture, k, pose, side=65):
    """From frame 30 on, a textured card hides the left 30% of the box."""
    if k >= 30:
        edge = round(pose[0] - 0.2 * side)
        picture[:, edge - side : edge] = 70 + 30 * speckle((len(picture), side), 2.0, 77)


def hide(picture, k, pose, reach=55):
    """For a second, a card hides the target wherever it goes."""
    if k in HIDDEN:
        x, y = round(pose[0]), round(pose[1])
        part = picture[max(y - reach, 0) : y + reach, max(x - reach, 0) : x + reach]
        part[:] = 90 + 25 * speckle(part.shape, 2.0, 78)


def full_turn(k):
    return (*swing(k)[:2], 3.0 * k)


def jump(k, side=65):
    x, y, angle = swing(k)
    return x + 2 * side * (k >= JUMP_AT), y, angle


def excursion(k):
    """Out of the frame's right side and back."""
    return 420 * math.sin(math.pi * min(k / 150, 1)) ** 2, *swing(k)[1:]


def beside(k):
    return 20 * math.sin(k / 9), 115.0, 5 * math.sin(k / 7)


def cases(seed):
    """Each case's scene, and the frame from which the target must be found again, if it was taken away."""
    target = plate(seed=seed)
    scene = partial(Scene, target=target, seed=seed)
    twin = ((target, beside),)
    return {
        "flicker of 35%": (scene(effect=flicker), None),
        "a moving shadow": (scene(effect=shadow), None),
        "motion blur, shutter open half the time": (scene(exposure=0.5), None),
        "motion blur, shutter always open": (scene(exposure=1.0, motion=from_rest), None),
        "30% cover": (scene(effect=cover), None),
        "a full turn and a half": (scene(motion=full_turn), None),
        "camera shake, 4 px RMS": (scene(shake=4.0), None),
        "an identical twin nearby": (scene(others=twin), None),
        "a box half full of still texture": (
            scene(target=plate(46, seed=seed), clutter=40, motion=from_rest),
            None,
        ),
        "a plain disc over texture": (scene(target=disc(), side=48, clutter=20), None),
        "full cover for a second": (scene(effect=hide), HIDDEN.stop),
        "full cover, with the twin in view": (scene(effect=hide, others=twin), HIDDEN.stop),
        "a jump of two box widths": (scene(motion=jump), JUMP_AT),
        "out of the frame and back": (scene(motion=excursion), 106),
    }


def errors_of(scene, count=FRAMES):
    frames, truth = scene.film(count)
    return distances(track(rigwatch.Tracker(frames[0], [scene.box]), frames), truth)


def frames_to_find(errors, back):
    found = np.flatnonzero(np.isfinite(errors[back:]))
    return int(found[0]) if found.size else len(errors) - back


def main():
    runs = [cases(seed) for seed in range(SEEDS)]
    rows = []
    for name, (_, back) in runs[0].items():
        errors = np.array([errors_of(run[name][0]) for run in runs])
        if back is None:
            outcome = f"{np.isnan(errors).mean():.1%} lost"
        else:
            outcome = f"found after {max(frames_to_find(run, back) for run in errors)} frames"
        rows.append((name, f"{rms(errors):.3f}", f"{np.nanmax(errors):.2f}", outcome))
    header = ("stress", "RMS error, px", "worst, px", "outcome")
    print_table(f"{SEEDS} scenes of {FRAMES} frames each", header, rows)


if __name__ == "__main__":
    main()
