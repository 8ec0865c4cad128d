"""Where the picture changes by more than noise, the light and the camera's motion explain."""

from dataclasses import dataclass

import cv2
import numpy as np

from rigcore.arrays import Complexes, Floats, Image
from rigcore.rig import Box
from tracker_node.frames import Plane, peak_level, plane_of
from tracker_node.selection.texture import slopes, smoothed

LONGEST_SIDE = 400
MOST_FRAMES = 96
CLEAR = 4.0
"""Times the deviation of the calmest quarter of the picture."""
LEAST_CHANGE = 0.006
"""Of the peak level: the blotches that compression leaves."""
SLACK = 0.25
"""The map's pixels by which an edge may waver through alignment and compression alone."""
TILES = 8
"""Along each side. The light is the median over these, which a moving object does not sway."""
ONE_SIGNED, ONE_PATTERN = 0.85, 0.8
"""A part is a lamp if one pattern holds this share of its variance, and brightens all over at once."""
SMALLEST_PART = 12
"""The map's pixels."""


@dataclass(frozen=True)
class MovingPart:
    box: Box
    share: float
    """Of all the change in the picture."""


@dataclass(frozen=True)
class MotionMap:
    change: Plane
    """The RMS change beyond what is explained, as a share of the peak level, on a coarser grid."""
    departure: Plane
    """Where that is not 0, the mean difference from the first frame: high where the object then was."""
    parts: tuple[MovingPart, ...]
    """Largest share first."""
    scale: float
    """The map's pixels to one of the frame."""

    def within(self, box: Box, margin: int = 0) -> Plane:
        x, y, width, height, reach = (side * self.scale for side in (*box, margin))
        rows = slice(max(int(y - reach), 0), int(y + height + reach) + 1)
        return self.change[rows, max(int(x - reach), 0) : int(x + width + reach) + 1]


class Thumbnails:
    """Keeps the first frame and a random sample of the others, small. An even stride could meet one phase."""

    def __init__(self, first: Image) -> None:
        self._shape, self._peak = first.shape[:2], peak_level(first) + 1e-30
        self._block = -(-max(self._shape) // LONGEST_SIDE)
        self._size = tuple(max(side // self._block, 1) for side in self._shape[::-1])
        self._kept: list[tuple[int, Image]] = []
        self._random = np.random.default_rng(0)

    def add(self, number: int, image: Image) -> None:
        place = number if number < MOST_FRAMES else int(self._random.integers(1, number + 1))
        if place < MOST_FRAMES:
            whole = image[: self._size[1] * self._block, : self._size[0] * self._block]
            small = cv2.resize(whole, self._size, interpolation=cv2.INTER_AREA)
            self._kept[place : place + 1] = [(number, small)]

    def motion_map(self, camera: Complexes) -> MotionMap:
        """`camera` (frames, 2) moves the place z of the frame by a + b z."""
        stack = np.array([self._aligned(small, *camera[number]) for number, small in self._kept])
        seen = np.isfinite(stack).all(axis=0)
        stack[:, ~seen] = 0.0
        mean = stack.mean(axis=0)
        stack -= mean
        # Each pixel answers to the light in its own measure, so uneven lighting drops out as well.
        light = _light(stack, mean)
        if (energy := float(light @ light)) > 0:
            stack -= light[:, None, None] * (np.tensordot(light, stack, 1) / energy)
        deviation = np.sqrt(np.einsum("kij,kij->ij", stack, stack) / len(stack))
        noise = float(np.quantile(deviation[seen], 0.25)) if seen.any() else 0.0
        steepness = cv2.dilate(np.hypot(*slopes(mean, 0.6)), np.ones((3, 3), np.uint8))
        change = np.maximum(deviation - max(CLEAR * noise, LEAST_CHANGE) - SLACK * steepness, 0)
        parts = self._parts(change, stack)
        departure = np.abs(stack - stack[0]).mean(axis=0) * (change > 0)
        return MotionMap(change, departure, parts, 1 / self._block)

    def _aligned(self, small: Image, a: complex, b: complex) -> Plane:
        plane = smoothed(plane_of(small) / self._peak, 0.7)
        if not (a or b):
            return plane
        shift = (a + b * (self._block - 1) / 2 * (1 + 1j)) / self._block
        warp = np.array([[1 + b.real, -b.imag, shift.real], [b.imag, 1 + b.real, shift.imag]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return np.asarray(
            cv2.warpAffine(plane, warp, self._size, flags=flags, borderValue=np.nan), np.float32
        )

    def _parts(self, change: Plane, stack: Plane) -> tuple[MovingPart, ...]:
        """The connected places that change. Specks and lamps are wiped from `change`."""
        joined = cv2.dilate((change > 0).astype(np.uint8), np.ones((5, 5), np.uint8))
        count, labels, boxes, _ = cv2.connectedComponentsWithStats(joined)
        found = []
        for label in range(1, count):
            x, y, width, height = boxes[label, :4].tolist()
            view = np.s_[y : y + height, x : x + width]
            inside = (labels[view] == label) & (change[view] > 0)
            if inside.sum() < SMALLEST_PART or _is_lamp(stack[:, *view][:, inside]):
                change[view][inside] = 0.0
            else:
                box = (x * self._block, y * self._block, width * self._block, height * self._block)
                found.append((float(np.sum(change[view][inside] ** 2)), box))
        total = sum(energy for energy, _ in found)
        return tuple(MovingPart(box, energy / total) for energy, box in sorted(found, reverse=True))


def _light(stack: Plane, mean: Plane) -> Plane:
    """(frames,) the relative change of the level in the median tile."""
    levels = cv2.resize(mean, (TILES, TILES), interpolation=cv2.INTER_AREA).ravel()
    tiles = np.array(
        [cv2.resize(each, (TILES, TILES), interpolation=cv2.INTER_AREA).ravel() for each in stack]
    )
    lit = levels >= 0.1 * levels.max()
    light = np.median(tiles[:, lit] / (levels[lit] + 1e-6), axis=1)
    # A steady light leaves only the object's own faint trace, which must not be taken out of it.
    return np.asarray((light - light.mean()) * (light.std() > LEAST_CHANGE / 2), np.float32)


def _is_lamp(levels: Floats | Plane) -> bool:
    """Of (frames, pixels) about their means. What moves darkens one place as it brightens another."""
    variances, weights = np.linalg.eigh(levels @ levels.T)
    pattern = weights[:, -1] @ levels
    one_pattern = variances[-1] > ONE_PATTERN * variances.sum()
    return bool(one_pattern and abs(pattern.sum()) > ONE_SIGNED * np.abs(pattern).sum())
