"""Following a target whose look has changed by where it hides the scenery.

The first frame shows the scenery everywhere but behind the target. The difference from it is blind to print
or wires that stand still in front, and once it is saturated also to what a shiny target mirrors.
"""

import math

import cv2
import numpy as np

from rigcore.arrays import Image, Ints
from rigcore.rig import Box
from tracker_node.frames import Plane, centre_of, cut, plane_of
from tracker_node.selection.texture import smoothed

SIDE = 40
"""Pixels. A larger box is averaged down to about this."""
RING = 0.25
"""Of the box's longer side: the scenery around it that must be clear for a match."""
FAINT = 0.1
"""Of the target's contrast. A smaller difference is no foreground, and twice it is wholly so."""
ROUGH = 0.4
"""Of the target's contrast. Scenery that varies more may be a part of it."""
OPEN = 0.12
"""The share of the ring that may be foreground in the first frame. With more, the box holds only a part."""
THIN = 4
"""Pixels. A line up to this wide that crosses the ring is print or a wire."""
GUESSED = 1.5
"""Median deviations of the ring, or one standard deviation: the error of taking unseen scenery for it."""
SMALLEST = 0.15
"""Of the box's area."""
SURE = 0.7
"""The correlation of two silhouettes from which they are the same."""
FADED = 0.45
"""Of its first difference from the scenery. What stands out less is the place that it has left."""
LEVEL = 1.0
"""Of the target's contrast: how far its mean level may change."""


