"""Signals from a region's own brightness, for what deforms or blurs too much to keep a template.

They are the moments Σ w I m / Σ w I of the levels I under a window w, for m = u, v and u v. An object that
moves before a plain background changes them in proportion, however far it goes within the window, so they
keep its frequency and its damping. The factor depends on its contrast and its area: there is no length scale.
Dividing by Σ w I takes flicker out.
"""

import math

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Box
from tracker_node.frames import as_box, as_frame, centre_of, plane_of

BLOCKS = 96
"""Along the box's longer side. The levels are averaged over these first, which bounds the work."""
TAPER = 0.1
"""Of a side: the window's flank. Without one, the background would count as it crosses the box's edge."""
SURROUND = 0.15
"""Of the longer side: how far the camera may move the window."""
LEAST_CONTRAST = 0.005
"""Of the mean level. It bounds the signals' factor where the first frame is blank."""
DARK = 0.05
"""Of the first frame's mean level. Below it the light is off, or the lens is covered."""


class BrightRegion:
    def __init__(self, first: Image, box: Box, origin: tuple[int, int] = (0, 0)) -> None:
        first = as_frame(first)
        x, y, width, height = local = as_box(box, first.shape, origin)
        self._block = block = max(min(max(width, height) // BLOCKS, min(width, height) // 8), 1)
        margin = round(SURROUND * max(width, height))
        self._spans, self._axes = [], []
        for start, side, centre, length in zip(
            (x, y), (width, height), centre_of(local), first.shape[1::-1], strict=True
        ):
            low = max(start - margin, 0)
            count = (min(start + side + margin, length) - low) // block
            self._spans.append(slice(low, low + count * block))
            self._axes.append(low + block * (np.arange(count) + 0.5) - 0.5 - centre)
        self._sides, self._home = (width, height), np.array([*centre_of(box), 0.0])
        levels, (across, down) = self._levels(first), self._windows(np.zeros(2))
        self._first_mean, self._first = self._moments(levels, np.zeros(2))
        contrast = float(down[0] @ np.abs(levels - self._first_mean) @ across[0]) / (self._first_mean + 1e-30)
        # This brings the signals to the order of pixels and degrees, so that they weigh like a template's.
        turn = -math.degrees(12 / (width**2 + height**2))
        self._factors = np.array([1.0, 1.0, turn]) / max(contrast, LEAST_CONTRAST)

    def read(self, image: Image, shift: Floats) -> Floats:
        """x, y, angle and score, as of a pose, with the window moved by the camera's `shift` in pixels."""
        mean, moments = self._moments(self._levels(as_frame(image)), shift)
        if not mean > DARK * self._first_mean:
            return np.full(4, np.nan)
        return np.append(self._home + self._factors * (moments - self._first), 1.0)

    def _levels(self, image: Image) -> Floats:
        part = image[self._spans[1], self._spans[0]]
        if self._block > 1:
            # In floats, since a mean that is rounded to a level would hide a faint object.
            size = len(self._axes[0]), len(self._axes[1])
            return cv2.resize(plane_of(part), size, interpolation=cv2.INTER_AREA).astype(np.float64)
        return plane_of(part).astype(np.float64)

    def _windows(self, shift: Floats) -> list[Floats]:
        """For x and for y, (2, blocks): the window, which sums to 1, and it times the offset."""
        windows = []
        for axis, side, moved in zip(self._axes, self._sides, shift, strict=True):
            inside = np.clip((side / 2 - np.abs(axis - moved)) / (TAPER * side), 0, 1)
            window = np.sin(np.pi / 2 * inside) ** 2 + 1e-30
            window /= window.sum()
            windows.append(np.array([window, window * (axis - window @ axis)]))
        return windows

    def _moments(self, levels: Floats, shift: Floats) -> tuple[float, Floats]:
        across, down = self._windows(shift)
        (mean, u), (v, uv) = (down @ levels @ across.T).tolist()
        return mean, np.array([u, v, uv]) / (mean + 1e-30)
