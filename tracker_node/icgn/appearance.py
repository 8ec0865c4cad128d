"""What one target looks like, and matching that look at a given place."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from rigcore.arrays import Image
from rigcore.rig import Box
from tracker_node.frames import layout_of, plane_of
from tracker_node.icgn.gauss_newton import refine
from tracker_node.icgn.records import FIT, Record
from tracker_node.icgn.subsets import build_template
from tracker_node.reacquisition.coarse_search import Peak, sketch_of
from tracker_node.selection.texture import Texture, smoothed

FAINTEST_PEAK = 0.3
"""A coarse correlation below this is not worth refining."""
SMEARED_DOUBT = 0.3
"""Pixels. The parts of a rigid target agree at least this well once its blur is hidden."""
SOFT_ADVANTAGE = 2.5
"""How many times smaller the mismatch must become in softened pictures for blur to be its cause."""


class Appearance:
    def __init__(self, first: Image, box: Box, texture: Texture, template: Record) -> None:
        self.box, self.texture, self.template = box, texture, template
        self.sketch = sketch_of(first, box, texture.mix)
        self.home: tuple[float, float] = tuple(template["home"][:2].tolist())
        # Enough to round off the flat top that a smear of several pixels gives the match.
        self._softness = min(max(min(box[2:]) / 18, 1.5), 3.5)

    def fit_at(self, frame: Record, x: float, y: float, turn: float) -> Record:
        """The nearest match in a frame's LAYOUT, as a FIT. Held coordinates keep their first values."""
        free = self.texture.shows
        return _refined(
            frame, self.template, x if free[0] else self.home[0], y if free[1] else self.home[1], turn
        )

    def fits_at(self, frame: Record, peaks: Iterable[Peak], most: int) -> list[Record]:
        """Fits from the strongest peaks, one for each place."""
        free, tried, fits = self.texture.shows, list[tuple[float, float]](), list[Record]()
        for score, x, y, turn in sorted(peaks, reverse=True):
            if score < FAINTEST_PEAK or len(fits) == most:
                break
            if all(math.hypot((x - a) * free[0], (y - b) * free[1]) > self.sketch.step for a, b in tried):
                tried.append((x, y))
                fits.append(self.fit_at(frame, x, y, turn))
        return fits

    def softened(self, image: Image, frame: Record, fit: Record) -> Record | None:
        """A poor fit made again with template and frame both softened; None unless that matches well.

        A smeared target takes the soft pose. One that has bent keeps its sharp pose, and the soft score
        only vouches for it.
        """
        x, y, turn = fit["pose"].tolist()
        reach = math.hypot(*self.box[2:]) / 2 + 3 * self._softness
        left, top = max(int(x - reach), 0), max(int(y - reach), 0)
        part = image[top : max(int(y + reach), 0), left : max(int(x + reach), 0)]
        if min(part.shape[:2]) < 2:
            return None
        plane = smoothed(plane_of(part, self.texture.mix), self._softness)
        soft = _refined(layout_of(plane)[0], self._soft_template, x - left, y - top, turn)
        explained = soft["typical_mismatch"] * SOFT_ADVANTAGE < fit["typical_mismatch"]
        if not (explained and soft["score"] >= max(self._soft_template["sure_score"], fit["score"])):
            return None
        soft["pose"] += left, top, 0
        # The sharp fit may only have started too far off.
        sharp = self.fit_at(frame, *soft["pose"].tolist()) if distance(fit, soft["pose"]) > 1 else fit
        if sharp["typical_mismatch"] < self.template["blurred_above"]:
            return sharp
        if soft["doubt"] < SMEARED_DOUBT:
            for name in ("pose", "doubt", "turn_doubt"):
                sharp[name] = soft[name]
        elif distance(sharp, soft["pose"]) > self._softness:
            return None
        sharp["soft_score"] = soft["score"]
        return sharp

    @cached_property
    def _soft_template(self) -> Record:
        soft = replace(self.texture, plane=smoothed(self.texture.plane, self._softness), noise=0.0)
        return build_template(soft, self.box, most_per_cell=48)[0]


def distance(fit: Record, place: Iterable[float]) -> float:
    """Pixels from a fit to the x and y with which `place` begins."""
    x, y, *_ = place
    return math.hypot(fit["pose"][0] - x, fit["pose"][1] - y)


def _refined(frame: Record, template: Record, x: float, y: float, turn: float) -> Record:
    fit = np.zeros(1, FIT)[0]
    fit["pose"] = x, y, turn
    refine(frame, template, fit)
    return fit
