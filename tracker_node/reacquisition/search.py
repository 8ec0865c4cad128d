"""Finding a target that is not where it was expected, and making sure that it is the right one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Tracking
from tracker_node.frames import layout_of
from tracker_node.icgn.appearance import SMEARED_DOUBT, Appearance, distance
from tracker_node.icgn.frame_step import BRIEFLY, convincing
from tracker_node.icgn.prediction import leeway
from tracker_node.icgn.records import Record, Records
from tracker_node.icgn.segmentation import forget_cover
from tracker_node.nssd.matching import overlap, sweep
from tracker_node.reacquisition.coarse_search import scan
from tracker_node.reacquisition.lookalikes import SAME_PLACE, shifted
from tracker_node.reacquisition.search_schedule import Itinerary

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

    def near(self, image: Image, frame: Record) -> Record | None:
        """A FIT in the window around the expected pose, or None."""
        best, strain = self._in_window(image, frame), self._look.template["strain"]
        if best is None and strain.any():
            strain[:] = 0.0  # it may have sprung back faster than the strain could follow
            best = self._in_window(image, frame)
        return best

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
        return not (self._belongs_to_another(fit) or self._was_always_there(fit))

    def _belongs_to_another(self, fit: Record) -> bool:
        """Another is measured at this place, or another that looks the same was lost nearer to it."""
        company, size = self._company, self._look.box[2:]
        tracks, mine = company.tracks, distance(fit, self._track["expected"])
        absent = tracks["pending"] | (tracks["missed"] > 0)
        offsets = np.where(absent[:, None], tracks["expected"], tracks["pose"])[:, :2] - fit["pose"][:2]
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
