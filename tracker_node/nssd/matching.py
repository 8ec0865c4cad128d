"""The paper's Algorithm 1: NSSD over a window and a sweep of angles, then non-maximum suppression."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from rigcore.arrays import Image
from rigcore.rig import Box, Tracking
from tracker_node.frames import Plane, centre_of, cut, finite, plane_of

WORST_NSSD = 0.5
"""The paper's bound on a candidate."""
IDENTICAL = 0.7
"""The correlation that a copy of a target needs."""


class Match(NamedTuple):
    nssd: float
    x: float
    y: float
    angle: float
    """Degrees."""


class Pattern:
    """A box of the first frame, with enough around it to be turned."""

    def __init__(self, frame: Image, box: Box, colour: bool) -> None:
        self._colour = colour
        self.size = box[2], box[3]
        self.centre = centre_of(box)
        self._margin = math.ceil((math.hypot(*self.size) - min(self.size)) / 2) + 1
        self._patch = self.levels(cut(frame, box, self._margin))

    def levels(self, pixels: Image) -> Plane:
        """Pixels as they are compared: in three channels, or in grey."""
        return finite(pixels) if self._colour else plane_of(pixels)

    def box_at(self, match: Match) -> Box:
        width, height = self.size
        return round(match.x - (width - 1) / 2), round(match.y - (height - 1) / 2), width, height

    def correlation(self, frame: Image, match: Match) -> float:
        """Zero-mean, so that a plain patch of the right brightness scores 0."""
        seen, turned = self.levels(cut(frame, self.box_at(match))), self.turned(match.angle)
        seen, turned = seen - seen.mean(axis=(0, 1)), turned - turned.mean(axis=(0, 1))
        return float(np.vdot(seen, turned)) / (
            float(np.linalg.norm(seen)) * float(np.linalg.norm(turned)) + 1e-30
        )

    def turned(self, angle: float) -> Plane:
        """The box as it would look with its content turned by `angle` degrees."""
        middle = (self._patch.shape[1] - 1) / 2, (self._patch.shape[0] - 1) / 2
        warp = cv2.getRotationMatrix2D(middle, angle, 1.0)
        warp[:, 2] -= self._margin
        return np.asarray(cv2.warpAffine(self._patch, warp, self.size), np.float32)


def sweep(settings: Tracking) -> list[float]:
    """Degrees from the last angle, nearest first."""
    steps = int(settings.rotation_range / settings.rotation_step + 1e-9)
    return sorted((k * settings.rotation_step for k in range(-steps, steps + 1)), key=abs)


def nssd(window: Plane, template: Plane) -> Plane:
    """Σ (T - I)² / sqrt(Σ T² Σ I²) over all channels, at every position; 1 where either is black."""
    return np.asarray(cv2.matchTemplate(window, template, cv2.TM_SQDIFF_NORMED), np.float32)


def candidates(
    frame: Image, pattern: Pattern, window: Box, angles: Iterable[float], most: int
) -> list[Match]:
    """At each angle, up to `most` local minima of the NSSD for positions of the box inside `window`."""
    left, top = window[:2]
    pixels = pattern.levels(cut(frame, window))
    found = []
    for angle in angles:
        scores = nssd(pixels, pattern.turned(angle))
        if most == 1:
            places = np.array([scores.argmin()])
        else:
            places = np.flatnonzero((scores <= cv2.erode(scores, np.ones((3, 3)))) & (scores < WORST_NSSD))
            places = places[np.argsort(scores.flat[places], kind="stable")[:most]]
        for row, column in zip(*np.unravel_index(places, scores.shape), strict=True):
            if scores[row, column] < WORST_NSSD:
                x, y = centre_of((left + int(column), top + int(row), *pattern.size))
                found.append(Match(float(scores[row, column]), x, y, angle))
    return found


def overlap(offset: Iterable[float], size: Sequence[float]) -> float:
    """Intersection over union of two boxes of one size, whose centres are `offset` apart in x and y."""
    dx, dy = offset
    shared = max(size[0] - abs(dx), 0.0) * max(size[1] - abs(dy), 0.0)
    return shared / (2 * size[0] * size[1] - shared)


def suppress(matches: Iterable[Match], size: Sequence[float], iou: float, count: int) -> list[Match]:
    """The best `count` matches, over all angles, of which no two overlap by `iou` or more."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: match.nssd):
        if len(kept) == count:
            break
        if all(overlap((match.x - other.x, match.y - other.y), size) < iou for other in kept):
            kept.append(match)
    return kept


def find_copies(frame: Image, box: Box, count: int, colour: bool, settings: Tracking) -> list[Box]:
    """Up to `count` other places in the whole frame that look like `box`, from left to right."""
    pattern, whole = Pattern(frame, box, colour), (0, 0, frame.shape[1], frame.shape[0])
    found = candidates(frame, pattern, whole, sweep(settings), 8 * (count + 1))
    itself = Match(-1.0, *pattern.centre, 0.0)
    alike = [match for match in found if pattern.correlation(frame, match) >= IDENTICAL]
    return sorted(map(pattern.box_at, suppress([itself, *alike], pattern.size, settings.iou, count + 1)[1:]))