class Silhouette:
    def __init__(self, first: Image, box: Box, mix: tuple[float, float, float]) -> None:
        self._first, self._mix, self._centre = first, mix, np.array(centre_of(box))
        self._block = block = max(round(max(box[2:]) / SIDE), 1)
        ring = max(round(RING * max(box[2:]) / block), 2)
        self._size = np.array([-(-side // block) + 2 * ring for side in box[2:]])
        self._corner = np.array(box[:2]) - ring * block
        self._then = self._read(first, self._corner, self._size)
        self._boxed = np.zeros(self._then.shape, bool)
        self._boxed[ring:-ring, ring:-ring] = True
        # Until it has been seen, the scenery behind the target is taken to be like that around it.
        self._clear = _without_print(self._then, ring // 2)
        around, lines = self._clear[~self._boxed], (self._then - self._clear) / 2
        self._behind = np.where(self._boxed, np.median(around) + lines, self._then)
        self._doubt = (GUESSED * np.median(abs(around - np.median(around))) + abs(lines)) * self._boxed
        """By how much that may be wrong. A thin line in the box may be print, or a part of the target."""
        self._unseen = np.ones(self._then.shape, bool)
        self._outline()

    @property
    def known(self) -> bool:
        """Whether the target stands out as a whole, as far as the scenery has been seen."""
        return self._shape is not None

    def locate(self, image: Image, x: float, y: float, reach: float) -> tuple[float, float, float] | None:
        """x, y and the correlation of the best match within `reach` pixels of a place, if it is sure."""
        self._learn(image, x, y)
        if self._shape is None:
            return None
        half = math.ceil(reach / self._block)
        first = np.rint((np.array([x, y]) - self._centre) / self._block).astype(int) - half
        corner, size = self._corner + first * self._block, self._size + 2 * half
        scenery = self._read(self._first, corner, size)
        doubt = np.zeros_like(scenery)
        low, high = np.maximum(first, 0), np.minimum(first + size, self._size)
        if (high > low).all():
            part, home = _between(low, high), _between(low - first, high - first)
            np.copyto(scenery[home], self._behind[part], where=self._boxed[part])
            doubt[home] = self._doubt[part]
        now = _lit_like(self._read(image, corner, size), scenery)
        scores = cv2.matchTemplate(self._foreground(now, scenery, doubt), self._shape, cv2.TM_CCOEFF_NORMED)
        _, score, _, (column, row) = cv2.minMaxLoc(scores)
        if not (score >= SURE and 0 < column < 2 * half and 0 < row < 2 * half):
            return None
        part = _between(np.array([column, row]), self._size + np.array([column, row]))
        change, standing, stood = (
            np.average(each, weights=self._shape)
            for each in (now[part] - self._then, abs(now - scenery)[part], abs(self._then - self._behind))
        )
        if abs(change) > LEVEL * self._contrast or standing < FADED * stood:
            return None
        place = [column + _summit(scores[row, column - 1 :]), row + _summit(scores[row - 1 :, column])]
        x, y = (self._centre + (first + place) * self._block).tolist()
        return x, y, score

    def _learn(self, image: Image, x: float, y: float) -> None:
        """Take in the scenery that the target, now about at this place, has left."""
        rows, columns = np.ogrid[: self._size[1], : self._size[0]]
        middle = (self._size - 1) / 2 + (np.array([x, y]) - self._centre) / self._block
        left = (abs(columns - middle[0]) > self._size[0] / 2) | (abs(rows - middle[1]) > self._size[1] / 2)
        if (fresh := left & self._unseen).any():
            now = _lit_like(self._read(image, self._corner, self._size), self._then, ~self._boxed)
            self._behind[fresh], self._unseen[fresh], self._doubt[fresh] = now[fresh], False, 0.0
            self._outline()

    def _outline(self) -> None:
        difference = np.abs(self._then - self._behind)
        self._contrast = float(np.quantile(difference[self._boxed], 0.8)) + 1e-30
        shape = self._foreground(self._then, self._behind, self._doubt)
        # Where the scenery is still unseen, only a plain ring says that the object ends within the box.
        rough = np.abs(self._clear - np.median(self._clear[~self._boxed])) > ROUGH * self._contrast
        rough = cv2.medianBlur(rough.astype(np.uint8), 5) > 0
        beyond = np.where(self._unseen, rough, shape)[~self._boxed].mean()
        self._shape = shape if beyond < OPEN and shape[self._boxed].mean() > SMALLEST else None

    def _foreground(self, levels: Plane, scenery: Plane, doubt: Plane) -> Plane:
        """From 0 to 1. Gaps and lines of a few pixels are closed and dropped."""
        difference = np.abs(smoothed(levels - scenery, 0.7)) - doubt
        ramp = np.clip(difference / np.float32(FAINT * self._contrast) - 1, 0, 1)
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))
        solid = cv2.morphologyEx(cv2.morphologyEx(ramp, cv2.MORPH_CLOSE, disc), cv2.MORPH_OPEN, disc)
        return smoothed(np.asarray(solid, np.float32), 1.0)

    def _read(self, image: Image, corner: Ints, size: Ints) -> Plane:
        (x, y), (width, height) = corner.tolist(), size.tolist()
        plane = plane_of(cut(image, (x, y, width * self._block, height * self._block)), self._mix)
        return np.asarray(cv2.resize(plane, (width, height), interpolation=cv2.INTER_AREA), np.float32)


def _without_print(levels: Plane, width: int) -> Plane:
    """Without thin lines, bright or dark, if they make up most of the variation in a rim of this width."""
    rim = np.ones(levels.shape, bool)
    rim[width:-width, width:-width] = False
    square = np.ones((THIN + 1,) * 2, np.uint8)
    wiped = (cv2.morphologyEx(levels, way, square) for way in (cv2.MORPH_OPEN, cv2.MORPH_CLOSE))
    plainer, other = sorted(
        (np.asarray(each, np.float32) for each in wiped), key=lambda each: each[rim].var()
    )
    # Fine texture is flattened either way.
    return plainer if 2 * plainer[rim].var() < min(levels[rim].var(), other[rim].var()) else levels


def _between(low: Ints, high: Ints) -> tuple[slice, slice]:
    return slice(low[1], high[1]), slice(low[0], high[0])


def _lit_like(levels: Plane, scenery: Plane, where: Image | None = None) -> Plane:
    """With the light of the first frame: a gain and an offset, fitted to the pixels that differ least."""
    now, then = (each[::2, ::2].ravel() if where is None else each[where] for each in (levels, scenery))
    misfit = np.abs(now - then - np.median(now - then))
    now, then = (each[misfit <= np.quantile(misfit, 0.7)] for each in (now, then))
    # Plain scenery says nothing of the gain, which is then that of the level.
    a, b, pull = now - now.mean(), then - then.mean(), len(now) * (0.05 * now.mean()) ** 2 + 1e-30
    gain = (a @ b + pull * then.mean() / (now.mean() + 1e-30)) / (a @ a + pull)
    return np.asarray(then.mean() + gain * (levels - now.mean()), np.float32)


def _summit(scores: Image) -> float:
    """Of a parabola through the first three, from the second."""
    before, at, after = scores[:3].tolist()
    return float(0.5 * (after - before) / (2 * at - before - after + 1e-9))
