"""A box's overlapping cells, as index arrays that serve every box of that size."""

import math
from functools import lru_cache

import numpy as np

from rigcore.arrays import Floats, Image, Ints

SMALLEST_CELL = 6.0
"""Pixels."""
OVERLAP = 0.15
"""Of a cell's side. An edge on the border between two cells then has both its sides in each."""


class Grid:
    def __init__(self, shape: tuple[int, ...], downs: list[slice], acrosses: list[slice]) -> None:
        self._down, self._across = _members(downs, shape[0]), _members(acrosses, shape[1]).T
        cells = [(down, across) for down in downs for across in acrosses]
        self.sizes = np.array([(d.stop - d.start, a.stop - a.start) for d, a in cells])
        self.areas = self.sizes.prod(axis=1)
        self.seeds = np.array([7 * down.start + 3 * across.start for down, across in cells])
        """For each cell, where it starts in the sequence of `spread`."""
        self.pixels = np.zeros((len(cells), self.areas.max()), np.intp)
        """(cells, largest area): each cell's places in the flattened box, row by row, and then zeros."""
        flat = np.arange(shape[0] * shape[1]).reshape(shape)
        for row, cell in zip(self.pixels, cells, strict=True):
            row[: flat[cell].size] = flat[cell].ravel()
        rows, columns = np.divmod(self.pixels, shape[1])
        self.thresholds = (spread(columns)[0] + spread(rows)[1]) % 1.0 + 1e-3
        """Of an ordered dither, for those places; infinite beyond a cell's own."""
        self.thresholds[np.arange(self.areas.max()) >= self.areas[:, None]] = np.inf
        self.alike = [
            (size, np.flatnonzero((self.sizes == size).all(axis=1)))
            for size in np.unique(self.sizes, axis=0).tolist()
        ]
        """Each height and width, with the cells that have it."""

    def sums(self, planes: Image) -> Floats:
        """(planes, cells) of (planes, rows, columns)."""
        return np.asarray((self._down @ planes @ self._across).reshape(len(planes), -1))


@lru_cache(maxsize=32)
def grid_of(shape: tuple[int, ...], count: int) -> Grid:
    """About `count` nearly square cells, at most 25."""
    side = max(math.sqrt(shape[0] * shape[1] / count), SMALLEST_CELL)
    rows = min(max(round(shape[0] / side), 1), count)
    columns = min(max(round(shape[1] / side), 1), count, 25 // rows)
    return Grid(shape, _spans(shape[0], rows), _spans(shape[1], columns))


def spread(index: Ints) -> Floats:
    """(2, ...) in [0, 1): the plastic number's sequence, which fills a square evenly from its start."""
    plastic = 1.324717957244746
    steps = np.multiply.outer([1 / plastic, 1 / plastic**2], index)
    return np.asarray(steps - np.floor(steps))


def _spans(length: int, parts: int) -> list[slice]:
    # The last row and column are left out: a point lies up to a pixel beyond its own.
    step = (length - 1) / parts
    edges = [((k - OVERLAP) * step, (k + 1 + OVERLAP) * step) for k in range(parts)]
    return [slice(max(round(low), 0), min(round(high), length - 1)) for low, high in edges]


def _members(spans: list[slice], length: int) -> Floats:
    members = np.zeros((len(spans), length))
    for row, span in zip(members, spans, strict=True):
        row[span] = 1.0
    return members
