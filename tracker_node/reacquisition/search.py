"""Finding a target that is not where it was expected, and making sure that it is the right one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Tracking
from tracker_node.frames import layout_of
from tracker_node.icgn.appearance import SMEARED_DOUBT, Appearance, distance
from tracker_node.icgn.frame_step import BRIEFLY, FLEXIBLE, convincing
from tracker_node.icgn.prediction import FARTHEST, leeway
from tracker_node.icgn.records import Record, Records
from tracker_node.icgn.segmentation import forget_cover
from tracker_node.nssd.matching import overlap, sweep
from tracker_node.reacquisition.coarse_search import scan
from tracker_node.reacquisition.lookalikes import SAME_PLACE, shifted
from tracker_node.reacquisition.search_schedule import Itinerary
from tracker_node.reacquisition.silhouette import Silhouette

CANDIDATES = 4
"""Coarse matches that are refined after each search."""
SHARED = 0.3
"""The IoU from which two boxes in the first frame are taken to be on one object."""
TIE = 0.03
"""Scores this close do not tell two places apart."""
SHARP_FRAMES = 30
"""How long a poor match that blur did not explain is left in peace."""
WORTH_SOFTENING = 0.35
"""The least score of a fit that may be a smeared target."""
NOTABLE_STRAIN = 0.1
AGREEMENT = 0.05
"""Of the box's side: how near its silhouette a fit must be."""
TRUSTED, REDEEMED = 0.9, 200
"""Once the silhouette was needed, a fit below this score is checked, until so many in a row were right."""


@dataclass(frozen=True)
class Outline:
    """Where a target's silhouette is, and its correlation with the first."""

    x: float
    y: float
    score: float


@dataclass(frozen=True)
class Company:
    """Everything that is being followed, and the first frame."""

    first: Image
    looks: Sequence[Appearance]
    tracks: Records
    homes: Floats


