"""Small pictures for the page and for the clips of alerts."""

from cmath import rect
from math import inf, isnan, radians

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.health.status import Outline, Preview
from rigcore.rig import Box
from rigcore.rows import Rows

LONGEST_SIDE = 640
JPEG_QUALITY = 75
MOST_OUTLINES = 128
"""Of more targets an even sample is drawn."""
EVERY_STREAM_S = 1 / 31
"""Often enough for an alert's clip to show the motion."""
EVERY_WALL_S = 1 / 62
"""A fast replay gets fewer, so that they do not slow it."""
EVERY_HURRIED_S = 1 / 10
"""And one at the greatest speed fewer still."""


class PreviewSchedule:
    def __init__(self) -> None:
        self._t = self._wall = -inf

    def due(self, t: float, wall: float, *, hurried: bool) -> bool:
        every_wall_s = EVERY_HURRIED_S if hurried else EVERY_WALL_S
        if 0 <= t - self._t < EVERY_STREAM_S or wall - self._wall < every_wall_s:
            return False
        self._t, self._wall = t, wall
        return True


def small_jpeg(image: Image, longest_side: int) -> bytes:
    scale = min(1.0, longest_side / max(image.shape[:2]))
    height, width = (max(1, round(side * scale)) for side in image.shape[:2])
    small = cv2.resize(image, (width, height), interpolation=cv2.INTER_LINEAR) if scale < 1 else image
    if small.dtype != np.uint8:
        small = cv2.convertScaleAbs(small, alpha=1 / 257)
    if small.ndim == 3:
        small = cv2.cvtColor(small, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()


def make_preview(image: Image, row: Rows, origin: tuple[int, int]) -> Preview:
    scale, jpeg = min(1.0, LONGEST_SIDE / max(image.shape[:2])), small_jpeg(image, LONGEST_SIDE)
    height, width = (max(1, round(side * scale)) for side in image.shape[:2])
    some = slice(None, None, -(-len(row.layout.targets) // MOST_OUTLINES))
    targets = zip(row.layout.targets[some], row.layout.boxes[some], row.poses[0, some], strict=True)
    outlines = tuple(Outline(name, _corners(box, pose, origin, scale)) for name, box, pose in targets)
    return Preview(float(row.t[0]), jpeg, width, height, outlines)


def _corners(
    box: Box, pose: Floats, origin: tuple[int, int], scale: float
) -> tuple[tuple[float, float], ...]:
    x, y, angle, _ = pose.tolist()
    if isnan(x) and isnan(y):
        return ()
    # A direction that the template cannot show is drawn as it was in the first frame.
    x = box[0] + (box[2] - 1) / 2 if isnan(x) else x
    y = box[1] + (box[3] - 1) / 2 if isnan(y) else y
    centre = complex(x - origin[0] + 0.5, y - origin[1] + 0.5)
    turn = 1 if isnan(angle) else rect(1, -radians(angle))
    sides = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    corners = (scale * (centre + turn * complex(i * box[2], j * box[3]) / 2) for i, j in sides)
    return tuple((corner.real, corner.imag) for corner in corners)
