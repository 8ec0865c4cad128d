"""Small inputs whose truth is known, for tests of the whole service."""

import cv2
import numpy as np

from rigcore.output.video_writer import VideoWriter
from rigcore.store import RunReader, holds_run

BOX = "64,44,32,32"
CENTRE_X = 79.5
HERTZ = 2.0

_rng = np.random.default_rng(0)
_TEXTURE = cv2.normalize(cv2.GaussianBlur(_rng.random((120, 160)), (0, 0), 2), None, 30, 220, cv2.NORM_MINMAX)
_NOISE = _rng.normal(0, 1.5, 120 * 160 + 10_007)


def picture(x, t=None):
    """The texture moved `x` pixels to the right, with camera noise if the time is given."""
    moved = cv2.warpAffine(
        _TEXTURE, np.array([[1, 0, x], [0, 1, 0.0]]), (160, 120), borderMode=cv2.BORDER_REFLECT
    )
    if t is not None:
        moved += _NOISE[round(t * 1e6) % 10_007 :][: moved.size].reshape(moved.shape)
    return moved.round().astype(np.uint8)


def swinging(t):
    return picture(5 * np.sin(2 * np.pi * HERTZ * t), t)


_SCENERY = cv2.normalize(cv2.GaussianBlur(_rng.random((240, 320)), (0, 0), 3), None, 30, 220, cv2.NORM_MINMAX)
MARK_BOX = "144,104,32,32"
MARK_X = 159.5


def mark_before_scenery(x, t=0.0):
    """A speckled mark `x` pixels right of `MARK_BOX`, before a textured wall. With `x` None it is gone."""
    scene = _SCENERY + np.resize(_NOISE[round(t * 1e6) % 10_007 :], _SCENERY.shape)
    if x is not None:
        scene[100:140, 140 + round(x) : 180 + round(x)] = _TEXTURE[:40, :40]
    return scene.round().astype(np.uint8)


def growth(t):
    """A supercritical Hopf bifurcation's exact growth, at 0.4 per second, from 0.2 to a cycle of 10."""
    amplitude = 10 / np.sqrt(1 + (50**2 - 1) * np.exp(-0.8 * t))
    return amplitude * np.sin(2 * np.pi * HERTZ * t)


def decay(t):
    return 10 * np.exp(-0.15 * t) * np.sin(2 * np.pi * HERTZ * t)


def write_video(path, motion, seconds):
    with VideoWriter(path, lossless=True) as writer:
        for t in np.arange(round(30 * seconds)) / 30:
            writer.write(picture(motion(t), t), t)
    return path


def write_signal(path, motion, seconds):
    t = np.arange(round(50 * seconds)) / 50
    x = motion(t) + np.random.default_rng(1).normal(0, 0.01, len(t))
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack((t, x)), "%.5f", ",", header="t,x", comments="")
    return path


def stored(folder, read):
    """`read(store)`, or None before there is a store."""
    if not holds_run(folder):
        return None
    with RunReader(folder) as store:
        return read(store)


def raised(folder, kind):
    return [alert for alert in stored(folder, RunReader.alerts) or () if alert.raised.kind == kind]
