"""A quick, coarse search of a window at several angles: the paper's search, made blind to light.

The window is shrunk until the box is about GRID cells across, and compared with the template by weighted,
zero-mean NSSD. That is 2 (1 - correlation), so the best match is the highest correlation.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.compiled import vectorised
from rigcore.rig import Box
from tracker_node.frames import Plane, centre_of, plane_of
from tracker_node.template import centre_weight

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
    weight: Plane
    """(rows, columns), summing to 1."""
    pattern: Plane
    """weight x (level - mean) / standard deviation."""
    mix: tuple[float, float, float]


def sketch_of(frame: Image, box: Box, mix: tuple[float, float, float]) -> Sketch:
    step = max(min(math.sqrt(box[2] * box[3]) / GRID, min(box[2:]) / 4), 1.0)
    rows, columns = int(box[3] / step), int(box[2] / step)
    x, y = centre_of(box)
    shrunk = _Shrunk(frame, x, y, math.hypot(*box[2:]) / 2, step, mix)
    levels = shrunk.view(x, y, 0.0, rows, columns).astype(np.float64)
    v, u = np.meshgrid(np.linspace(-0.5, 0.5, rows), np.linspace(-0.5, 0.5, columns), indexing="ij")
    weight = centre_weight(u, v)
    weight /= weight.sum()
    levels -= np.sum(weight * levels)
    pattern = weight * levels / (math.sqrt(np.sum(weight * levels**2)) + 1e-30)
    return Sketch(step, weight.astype(np.float32), pattern.astype(np.float32), mix)


def places(sketch: Sketch, reach: float) -> int:
    """How many positions `scan` compares at each angle."""
    return (2 * math.ceil(reach / sketch.step) + 1) ** 2


def scan(
    frame: Image, sketch: Sketch, x: float, y: float, reach: float, turns: Iterable[float], most: int = PEAKS
) -> list[Peak]:
    """At each turn, the `most` best matches whose centres lie within about `reach` pixels of (x, y), in no order."""
    half = math.ceil(reach / sketch.step)
    rows, columns = (side + 2 * half for side in sketch.weight.shape)
    shrunk = _Shrunk(frame, x, y, sketch.step * math.hypot(rows, columns) / 2, sketch.step, sketch.mix)
    peaks = []
    for turn in turns:
        cos, sin = sketch.step * math.cos(turn), sketch.step * math.sin(turn)
        scores = _correlate(shrunk.view(x, y, turn, rows, columns), sketch.weight, sketch.pattern)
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
        plane = plane_of(part, mix)
        if block > 1:
            plane = np.asarray(cv2.resize(plane, (width, height), interpolation=cv2.INTER_AREA), np.float32)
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
def _correlate(grid: Plane, weight: Plane, pattern: Plane) -> Plane:
    rows, columns = weight.shape
    size = (rows * columns + 63) // 64 * 64
    weights, patterns = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for i in range(rows * columns):
        weights[i], patterns[i] = weight[i // columns, i % columns], pattern[i // columns, i % columns]
    scores = np.zeros((len(grid) - rows + 1, grid.shape[1] - columns + 1), np.float32)
    # In a strip as wide as the template, every position is one contiguous run.
    strip = np.zeros(len(grid) * columns + size, np.float32)
    for left in range(np.uint64(scores.shape[1])):
        for row in range(np.uint64(len(grid))):
            for column in range(np.uint64(columns)):
                strip[row * np.uint64(columns) + column] = grid[row, left + column]
        for top in range(len(scores)):
            first = np.uint64(top * columns)
            mean = square = product = np.float32(0)
            for k in range(np.uint64(size)):
                level = strip[first + k]
                weighted = weights[k] * level
                mean, square, product = (
                    mean + weighted,
                    square + weighted * level,
                    product + patterns[k] * level,
                )
            variance = square - mean * mean
            if variance > np.float32(1e-5) * square:
                scores[top, left] = product / np.sqrt(variance)
    return scores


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
