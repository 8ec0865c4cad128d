"""The tracker's public face: boxes in a first frame, then a pose for each in every frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Tracking
from tracker_node.frames import as_box, as_frame, layout_of
from tracker_node.refining_engine import RefiningEngine
from tracker_node.texture import Lock, examine


class Pose(Struct, frozen=True, gc=False):
    """Where a target is. What is not known is NaN."""

    x: float
    y: float
    angle: float
    score: float
    lost: bool


class Tracker:
    def __init__(self, first_frame, boxes, *, lock=None, settings=Tracking(), origin=(0, 0)):
        first = as_frame(first_frame)
        local = [as_box(box, first.shape, origin) for box in boxes]
        locks = [lock] * len(local) if lock is None or isinstance(lock, str) else lock
        textures = [examine(first, box, held, settings.colour) for box, held in zip(local, locks)]
        for box, texture in zip(boxes, textures):
            if not texture.trackable:
                raise InputError(f"The box {box} has no texture. Draw it around a corner or a mark.")
        self.colour = any(texture.needs_colour for texture in textures)
        self.shows = [texture.shows for texture in textures]
        self._engine = RefiningEngine(first, local, textures, settings)
        self._offset = np.array(
            [
                [
                    origin[0] if t.shows[0] or k == "x" else np.nan,
                    origin[1] if t.shows[1] or k == "y" else np.nan,
                    0 if t.shows[2] else np.nan,
                    0,
                ]
                for t, k in zip(textures, locks)
            ]
        )
        self.repeated = False

    def measure(self, frame, t=None):
        frame = as_frame(frame)
        self._engine.update(frame, layout_of(frame), 1)
        return self._engine.poses + self._offset

    def update(self, frame, t=None):
        return [Pose(x, y, a, s, x != x and y != y) for x, y, a, s in self.measure(frame, t).tolist()]


def warm_up():
    frame = np.random.default_rng(0).integers(0, 255, (64, 64), dtype=np.uint8)
    tracker = Tracker(frame, [(20, 20, 24, 24)])
    for shift in (0, 8):
        tracker.update(np.roll(frame, shift, axis=1))
