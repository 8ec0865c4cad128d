"""A quick, coarse search of a window at several angles: the paper's search, made blind to light.

The window is shrunk until the box is about GRID cells across, and compared with the template by weighted,
zero-mean NSSD. That is 2 (1 - correlation), so the best match is the highest correlation.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.compiled import vectorised
from rigcore.rig import Box
from tracker_node.frames import Plane, centre_of, plane_of
from tracker_node.icgn.subsets import centre_weight

GRID = 14
"""Cells across a square box. A turn of 5 degrees then moves its rim by about half a cell."""
PEAKS = 3
"""Per angle: the best match may be a look-alike."""

Peak = tuple[float, float, float, float]
"""Correlation, x, y and turn."""


@dataclass(frozen=True)
class Sketch:
    """A coarse template."""

    step: float
    """Pixels per cell."""
    down: Plane
    across: Plane
    """The weight of a cell is the product of these two, for its row and its column. Each sums to 1."""
    pattern: Plane
    """weight x (level - mean) / standard deviation."""
    mix: tuple[float, float, float]


def sketch_of(frame: Image, box: Box, mix: tuple[float, float, float]) -> Sketch:
    step = max(min(math.sqrt(box[2] * box[3]) / GRID, min(box[2:]) / 4), 1.0)
    rows, columns = int(box[3] / step), int(box[2] / step)
    x, y = centre_of(box)
    shrunk = _Shrunk(frame, x, y, math.hypot(*box[2:]) / 2, step, mix)
    levels = shrunk.view(x, y, 0.0, rows, columns).astype(np.float64)
    down, across = _bell(rows), _bell(columns)
    levels -= down @ levels @ across
    pattern = down[:, None] * across * levels / (math.sqrt(down @ levels**2 @ across) + 1e-30)
    return Sketch(step, down.astype(np.float32), across.astype(np.float32), pattern.astype(np.float32), mix)


@cache
def _bell(count: int) -> Floats:
    weights = centre_weight(np.linspace(-0.5, 0.5, count))
    return np.asarray(weights / weights.sum())


def places(sketch: Sketch, reach: float) -> int:
    """How many positions `scan` compares at each angle."""
    return (2 * math.ceil(reach / sketch.step) + 1) ** 2


def scan(
    frame: Image, sketch: Sketch, x: float, y: float, reach: float, turns: Iterable[float], most: int = PEAKS
) -> list[Peak]:
    """At each turn, the `most` best matches within about `reach` pixels of (x, y), in no order."""
    half = math.ceil(reach / sketch.step)
    rows, columns = (side + 2 * half for side in sketch.pattern.shape)
    shrunk = _Shrunk(frame, x, y, sketch.step * math.hypot(rows, columns) / 2, sketch.step, sketch.mix)
    peaks = []
    for turn in turns:
        cos, sin = sketch.step * math.cos(turn), sketch.step * math.sin(turn)
        work = np.zeros((6, (rows + 4) * columns), np.float32)
        _correlate(shrunk.view(x, y, turn, rows, columns), sketch.down, sketch.across, sketch.pattern, work)
        scores = work[0].reshape(-1, columns)[: 2 * half + 1, : 2 * half + 1]
        for score, column, row in _summits(scores, most).tolist():
            if score > 0:
                u, v = column - half, row - half
                peaks.append((score, x + cos * u + sin * v, y - sin * u + cos * v, turn))
    return peaks


class _Shrunk:
    """The part of a frame within `radius` of a point, averaged over blocks no larger than `step`."""

    def __init__(
        self, frame: Image, x: float, y: float, radius: float, step: float, mix: tuple[float, float, float]
    ) -> None:
        block = max(min(int(0.75 * step + 0.25), min(frame.shape[:2])), 1)
        self._left, width = _span(x, radius + block, frame.shape[1], block)
        self._top, height = _span(y, radius + block, frame.shape[0], block)
        part = frame[self._top : self._top + height * block, self._left : self._left + width * block]
        if block > 1:
            part = cv2.resize(part, (width, height), interpolation=cv2.INTER_AREA)
        plane = plane_of(part, mix)
        self._plane, self._block, self._step = plane - plane[height // 2, width // 2], block, step

    def view(self, x: float, y: float, turn: float, rows: int, columns: int) -> Plane:
        """A grid of cells centred on (x, y) and turned with the target."""
        scale = self._step / self._block
        cos, sin, u, v = scale * math.cos(turn), scale * math.sin(turn), (columns - 1) / 2, (rows - 1) / 2
        x, y = (x - self._left + 0.5) / self._block - 0.5, (y - self._top + 0.5) / self._block - 0.5
        warp = np.array([[cos, sin, x - cos * u - sin * v], [-sin, cos, y + sin * u - cos * v]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        grid = cv2.warpAffine(
            self._plane, warp, (columns, rows), flags=flags, borderMode=cv2.BORDER_REPLICATE
        )
        return np.asarray(grid, np.float32)


def _span(middle: float, radius: float, length: int, block: int) -> tuple[int, int]:
    """The first pixel and the number of whole blocks, at least one, of an interval within the frame."""
    first = min(max(int(middle - radius), 0), length - block)
    return first, max((min(int(middle + radius) + 1, length) - first) // block, 1)


@vectorised
def _correlate(grid: Plane, down: Plane, across: Plane, pattern: Plane, work: Plane) -> None:
    """Leave in `work[0]` the correlation at each top left corner of the flattened grid.

    Flattened, a shift of the template is a shift along one long array, which vectorises well.
    """
    height, width = grid.shape
    rows, size = len(pattern), height * width
    scores, levels, squares, means, powers, partial = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(height):
        for column in range(width):
            levels[row * width + column] = grid[row, column]
    for i in range(size):
        squares[i] = levels[i] * levels[i]
    count = (height - rows + 1) * width
    for row in range(rows):
        _filter(scores, levels[row * width :], pattern[row], 1, count)
    for source, mean in ((levels, means), (squares, powers)):
        for i in range(size):
            partial[i] = 0
        _filter(partial, source, across, 1, size)
        _filter(mean, partial, down, width, count)
    for i in range(count):
        variance = powers[i] - means[i] * means[i]
        scores[i] = (
            scores[i] / np.sqrt(variance) if variance > np.float32(1e-5) * powers[i] else np.float32(0)
        )


@vectorised
def _filter(total: Plane, source: Plane, taps: Plane, stride: int, count: int) -> None:
    """total[i] += Σ taps[k] source[i + k stride], four taps at a time. `source` has room to overrun."""
    last = len(taps) - 1
    for k in range(0, len(taps), 4):
        a, b = taps[k], taps[k + 1] if k + 1 <= last else np.float32(0)
        c = taps[k + 2] if k + 2 <= last else np.float32(0)
        d = taps[k + 3] if k + 3 <= last else np.float32(0)
        start, step = np.uint64(k * stride), np.uint64(stride)
        for i in range(np.uint64(count)):
            at = start + i
            total[i] += (
                a * source[at]
                + b * source[at + step]
                + c * source[at + step + step]
                + d * source[at + step + step + step]
            )


@vectorised
def _summits(scores: Plane, most: int) -> Floats:
    """(most, 3) score, column and row of the highest local maxima, between cells by a parabola."""
    best = np.zeros((most, 3))
    rows, columns = scores.shape
    lowest = 0
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            score = scores[row, column]
            if score <= best[lowest, 0]:
                continue
            left, right = scores[row, column - 1], scores[row, column + 1]
            above, below = scores[row - 1, column], scores[row + 1, column]
            if score < max(left, right, above, below):
                continue
            best[lowest, 0] = score
            best[lowest, 1] = column + 0.5 * (right - left) / (2 * score - left - right + 1e-9)
            best[lowest, 2] = row + 0.5 * (below - above) / (2 * score - above - below + 1e-9)
            for k in range(most):
                if best[k, 0] < best[lowest, 0]:
                    lowest = k
    return best
