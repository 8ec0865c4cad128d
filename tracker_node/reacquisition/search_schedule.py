"""Where to look for a lost target, a fixed amount in each frame, until the whole frame is covered."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from rigcore.arrays import Floats
from tracker_node.icgn.records import Record
from tracker_node.reacquisition.coarse_search import Sketch, places

TILE_CELLS = 32
"""A tile reaches this many of the sketch's cells from its middle: a little over two boxes."""
TURN_STEP = math.radians(12)
"""The coarse match survives half of this."""
TURNS_PER_STOP = 3
LIKELY_PLACES = 240_000
"""Positions and angles that are visited again and again; at the full budget, every fourth frame."""

Stop = tuple[float, float, list[float]]
"""A tile's middle and the turns to try there."""


class Itinerary:
    """Tiles and angles, ranked by their distance from the last pose and from the range of earlier ones.

    Three stops in four go round the likely ones; the fourth works through the rest.
    """

    def __init__(self, track: Record, free: Sequence[bool], sketch: Sketch, shape: tuple[int, ...]) -> None:
        self.reach = TILE_CELLS * sketch.step
        pose, low, high = track["pose"], track["low"], track["high"]
        # A turned tile covers little more than its inscribed circle.
        pitch = 1.6 * self.reach
        axes = [
            _lattice(pose[axis], pitch, shape[1 - axis]) if free[axis] else pose[axis : axis + 1]
            for axis in (0, 1)
        ]
        sector = TURNS_PER_STOP * TURN_STEP
        half = round(math.pi / sector)
        axes.append(pose[2] + sector * np.arange(-half, half) if free[2] else pose[2:])
        stops = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        units = np.array([pitch, pitch, sector])
        beyond = np.maximum(np.maximum(low - stops, stops - high) / units - 0.5, 0)
        rank = np.linalg.norm((stops - pose) / units, axis=1) + 2 * np.linalg.norm(beyond, axis=1)
        self._stops = stops[np.argsort(rank, kind="stable")]
        self._offsets = (
            [TURN_STEP * (k - TURNS_PER_STOP // 2) for k in range(TURNS_PER_STOP)] if free[2] else [0.0]
        )
        self.cost = places(sketch, self.reach) * len(self._offsets)
        """Positions and angles per stop."""
        self._order = self._visits(min(LIKELY_PLACES // self.cost, len(stops)))

    def __len__(self) -> int:
        return len(self._stops)

    def next_stop(self) -> Stop:
        x, y, turn = self._stops[next(self._order)].tolist()
        return x, y, [turn + offset for offset in self._offsets]

    def _visits(self, likely: int) -> Iterator[int]:
        near, far = cycle(range(likely)), cycle(range(likely, len(self)) or range(likely))
        while True:
            yield from (
                (next(near), next(near), next(near), next(far)) if likely < len(self) else (next(near),)
            )


def _lattice(start: float, pitch: float, length: int) -> Floats:
    """Points `pitch` apart, through `start`, such that every pixel is within half a pitch of one."""
    return start + pitch * np.arange(round(-start / pitch), round((length - start) / pitch) + 1)