class Search:
    """One target's search: beside the prediction, then the paper's window and sweep, then the whole frame."""

    def __init__(self, index: int, company: Company, periods: Floats, settings: Tracking) -> None:
        self._index, self._company, self._periods, self._iou = index, company, periods, settings.iou
        self._look, self._track = company.looks[index], company.tracks[index]
        self._reach = max(self._look.box[2:]) * (settings.search_window - 1) / 2 + self._look.sketch.step
        self._sweep = (
            [math.radians(angle) for angle in sweep(settings)] if self._look.texture.shows[2] else [0.0]
        )
        self._itinerary: Itinerary | None = None
        self._last_strain = np.zeros(3)
        self._agreed = 0
        """Fits in a row that the silhouette has borne out."""

    def near(self, image: Image, frame: Record) -> Record | Outline | None:
        """A FIT in the window around the expected pose; else the target's silhouette there; or None."""
        template = self._look.template
        if template["trusted_above"] and (found := self._by_silhouette(image, frame)) is not None:
            return found
        best = self._in_window(image, frame)
        # It may have sprung back faster than the strain could follow, or have come back as it was last seen.
        for strain in self._other_strains() if best is None else ():
            template["strain"] = strain
            if (best := self._in_window(image, frame)) is not None:
                break
        if not template["trusted_above"] and (
            best is None or (self._has_changed(best) and self._silhouette.known)
        ):
            return best if (found := self._by_silhouette(image, frame)) is None else found
        return best

    def _has_changed(self, fit: Record) -> bool:
        """Most parts match poorly, not for blur, and they disagree. Cover or background leaves the rest."""
        poor = fit["typical_mismatch"] > self._look.template["blurred_above"] and not fit["soft_score"]
        return bool(poor and fit["doubt"] > FLEXIBLE)

    def _other_strains(self) -> list[Floats]:
        strain = self._look.template["strain"]
        if not self._track["missed"]:
            self._last_strain = strain.copy()
        strains = [np.zeros(3)] if strain.any() else []
        if self._track["missed"] > BRIEFLY and np.abs(self._last_strain).sum() > NOTABLE_STRAIN:
            strains.append(self._last_strain)
        return strains

    def _by_silhouette(self, image: Image, frame: Record) -> Record | Outline | None:
        """Only from frame to frame, since a silhouette alone does not say whose it is.

        The first template still gives the pose where it agrees. A fit that does not agree may be following
        a reflection.
        """
        look, track, template = self._look, self._track, self._look.template
        if track["missed"] > FARTHEST or not all(look.texture.shows[:2]) or len(self._periods):
            return None
        x, y, turn = track["expected"].tolist()
        if (seen := self._silhouette.locate(image, x, y, template["side"] / 2)) is None:
            return None
        found = Outline(*seen)
        if self._belongs_to_another(np.array(seen[:2])):
            return None
        template["trusted_above"] = TRUSTED if self._agreed < REDEEMED else 0.0
        for start in dict.fromkeys((turn, 0.0)):
            fit = look.fit_at(frame, found.x, found.y, start)
            agrees = distance(fit, seen) < max(AGREEMENT * template["side"], 1.0)
            if agrees and convincing(template, track, fit):
                self._agreed += 1
                return fit
        self._agreed = 0
        forget_cover(template)
        return found

    @cached_property
    def _silhouette(self) -> Silhouette:
        return Silhouette(self._company.first, self._look.box, self._look.texture.mix)

    def _in_window(self, image: Image, frame: Record) -> Record | None:
        look, track = self._look, self._track
        x, y, turn = track["expected"].tolist()
        if not track["missed"]:
            self._itinerary = None
        elif track["missed"] > BRIEFLY:
            forget_cover(look.template)
        fits = [look.fit_at(frame, x, y, turn)]
        if distance(fits[0], (x, y)) <= leeway(track) and convincing(look.template, track, fits[0]):
            fits[0] = self._improved(image, frame, fits[0])
            if self._as_usual(fits[0]):
                return fits[0]
        stages = [(self._sweep[:1], 1), (self._sweep, CANDIDATES)]
        # Once it is lost, the itinerary sweeps the angles.
        for offsets, most in stages[: 1 if track["missed"] > BRIEFLY else 2]:
            peaks = scan(image, look.sketch, x, y, self._reach, [turn + offset for offset in offsets])
            fits = sorted(fits + look.fits_at(frame, peaks, most), key=lambda fit: -fit["score"])
            fits[0] = self._improved(image, frame, fits[0])
            best = self._choose(frame, fits)
            if best is not None and self._as_usual(best):
                break
        return best

    def far(self, image: Image, frame: Record, budget: int) -> tuple[Record | None, int]:
        """A FIT from the next stops of the itinerary, or None; and how much of the budget that took."""
        look = self._look
        if self._itinerary is None:
            self._itinerary = Itinerary(self._track, look.texture.shows, look.sketch, image.shape)
        route, peaks = self._itinerary, []
        stops = min(max(budget // route.cost, 1), len(route))
        tiles: dict[tuple[float, float], list[float]] = {}
        for _ in range(stops):
            x, y, turns = route.next_stop()
            tiles.setdefault((x, y), []).extend(turns)
        for (x, y), turns in tiles.items():
            peaks += scan(image, look.sketch, x, y, route.reach, turns)
        fits = look.fits_at(frame, peaks, CANDIDATES)
        if fits and fits[0]["score"] >= look.template["least_score"]:
            fits[0] = self._improved(image, frame, fits[0])
        best = self._choose(frame, fits)
        if best is not None and look.texture.shows[2]:
            best = self._least_turned(frame, best)
        return best, stops * route.cost

    def _as_usual(self, fit: Record) -> bool:
        template, track = self._look.template, self._track
        score = max(fit["score"], fit["soft_score"])
        return bool(score >= template["as_usual"] * track["usual_score"]) and self._allowed(fit)

    def _improved(self, image: Image, frame: Record, fit: Record) -> Record:
        """The fit, or its softened version where every part of it matches poorly."""
        template, track = self._look.template, self._track
        if fit["score"] < WORTH_SOFTENING or fit["typical_mismatch"] < template["blurred_above"]:
            return fit
        better = self._look.softened(image, frame, fit)
        smeared = better is not None and better["doubt"] < SMEARED_DOUBT and better["soft_score"] > 0
        if smeared or (better is None and convincing(template, track, fit)):
            track["sharp_for"] = 0 if smeared else SHARP_FRAMES
        return fit if better is None else better

    def _choose(self, frame: Record, fits: list[Record]) -> Record | None:
        """The best fit that can be this target; of equals, the nearest, unless that would be a guess."""
        track = self._track
        if len(self._periods) and any(fit["score"] >= self._look.template["least_score"] for fit in fits):
            fits = self._along_pattern(frame, fits)
        fits = [fit for fit in fits if self._allowed(fit)]
        if not fits:
            return None
        top = max(fit["score"] for fit in fits)
        equals = [fit for fit in fits if fit["score"] >= top - TIE]
        nearest = min(equals, key=lambda fit: distance(fit, track["expected"]))
        here = [fit for fit in equals if distance(fit, nearest["pose"]) <= SAME_PLACE]
        others = [
            distance(fit, nearest["pose"]) for fit in equals if distance(fit, nearest["pose"]) > SAME_PLACE
        ]
        roaming = math.hypot(*(track["high"] - track["low"])[:2])
        if (
            track["missed"]
            and others
            and 2 * max(roaming, distance(nearest, track["expected"])) > min(others)
        ):
            return None
        return max(here, key=lambda fit: fit["score"])

    def _along_pattern(self, frame: Record, fits: list[Record]) -> list[Record]:
        """Add the fits a period away, climbing while they get better."""
        centre = None
        for _ in range(CANDIDATES):
            best = max(fits, key=lambda fit: fit["score"])
            if centre is not None and best["score"] < centre["score"] + TIE / 3:
                break
            centre = best
            fits = fits + [self._look.fit_at(frame, *shifted(best["pose"], shift)) for shift in self._periods]
        return fits

    def _least_turned(self, frame: Record, fit: Record) -> Record:
        """A symmetric target matches at several angles. Take the one nearest its last."""
        x, y, turn = fit["pose"].tolist()
        last = self._track["pose"][2]
        for symmetry in (6, 4, 3, 2):
            nearer = last + math.remainder(turn - last, 2 * math.pi / symmetry)
            if abs(nearer - turn) > 0.1:
                other = self._look.fit_at(frame, x, y, nearer)
                if other["score"] >= fit["score"] - TIE and self._allowed(other):
                    return other
        return fit

    def _allowed(self, fit: Record) -> bool:
        track = self._track
        if not convincing(self._look.template, track, fit):
            return False
        if not track["missed"] and distance(fit, track["expected"]) <= self._look.template["side"] / 4:
            return True
        return not (self._belongs_to_another(fit["pose"][:2]) or self._was_always_there(fit))

    def _belongs_to_another(self, place: Floats) -> bool:
        """Another is measured at this place, or another that looks the same was lost nearer to it."""
        company, size = self._company, self._look.box[2:]
        tracks, mine = company.tracks, math.dist(place, self._track["expected"][:2])
        absent = tracks["pending"] | (tracks["missed"] > 0)
        offsets = np.where(absent[:, None], tracks["expected"], tracks["pose"])[:, :2] - place
        gaps = np.hypot(*offsets.T)
        for other in np.flatnonzero(gaps < np.where(absent, mine, max(size))).tolist():
            # Boxes that the user drew over one another share their object.
            if overlap(company.homes[other] - self._look.home, size) >= SHARED:
                continue
            if not absent[other]:
                if overlap(offsets[other], size) >= self._iou:
                    return True
            elif self._resembles(other):
                return True
        return False

    def _resembles(self, other: int) -> bool:
        first = layout_of(self._company.first)[0]
        x, y = self._company.homes[other]
        fit = self._look.fit_at(first, x, y, 0.0)
        there = distance(fit, self._company.homes[other]) < self._look.template["side"] / 4
        return bool(there and fit["score"] >= self._look.template["sure_score"])

    def _was_always_there(self, fit: Record) -> bool:
        """The first frame matches here too, though the target was elsewhere: this is scenery."""
        if len(self._periods) and distance(fit, self._look.home) < 2 * max(self._look.box[2:]):
            return False
        then = self._look.fit_at(layout_of(self._company.first)[0], *fit["pose"].tolist())
        elsewhere = distance(then, self._look.home) > self._look.template["side"] / 2
        same = distance(then, fit["pose"]) < self._look.template["side"] / 2
        return bool(elsewhere and same and then["score"] >= fit["score"] - 2 * TIE)
