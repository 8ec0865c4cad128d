"""Enlarging a motion in a picture: each target's surroundings are carried along with it."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from rigcore.arrays import Floats, Image

GRID = 96
"""Nodes of the displacement field along the picture's longer side."""
FADE = 0.1
"""The weight of the still background, against 1 for a target at its own place."""


class Magnifier:
    def __init__(self, shape: tuple[int, ...], homes: Floats, side: float) -> None:
        """For pictures of this shape, with targets at (n, 2) `homes` whose boxes are about `side` across."""
        height, width = shape[:2]
        self._rows, self._columns = np.indices((height, width), np.float32)
        self._axes = [
            (np.arange(count) + 0.5) * length / count - 0.5
            for length in (width, height)
            for count in [max(round(GRID * length / max(width, height)), 2)]
        ]
        spacing = np.median(KDTree(homes).query(homes, 2)[0][:, 1]) if len(homes) > 2 else 0.0
        self._reach = max(side, min(float(spacing), 3 * side))

    def warp(self, image: Image, places: Floats, moves: Floats) -> Image:
        """The picture with what is at (n, 2) `places` moved by `moves`, in pixels."""
        across, down = (
            np.exp(-0.5 * ((nodes[:, None] - ends) / self._reach) ** 2)
            for nodes, ends in zip(self._axes, (places + moves).T, strict=True)
        )
        weight = np.hypot(down @ across.T, FADE)
        size = image.shape[1], image.shape[0]
        dx, dy = (
            cv2.resize(((down * move) @ across.T / weight).astype(np.float32), size) for move in moves.T
        )
        sources = self._columns - dx, self._rows - dy
        return cv2.remap(image, *sources, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
