"""Drawing the targets on a picture."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Box
from tracker_node.frames import as_frame, centre_of, finite, full_scale

COLOURS = ((0, 230, 118), (64, 196, 255), (255, 214, 0), (234, 128, 252), (255, 145, 0), (24, 255, 255))
LOST_COLOUR = (255, 82, 82)
_FRACTION_BITS = 4


def draw_poses(image: Image, names: Sequence[str], boxes: Sequence[Box], poses: Floats) -> Image:
    """An 8-bit RGB copy of `image` with each box at its pose: (n, 4) x, y, angle and score.

    An unknown coordinate is drawn at its first value. A lost target is listed in the corner, and has no box.
    """
    canvas = _as_rgb(as_frame(image))
    scale = max(min(canvas.shape[:2]) / 720, 0.6)
    thickness, lost = max(round(2 * scale), 1), 0
    for index, (name, box, (x, y, angle, _)) in enumerate(zip(names, boxes, poses, strict=True)):
        if math.isnan(x) and math.isnan(y):
            lost += 1
            _label(canvas, f"{name} lost", (8 * scale, 26 * scale * lost), LOST_COLOUR, scale)
            continue
        centre = np.where(np.isnan([x, y]), centre_of(box), [x, y])
        turn = 0.0 if math.isnan(angle) else math.radians(angle)
        axes = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
        corners = centre + (np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * box[2:] / 2) @ axes
        arm = min(box[2:]) / 8
        cross = [centre + np.outer([-arm, arm], axis) for axis in axes]
        lines = [np.round(line * 2**_FRACTION_BITS).astype(np.int32) for line in (corners, *cross)]
        colour = COLOURS[index % len(COLOURS)]
        cv2.polylines(canvas, lines, True, colour, thickness, cv2.LINE_AA, _FRACTION_BITS)
        left, top = corners.min(axis=0)
        _label(canvas, name, (max(left, 0), max(top - 6 * scale, 18 * scale)), colour, scale)
    return canvas


def _as_rgb(image: Image) -> Image:
    if image.dtype != np.uint8:
        image = np.clip(finite(image) * (255 / full_scale(image)) + 0.5, 0, 255).astype(np.uint8)
    return cv2.cvtColor(image, cv2.COLOR_GRAY2RGB) if image.ndim == 2 else np.array(image, order="C")


def _label(canvas: Image, text: str, at: tuple[float, float], colour: tuple[int, ...], scale: float) -> None:
    x, y = round(at[0]), round(at[1])
    for shift, ink in ((1, (0, 0, 0)), (0, colour)):
        cv2.putText(
            canvas, text, (x + shift, y + shift), cv2.FONT_HERSHEY_SIMPLEX, 0.7 * scale, ink, 1, cv2.LINE_AA
        )
