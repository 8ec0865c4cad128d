"""The paper's method: Algorithm 1 on every frame, in whole pixels and whole steps of angle."""

import math
from collections.abc import Sequence

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Box, Tracking
from tracker_node.engine import Subject
from tracker_node.frames import cut
from tracker_node.icgn.frame_step import UNCHANGED
from tracker_node.icgn.records import Records
from tracker_node.nssd.matching import Match, Pattern, candidates, overlap, suppress, sweep

STILL_THERE, FOUND_AGAIN = 0.5, 0.8
"""The correlation that a match needs in the window, and anywhere after a loss. NSSD alone cannot tell: on
a bright picture it is below the paper's 0.5 almost everywhere."""
TILE_BOXES = 6
"""The side of the extra window that roams the frame for a lost target, one place a frame."""
EQUALLY_GOOD = 0.05
"""Of correlation. Among such matches the nearest keeps the target's identity."""


class ExhaustiveEngine:
    def __init__(self, first: Image, subjects: Sequence[Subject], settings: Tracking) -> None:
        self._subjects, self._settings, self._sweep = subjects, settings, sweep(settings)
        self._patterns = [Pattern(first, subject.box, subject.texture.needs_colour) for subject in subjects]
        self._homes = np.array([(*pattern.centre, 0.0) for pattern in self._patterns])
        self._last = self._homes.copy()
        self._missed = [0] * len(subjects)
        self._windows: list[Image] = []
        self.speed = 0.0
        self.poses: Floats = np.full((len(subjects), 4), np.nan)

    def resume(self, poses: Floats) -> None:
        for last, pose, subject in zip(self._last, poses, self._subjects, strict=True):
            known = pose[:3] - (*subject.origin, 0)
            np.copyto(last, known, where=np.isfinite(known) & subject.texture.shows)

    def lose_sight(self) -> None:
        self._missed, self._windows = [max(missed, 1) for missed in self._missed], []

    def update(self, image: Image, layout: Records, elapsed: int, interval: float) -> int:
        if self._windows and all(map(np.array_equal, self._windows, self._look(image))):
            return UNCHANGED
        before = self._last.copy()
        for index, subject in enumerate(self._subjects):
            size = np.array(subject.box[2:])
            found = self._best(image, index, self._last[index, :2], size * self._settings.search_window)
            if found is None or found[1] < FOUND_AGAIN:
                wider = self._best(image, index, self._roam(index, image.shape), size * TILE_BOXES, far=True)
                found = wider or found
            if found is None:
                self._missed[index] += 1
                self.poses[index] = np.nan
            else:
                match, score = found
                self._missed[index], self._last[index] = 0, match[1:]
                self.poses[index] = *(self._last[index] + subject.shift), score
        self.speed = float(np.hypot(*(self._last - before)[:, :2].T).max())
        self._windows = [] if any(self._missed) else self._look(image)
        return 0

    def _look(self, image: Image) -> list[Image]:
        return [
            cut(image, self._window(k, self._last[k, :2], np.array(s.box[2:])))
            for k, s in enumerate(self._subjects)
        ]

    def _best(
        self, image: Image, index: int, middle: Floats, size: Floats, far: bool = False
    ) -> tuple[Match, float] | None:
        pattern, last, iou = self._patterns[index], self._last[index], self._settings.iou
        angles = (
            [float(last[2]) + step for step in self._sweep]
            if self._subjects[index].texture.shows[2]
            else [0.0]
        )
        count = min(len(self._subjects), 4)
        matches = candidates(image, pattern, self._window(index, middle, size), angles, count)
        least = FOUND_AGAIN if far or self._missed[index] else STILL_THERE
        scored = [
            (match, pattern.correlation(image, match))
            for match in suppress(matches, pattern.size, iou, count)
            if not self._taken(index, match)
        ]
        least = max([least, *(score - EQUALLY_GOOD for _, score in scored)])
        good = [pair for pair in scored if pair[1] >= least]
        return min(good, key=lambda pair: math.dist(pair[0][1:3], last[:2]), default=None)

    def _taken(self, index: int, match: Match) -> bool:
        """Another target, which began elsewhere, was last seen here and is nearer than this one."""
        size, iou = self._patterns[index].size, self._settings.iou
        own = math.dist(match[1:3], self._last[index, :2])
        return any(
            overlap((home - self._homes[index])[:2], size) < iou
            and overlap(last[:2] - match[1:3], size) >= iou
            and math.dist(match[1:3], last[:2]) < own
            for home, last in zip(self._homes, self._last, strict=True)
        )

    def _window(self, index: int, middle: Floats, size: Floats) -> Box:
        """A window about `middle`; along a held axis, only the box's own first extent."""
        subject = self._subjects[index]
        corner, extent, free = np.array(subject.box[:2]), np.array(subject.box[2:]), subject.texture.shows[:2]
        margin = np.where(free, np.ceil((size - extent) / 2), 0)
        left, top = np.where(free, np.round(middle - (extent - 1) / 2) - margin, corner)
        width, height = extent + 2 * margin
        return int(left), int(top), int(width), int(height)

    def _roam(self, index: int, shape: tuple[int, ...]) -> Floats:
        """The last position and the frame's tiles, in turns."""
        missed = self._missed[index]
        if missed % 2 == 0:
            return self._last[index, :2]
        pitch = np.array(self._subjects[index].box[2:]) * (TILE_BOXES - 1.0)
        columns, rows = np.ceil(np.array(shape[1::-1]) / pitch)
        tile = missed // 2
        return np.asarray((np.array([tile % columns, tile // columns % rows]) + 0.5) * pitch)
