"""Boxes that are worth a trial."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Box
from tracker_node.frames import Plane, peak_level, plane_of
from tracker_node.selection.texture import SMOOTHING, Colour, Lock, Texture, examine, slopes, smoothed

SIDES = (17, 41)
"""Pixels. A smaller box is easily confused, and a larger one spans parts that move differently."""
BOXES_ACROSS = 14
"""Within those bounds, so many boxes span the shorter side of the picture."""
EDGE = 0.08
"""The weaker direction's share of the stronger one's slope energy, below which a box shows an edge."""
LINE = 0.12
"""The same for a box on a thin line, which has more of the background in it."""
EDGE_WORTH = 0.02
"""Of an edge's slope energy: what it counts against a corner's weaker direction."""
COARSEST = 0.15
"""Pixels of noise. A box that is less precise is not tried."""
BLOB_SIDES = (0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6)
"""In units of the usual side."""
BLOBS_EACH = 3
LINE_WIDTH = 7
"""Pixels. The box on a thin line, such as a string or a cable, leaves its neighbours out."""
FAINTEST_LINE = 0.015
"""Its curvature, in peak levels per square pixel."""


@dataclass(frozen=True)
class Candidate:
    box: Box
    lock: Lock
    """An edge or a thin line is followed across itself only."""


def usual_side(region: Box) -> int:
    return min(int(np.clip(min(region[2:]) / BOXES_ACROSS, *SIDES)) | 1, *region[2:])


def shared_area(one: Box, other: Box) -> float:
    """As a share of the smaller box."""
    across, down = (min(one[k] + one[k + 2], other[k] + other[k + 2]) - max(one[k], other[k]) for k in (0, 1))
    return max(across, 0) * max(down, 0) / min(one[2] * one[3], other[2] * other[3])


class Scout:
    """Finds boxes in a first frame, by the structure tensor of Shi and Tomasi."""

    def __init__(self, first: Image, colour: Colour) -> None:
        self._first, self._colour, self._peak = first, colour, peak_level(first)
        self._plane = plane_of(first) / np.float32(self._peak + 1e-30)
        du, dv = slopes(self._plane, SMOOTHING)
        self._products = cv2.merge([du * du, du * dv, dv * dv])
        self._strengths: dict[int, Plane] = {}

    def spread(self, region: Box, side: int, most: int) -> list[Candidate]:
        """The best box in each cell of a grid. Where little has texture, the grid is finer."""
        x, y, width, height = region
        strength = self._strength(side)[y : y + height - side + 1, x : x + width - side + 1]
        pitch, found = max(math.sqrt(strength.size / most), 0.7 * side), list[Candidate]()
        for step in (round(pitch), round(max(pitch / 2, 0.7 * side))):
            corners = [
                (x + left + column, y + top + row)
                for top in range(0, strength.shape[0], step)
                for left in range(0, strength.shape[1], step)
                for column, row in [cv2.minMaxLoc(strength[top : top + step, left : left + step])[3]]
            ]
            corners.sort(key=lambda corner: -strength[corner[1] - y, corner[0] - x])
            found = self.vetted(((*corner, side, side) for corner in corners), 0.5, most, sorted_=True)
            if len(found) > most / 4 or step <= side:
                break
        return found

    def lines(self, region: Box, length: int, most: int) -> list[Candidate]:
        """Narrow boxes on thin lines: where the curvature keeps its sign and its direction for `length`."""
        x, y, width, height = region
        soft = smoothed(self._plane[y : y + height, x : x + width], 1.0)
        uu, vv = (cv2.Sobel(soft, -1, 2 * k, 2 - 2 * k, ksize=1) for k in (1, 0))
        found: list[tuple[float, Box, Lock]] = []
        for across, along, upright in ((vv, uu, False), (uu, vv, True)):
            across, along = (cv2.transpose(each) if upright else each for each in (across, along))
            ridge = np.maximum(np.abs(across) - 2 * np.abs(along), 0)
            # A ridge's crest curves more than its flanks, which an edge's two sides do not.
            flank = np.ones((5, 1), np.uint8)
            ridge *= np.abs(across) > 1.3 * np.where(
                across > 0, -cv2.erode(across, flank), cv2.dilate(across, flank)
            )
            crest = cv2.dilate(ridge, np.ones((3, 1), np.uint8))
            steady = cv2.erode(crest, np.ones((1, length // 2 | 1), np.uint8))
            merit = np.minimum(steady, cv2.blur(ridge, (3, 1))) + 0.1 * ridge * (steady > 0)
            for column, row in _summits(merit, (2 * length, LINE_WIDTH // 2 + 1), most):
                u, v = column - length // 2, row - LINE_WIDTH // 2
                box = (x + v, y + u, LINE_WIDTH, length) if upright else (x + u, y + v, length, LINE_WIDTH)
                found.append((float(merit[row, column]), box, "y" if upright else "x"))
        found.sort(key=lambda each: -each[0])
        return [
            Candidate(box, lock)
            for merit, box, lock in found[:most]
            if merit > FAINTEST_LINE
            and shared_area(box, region) == 1
            and self._lock(box, LINE) == lock
            and self._texture(box, lock).precision < COARSEST
        ]

    def on(self, departure: Plane, side: int, most: int) -> list[Candidate]:
        """Whole objects of any size, then corners, where the first frame differs from the later ones.

        `departure` is that difference over the whole frame, at any resolution.
        """
        height, width = self._first.shape[:2]
        scale, boxes = departure.shape[1] / width, []
        for size in (round(share * side) for share in BLOB_SIDES):
            core, whole = (cv2.blur(departure, (round(k * size * scale) | 1,) * 2) for k in (0.7, 1.4))
            for column, row in _summits(core - whole, size * scale, BLOBS_EACH):
                x, y = (round((place + 0.5) / scale - size / 2) for place in (column, row))
                boxes.append((min(max(x, 0), width - size), min(max(y, 0), height - size), size, size))
        found = self.vetted(boxes)
        fine = cv2.resize(departure, (width, height), interpolation=cv2.INTER_LINEAR)
        for size, count in ((side, most), (2 * side, most // 3)):
            if size < min(width, height):
                merit = _box_means(fine, size) * np.sqrt(np.sqrt(self._strength(size)))
                found += self.vetted((x, y, size, size) for x, y in _summits(merit, 0.6 * size, count))
        return found

    def vetted(
        self, boxes: Iterable[Box], overlap: float = 1.0, most: int | None = None, *, sorted_: bool = False
    ) -> list[Candidate]:
        """Those that lie in the frame, can be tracked, and share at most `overlap` with an earlier one.

        If they are `sorted_` by strength, a run of plain ones ends the list.
        """
        kept, plain = list[Candidate](), 0
        height, width = self._first.shape[:2]
        for x, y, w, h in boxes:
            if len(kept) == most or (sorted_ and plain > 12):
                break
            box = (x, y, w, h)
            if min(x, y) < 0 or x + w > width or y + h > height:
                continue
            if overlap < 1 and any(shared_area(box, each.box) > overlap for each in kept):
                continue
            lock = self._lock(box)
            texture = self._texture(box, lock)
            plain = 0 if texture.precision < COARSEST else plain + 1
            if not plain:
                held: Lock = None if all(texture.shows[:2]) else "y" if texture.shows[0] else "x"
                usable = held == lock or self._texture(box, held).trackable
                if usable and not (held and self._grazed(box, held)):
                    kept.append(Candidate(box, held))
        return kept

    def _texture(self, box: Box, lock: Lock) -> Texture:
        return examine(self._first, box, lock, self._colour, self._peak)

    def _grazed(self, box: Box, lock: Lock) -> bool:
        """Whether the box has its edge only at the rim, from where a slight motion takes it away."""
        x, y, width, height = box
        energy = self._products[y : y + height, x : x + width, 2 if lock == "x" else 0]
        profile = energy.sum(axis=1 if lock == "x" else 0)
        return bool(profile[len(profile) // 5 : -(len(profile) // 5)].sum() < profile.sum() / 2)

    def _lock(self, box: Box, share: float = EDGE) -> Lock:
        x, y, width, height = box
        uu, uv, vv = self._products[y : y + height, x : x + width].mean(axis=(0, 1), dtype=np.float64)
        weak, strong = np.linalg.eigvalsh([[uu, uv], [uv, vv]])
        return None if weak >= share * strong else "y" if uu > vv else "x"

    def _strength(self, side: int) -> Plane:
        """Of the box with its top left at each pixel. A mark counts most in the middle."""
        if side not in self._strengths:
            core = side // 2 | 1
            means = _box_means(cv2.blur(self._products, (core, core)), side - core + 1)
            margin = core // 2
            uu, uv, vv = cv2.split(means[margin : len(means) - margin, margin : means.shape[1] - margin])
            middle, radius = (uu + vv) / 2, cv2.magnitude((uu - vv) / 2, uv)
            self._strengths[side] = np.maximum(middle - radius + EDGE_WORTH * (middle + radius), 0)
        return self._strengths[side]


def _box_means(plane: Image, side: int) -> Plane:
    """Over the box with its top left at each pixel, for the boxes that lie within the plane."""
    means = cv2.blur(plane, (side, side), anchor=(0, 0))
    return np.asarray(means[: len(plane) - side + 1, : plane.shape[1] - side + 1], np.float32)


def _summits(merit: Plane | Floats, apart: float | tuple[int, int], most: int) -> Iterator[tuple[int, int]]:
    """Columns and rows of the highest places, down to a tenth of the first."""
    left, least = np.array(merit, np.float32), 0.0
    across, down = apart if isinstance(apart, tuple) else (max(round(apart), 1),) * 2
    for _ in range(most):
        _, height, _, (column, row) = cv2.minMaxLoc(left)
        if height <= least:
            return
        least = least or height / 10
        left[max(row - down, 0) : row + down + 1, max(column - across, 0) : column + across + 1] = 0
        yield column, row
