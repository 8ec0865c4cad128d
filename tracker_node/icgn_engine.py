"""The default method: compiled refinement on every frame, and a search where that leaves doubt."""

from collections.abc import Sequence

import numpy as np

from rigcore.arrays import Bools, Floats, Image
from rigcore.rig import Tracking
from tracker_node.engine import Subject
from tracker_node.icgn.appearance import Appearance
from tracker_node.icgn.frame_step import AT_REST, BRIEFLY, STALLED, UNCHANGED, accept, conclude, follow
from tracker_node.icgn.gauss_newton import ROUGH_POINTS
from tracker_node.icgn.prediction import advance
from tracker_node.icgn.records import FIT, MAX_POINTS, TEMPLATE, TRACK, Record, Records
from tracker_node.icgn.subsets import build_template, sparse_points
from tracker_node.icgn.threads import share, threads_for
from tracker_node.reacquisition.lookalikes import survey
from tracker_node.reacquisition.neighbours import Neighbourhood
from tracker_node.reacquisition.search import Company, Outline, Search

PLACES_PER_FRAME = 90_000
"""Positions and angles that all lost targets together may try in a frame: about 2 ms."""
FULL_SEARCH_FPS = 100
"""A faster camera gets a smaller share of that in each frame, so that the stream keeps its pace."""
LOST_PER_FRAME = 4
"""Lost targets that are looked for in a frame. More take turns."""
TWINS_EACH, MOST_TWINS = 3, 12
"""Look-alikes that are followed unasked, so that none is taken for a target."""
CROWD = 32
"""Targets. Beyond so many, a lost one is led by its neighbours, and further ones get no twins."""
THRONG = 64
"""Targets. Beyond so many, each has fewer points, and none has twins: those are mostly targets themselves."""
WAVES = 64
"""Times in a frame that targets which were found by their neighbours lead to further ones."""
TWIN_SEARCH_EVERY = (8, 128)
"""Frames between searches for lost twins, while every target is in sight. Within these bounds it is a quarter
of the time for which they have been gone."""
AS_USUAL_IF_PERIODIC = 0.97
"""A repeating pattern still scores well one period off, so a small drop already calls for a search."""


