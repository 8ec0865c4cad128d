"""The default method: compiled refinement on every frame, and a search where that is in doubt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Box, Tracking
from tracker_node.following import AS_USUAL, GAIN_RANGE, MAX_DOUBT, accept, follow, try_pose
from tracker_node.frames import layout_of
from tracker_node.itinerary import Itinerary
from tracker_node.matching import overlap, sweep
from tracker_node.motion import FARTHEST
from tracker_node.records import FIT, TRACK, Records
from tracker_node.scanning import Peak, scan, sketch_of
from tracker_node.template import build_template
from tracker_node.texture import Texture

PLACES_PER_FRAME = 90_000
"""Positions and angles that all lost targets together may try in a frame: about 2 ms."""
CANDIDATES = 4
"""Coarse matches that are refined after each search."""
FAINTEST_PEAK = 0.3
FOUND_AGAIN = 0.75
"""The share of its usual score that a match needs where the target was not expected."""


class Candidate(NamedTuple):
    x: float
    y: float
    turn: float
    score: float
    gain: float
    doubt: float


class RefiningEngine:
    def __init__(
        self, first: Image, boxes: Sequence[Box], textures: Sequence[Texture], settings: Tracking
    ) -> None:
        pairs = list(zip(textures, boxes, strict=True))
        self._boxes, self._settings = boxes, settings
        self._templates = np.concatenate([build_template(texture, box) for texture, box in pairs])
        self._sketches = [sketch_of(first, box, texture.mix) for texture, box in pairs]
        self._free = [list(texture.shows) for texture in textures]
        self._fits = np.zeros(1, FIT)
        self._tracks = np.zeros(len(boxes), TRACK)
        for name in ("pose", "low", "high"):
            self._tracks[name] = self._templates["home"]
        self._tracks["usual_score"] = self._tracks["usual_gain"] = 1.0
        self._itineraries: dict[int, Itinerary] = {}
        self._turns = [math.radians(angle) for angle in sweep(settings)]
        self.poses: Floats = np.full((len(boxes), 4), np.nan)

    def resume(self, poses: Floats) -> None:
        for track, (x, y, angle, _) in zip(self._tracks, poses, strict=True):
            known = np.array([x, y, math.radians(angle)])
            track["pose"] = np.where(np.isfinite(known), known, track["pose"])

    def update(self, frame: Image, layout: Records, elapsed: int) -> bool:
        pending = follow(
            layout, frame.ctypes.data, self._templates, self._tracks, self._fits, elapsed, self.poses
        )
        if pending > 0:
            for index in np.flatnonzero(self._tracks["pending"]).tolist():
                self._search(frame, layout, index, elapsed, PLACES_PER_FRAME // pending)
        return pending < 0

    def _search(self, frame, layout, index, elapsed, budget):
        track, sketch = self._tracks[index], self._sketches[index]
        x, y, turn = track["expected"].tolist()
        least, usual = self._templates["least_score"][index], track["usual_score"]
        reach = max(self._boxes[index][2:]) * (self._settings.search_window - 1) / 2
        turns = [turn + t for t in self._turns] if self._free[index][2] else [turn]
        found = self._refined(layout, index, [(1.0, x, y, turn), *scan(frame, sketch, x, y, reach, turns)])
        found = [c for c in found if c.score >= least]
        if not found:
            if index not in self._itineraries:
                self._itineraries[index] = Itinerary(track, self._free[index], sketch, frame.shape)
            route, peaks = self._itineraries[index], []
            for _ in range(min(max(budget // route.cost, 1), len(route))):
                x, y, turns = route.next_stop()
                peaks += scan(frame, sketch, x, y, route.reach, turns)
            found = [
                c for c in self._refined(layout, index, peaks) if c.score >= max(least, FOUND_AGAIN * usual)
            ]
        if found:
            best = max(found, key=lambda c: c.score)
            try_pose(layout, self._templates, index, self._fits, *best[:3])
            accept(self._templates, self._tracks, index, self._fits, elapsed, self.poses[index])
            self._itineraries.pop(index, None)
        else:
            track["missed"] += elapsed
            self.poses[index] = np.nan

    def _refined(self, layout, index, peaks):
        free, held, tried, found = self._free[index], self._tracks["pose"][index], [], []
        for score, x, y, turn in sorted(peaks, reverse=True):
            x, y = x if free[0] else held[0], y if free[1] else held[1]
            if score < FAINTEST_PEAK or len(tried) == CANDIDATES:
                break
            if all(math.hypot(x - a, y - b) > self._sketches[index].step for a, b in tried):
                tried.append((x, y))
                found.append(Candidate(*try_pose(layout, self._templates, index, self._fits, x, y, turn)))
        return [c for c in found if c.doubt < MAX_DOUBT]
