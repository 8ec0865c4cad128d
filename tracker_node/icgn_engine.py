"""The default method: compiled refinement on every frame, and a search where that leaves doubt."""

from collections.abc import Sequence

import numpy as np

from rigcore.arrays import Bools, Floats, Image
from rigcore.rig import Tracking
from tracker_node.engine import Subject
from tracker_node.icgn.appearance import Appearance
from tracker_node.icgn.frame_step import AT_REST, BRIEFLY, STALLED, accept, follow
from tracker_node.icgn.gauss_newton import ROUGH_POINTS
from tracker_node.icgn.records import FIT, TEMPLATE, TRACK, Record, Records
from tracker_node.icgn.subsets import build_template
from tracker_node.reacquisition.lookalikes import survey
from tracker_node.reacquisition.search import Company, Search

PLACES_PER_FRAME = 90_000
"""Positions and angles that all lost targets together may try in a frame: about 2 ms."""
FULL_SEARCH_FPS = 100
"""A faster camera gets a smaller share of that in each frame, so that the stream keeps its pace."""
LOST_PER_FRAME = 4
"""Lost targets that are looked for in a frame. More take turns."""
TWINS_EACH, MOST_TWINS = 3, 12
"""Look-alikes that are followed unasked, so that none is taken for a target."""
CROWD = 32
"""Targets. Beyond so many, their look-alikes are mostly targets themselves, and none is looked for."""
TWIN_SEARCH_EVERY = 8
"""Frames between searches for a lost twin, while every target is in sight."""
AS_USUAL_IF_PERIODIC = 0.97
"""A repeating pattern still scores well one period off, so a small drop already calls for a search."""


class IcgnEngine:
    def __init__(self, first: Image, subjects: Sequence[Subject], settings: Tracking) -> None:
        self._count, owners = len(subjects), list(range(len(subjects)))
        templates, looks, surveys = np.zeros(self._count + MOST_TWINS, TEMPLATE), [], []
        for k, subject in enumerate(subjects):
            build_template(subject.texture, subject.box, into=templates[k : k + 1])
            looks.append(Appearance(first, subject.box, subject.texture, templates[k]))
            surveys.append(survey(first, looks[k], widely=k < CROWD))
        for owner, subject in enumerate(subjects):
            for twin in surveys[owner].twins[:TWINS_EACH]:
                k = len(owners)
                nearest = np.hypot(*(templates["home"][:k] - twin)[:, :2].T).min()
                if nearest > min(subject.box[2:]) / 2 and k < len(templates):
                    build_template(subject.texture, subject.box, ROUGH_POINTS, templates[k : k + 1])
                    templates["home"][k] = twin
                    looks.append(Appearance(first, subject.box, subject.texture, templates[k]))
                    owners.append(owner)

        self._templates = templates[: len(owners)]
        starts = self._templates["home"].copy()
        self._templates["shift"] = [subjects[owner].shift for owner in owners]
        periodic = [len(surveys[owner].periods) > 0 for owner in owners]
        self._templates["as_usual"][periodic] = AS_USUAL_IF_PERIODIC
        self._templates["sure_score"][periodic] = 1.0
        self._templates["periodic"] = periodic
        self._tracks = np.zeros(len(owners), TRACK)
        for name in ("pose", "low", "high"):
            self._tracks[name] = starts
        for name in ("usual_score", "healthy_score", "usual_gain"):
            self._tracks[name] = 1.0
        company = Company(first, looks, self._tracks, starts[:, :2])
        self._searches = [
            Search(k, company, surveys[owner].periods, settings) for k, owner in enumerate(owners)
        ]
        self._origins = np.array([subject.origin for subject in subjects])
        self._fits = np.zeros(1, FIT)
        self._all_poses = np.full((len(owners), 4), np.nan)
        self._rounds = 0
        self._owners, self._wanted = owners, np.ones(len(owners), bool)
        self._searched_in, self._roamed_in = [0] * len(owners), [0] * len(owners)
        self.poses: Floats = self._all_poses[: self._count]

    @property
    def speed(self) -> float:
        return float(np.hypot(*self._tracks["velocity"][:, :2].T).max())

    def resume(self, poses: Floats) -> None:
        known = np.column_stack([poses[:, :2] - self._origins, np.radians(poses[:, 2])])
        tracks = self._tracks[: self._count]
        usable = np.isfinite(known) & (self._templates["free"][: self._count, :3] > 0)
        tracks["pose"] = np.where(usable, known, tracks["pose"])

    def lose_sight(self) -> None:
        self._tracks["missed"] = np.maximum(self._tracks["missed"], BRIEFLY + 1)
        self._tracks["velocity"] = self._tracks["earlier_velocity"] = 0.0

    def give_up(self, which: Bools) -> None:
        self._wanted &= ~which[self._owners]

    def update(self, image: Image, layout: Records, elapsed: int, interval: float) -> int:
        outcome = follow(
            layout, image.ctypes.data, self._templates, self._tracks, self._fits, elapsed, self._all_poses
        )
        if outcome > 0:
            share = interval * FULL_SEARCH_FPS if interval * FULL_SEARCH_FPS < 1 else 1.0
            self._search(image, layout[0], elapsed, share)
            if self._all_stalled():
                return STALLED
        return outcome

    def _search(self, image: Image, frame: Record, elapsed: int, share: float) -> None:
        """Every newly doubtful target gets its window; the lost ones share a fixed budget, and take turns."""
        tracks = self._tracks
        self._rounds += 1
        budget, turns = int(share * PLACES_PER_FRAME), max(int(share * LOST_PER_FRAME), 1)
        pending = np.flatnonzero(tracks["pending"] & self._wanted).tolist()
        lost = sorted((k for k in pending if tracks["missed"][k]), key=self._searched_in.__getitem__)
        if pending and pending[0] >= self._count and self._rounds % TWIN_SEARCH_EVERY:
            lost = []
        chosen = [k for k in pending if not tracks["missed"][k]] + lost[:turns]
        missing = [k for k in chosen if not self._settle(k, self._searches[k].near(image, frame), elapsed)]
        wanted = sorted((k for k in missing if k < self._count), key=self._roamed_in.__getitem__)[:turns]
        for waiting, index in zip(range(len(wanted), 0, -1), wanted, strict=True):
            if budget <= 0:
                break
            self._roamed_in[index] = self._rounds
            fit, spent = self._searches[index].far(image, frame, budget // waiting)
            self._settle(index, fit, elapsed)
            budget -= spent
        for index in chosen:
            self._searched_in[index] = self._rounds
        tracks["missed"][tracks["pending"]] += elapsed
        self._all_poses[tracks["pending"]] = np.nan

    def _all_stalled(self) -> bool:
        """A fast target is far from its prediction in a repeated frame, so only the search sees it stall."""
        tracks = self._tracks
        if not tracks["stalls"].any() or tracks["pending"].any():
            return False
        return bool((np.abs(tracks["velocity"][tracks["stalls"] == 0, :2]) < AT_REST).all())

    def _settle(self, index: int, fit: Record | None, elapsed: int) -> bool:
        if fit is not None:
            accept(self._templates[index], self._tracks[index], fit, elapsed, self._all_poses[index])
        return fit is not None