class IcgnEngine:
    def __init__(self, first: Image, subjects: Sequence[Subject], settings: Tracking) -> None:
        self._count, owners = len(subjects), list(range(len(subjects)))
        templates, looks, surveys = np.zeros(self._count + MOST_TWINS, TEMPLATE), [], []
        for k, subject in enumerate(subjects):
            most = sparse_points(subject.box) if self._count > THRONG else MAX_POINTS
            build_template(subject.texture, subject.box, most, templates[k : k + 1])
            looks.append(Appearance(first, subject.box, subject.texture, templates[k]))
            surveys.append(survey(first, looks[k], widely=k < CROWD and self._count <= THRONG))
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
        self._tracks["sorted_index"] = np.arange(len(owners))
        points = int(self._templates["cells"] @ self._templates["per_cell"])
        self._fits = [np.zeros(1, FIT) for _ in range(threads_for(points, settings.threads))]
        self._counter = np.zeros(1, np.int64)
        free = self._templates["free"][:, :3] > 0
        self._neighbourhood = Neighbourhood(starts, free) if self._count > CROWD else None
        self._guides = free[:, :2].all(axis=1)
        self._all_poses = np.full((len(owners), 4), np.nan)
        self._rounds = self._twins_due = 0
        self._owners, self._wanted = owners, np.ones(len(owners), bool)
        self._searched_in, self._roamed_in = np.zeros(len(owners), int), [0] * len(owners)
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
        if len(self._fits) == 1:
            address, fits = image.ctypes.data, self._fits[0]
            outcome = follow(
                layout, address, self._templates, self._tracks, fits, elapsed, self._all_poses, 0, False
            )
        else:
            self._follow(image, layout, elapsed, hinted=False)
            outcome = conclude(self._templates, self._tracks)
        return self._recover(image, layout, elapsed, interval) if outcome > 0 else outcome

    def _recover(self, image: Image, layout: Records, elapsed: int, interval: float) -> int:
        """Look for the pending ones. Returns UNCHANGED, STALLED or 0. A lost twin has no say in that."""
        tracks, count = self._tracks, self._count
        pending, missed = tracks["pending"], tracks["missed"]
        self._rounds += 1
        sought = pending & self._wanted
        if self._rounds >= self._twins_due or sought[:count].any() or not missed[sought].all():
            part = interval * FULL_SEARCH_FPS if interval * FULL_SEARCH_FPS < 1 else 1.0
            self._ask_neighbours(image, layout, elapsed, ~pending)
            sought = pending.copy()
            self._search(image, layout[0], elapsed, part)
            self._ask_neighbours(image, layout, elapsed, sought & ~pending)
            gone = min(missed[count:][pending[count:]].tolist(), default=0)
            due = self._rounds + min(max(gone // 4, TWIN_SEARCH_EVERY[0]), TWIN_SEARCH_EVERY[1])
            self._twins_due = min(due, self._twins_due) if self._rounds < self._twins_due else due
        missed[pending] += elapsed
        self._all_poses[pending] = np.nan
        if pending[:count].any():
            return 0
        if (tracks["unchanged"] | pending).all():
            return UNCHANGED
        return STALLED if self._all_stalled() else 0

    def _follow(self, image: Image, layout: Records, elapsed: int, *, hinted: bool) -> None:
        self._counter[0] = 0
        before = layout, image.ctypes.data, self._templates, self._tracks
        after = elapsed, self._all_poses, self._counter.ctypes.data, hinted
        threads = len(self._fits) if not hinted or self._tracks["hinted"].sum() > THRONG else 1
        share(lambda number: follow(*before, self._fits[number], *after), threads)

    def _ask_neighbours(self, image: Image, layout: Records, elapsed: int, guides: Bools) -> None:
        """A search costs a hundred fits, and would take many frames to recover a crowd after a jolt."""
        if self._neighbourhood is None:
            return
        tracks = self._tracks
        for _ in range(WAVES):
            lost = tracks["pending"] & self._wanted
            led, hints = self._neighbourhood.guesses(tracks["pose"], guides & self._guides, lost)
            if not len(hints):
                return
            tracks["hinted"], tracks["hint"][led] = led, hints
            self._follow(image, layout, elapsed, hinted=True)
            guides = led & ~tracks["pending"]

    def _search(self, image: Image, frame: Record, elapsed: int, part: float) -> None:
        """Newly doubtful targets get their windows; the lost ones share a fixed budget, and take turns."""
        tracks = self._tracks
        budget, turns = int(part * PLACES_PER_FRAME), max(int(part * LOST_PER_FRAME), 1)
        pending = np.flatnonzero(tracks["pending"] & self._wanted)
        pending = pending[np.argsort(self._searched_in[pending], kind="stable")]
        new = tracks["missed"][pending] == 0
        lost = pending[~new]
        if self._rounds < self._twins_due and not (lost < self._count).any():
            lost = lost[:0]
        chosen = sorted(pending[new][: CROWD + MOST_TWINS].tolist()) + lost[:turns].tolist()
        missing = [k for k in chosen if not self._settle(k, self._searches[k].near(image, frame), elapsed)]
        wanted = sorted((k for k in missing if k < self._count), key=self._roamed_in.__getitem__)[:turns]
        for waiting, index in zip(range(len(wanted), 0, -1), wanted, strict=True):
            if budget <= 0:
                break
            self._roamed_in[index] = self._rounds
            fit, spent = self._searches[index].far(image, frame, budget // waiting)
            self._settle(index, fit, elapsed)
            budget -= spent
        self._searched_in[chosen] = self._rounds

    def _all_stalled(self) -> bool:
        """A fast target is far from its prediction in a repeated frame, so only the search sees it stall."""
        tracks = self._tracks
        stalls, seen = tracks["stalls"] > 0, ~tracks["pending"]
        return bool(stalls[seen].any() and (np.abs(tracks["velocity"][seen & ~stalls, :2]) < AT_REST).all())

    def _settle(self, index: int, found: Record | Outline | None, elapsed: int) -> bool:
        template, track, pose = self._templates[index], self._tracks[index], self._all_poses[index]
        if isinstance(found, Outline):
            fit = self._fits[0][0]
            fit["pose"] = found.x, found.y, track["pose"][2]
            advance(track, fit, elapsed + int(track["missed"]), template["side"])
            track["pending"], track["stalls"], track["witness"] = False, 0, np.nan
            pose[:] = found.x + template["shift"][0], found.y + template["shift"][1], np.nan, found.score
        elif found is not None:
            accept(template, track, found, elapsed, pose)
        return found is not None
