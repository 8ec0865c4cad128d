"""What else in the first frame looks like a target: its own repeating pattern, and twins around it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rigcore.arrays import Floats, Image
from tracker_node.frames import layout_of
from tracker_node.icgn.appearance import Appearance, distance
from tracker_node.reacquisition.coarse_search import Peak, scan
from tracker_node.reacquisition.search_schedule import TILE_CELLS, TURN_STEP

RESEMBLANCE = 0.6
"""The coarse correlation from which a place is examined."""
WHOLE = 0.85
"""The score of a fit that lies wholly on a look-alike."""
SAME_PLACE = 2.0
"""Pixels."""
MOST_PERIODS = 8
OVERLAPPING = 0.75
"""Of the box's sides. A match that is nearer is a period of its own pattern."""


@dataclass(frozen=True)
class Lookalikes:
    periods: Floats
    """(n, 2) shifts, in the template's axes, after which its pattern matches again; shortest first."""
    twins: Floats
    """(n, 3) poses of separate objects, nearest first."""


def survey(first: Image, look: Appearance, *, widely: bool) -> Lookalikes:
    """Search the box for its periods, and if `widely` about five boxes around it, at about its own angle."""
    free, (x, y), size = look.texture.shows, look.home, np.array(look.box[2:])
    near = scan(first, look.sketch, x, y, OVERLAPPING * max(look.box[2:]), [0.0], MOST_PERIODS + 1)
    shifts = _matches(first, look, near)[:, :2] - look.home
    if not (widely or len(shifts)):
        return Lookalikes(shifts, np.empty((0, 3)))
    periods = shifts[(np.abs(shifts) < OVERLAPPING * size).all(axis=1)][: MOST_PERIODS // 2 + 1]
    both_ways = [shift for shift in -periods if np.linalg.norm(periods - shift, axis=1).min() > SAME_PLACE]
    reach, far = TILE_CELLS * look.sketch.step, []
    turns = [-TURN_STEP, 0.0, TURN_STEP] if free[2] else [0.0]
    for dx, dy in product(*((-reach, reach) if shown else (0.0,) for shown in free[:2])) if widely else ():
        far += scan(first, look.sketch, x + dx, y + dy, reach + 2 * look.sketch.step, turns, 6)
    twins = _matches(first, look, far)
    apart = (np.abs(twins[:, :2] - look.home) >= OVERLAPPING * size).any(axis=1)
    return Lookalikes(np.vstack([periods, *both_ways]), twins[apart])


def _matches(first: Image, look: Appearance, peaks: list[Peak]) -> Floats:
    """(n, 3) poses other than its own at which the template fits, nearest first."""
    others = [peak for peak in peaks if peak[0] > RESEMBLANCE and math.dist(peak[1:3], look.home) > 1]
    if not others:
        return np.empty((0, 3))
    places: list[Floats] = [np.array([*look.home, 0.0])]
    fits = look.fits_at(layout_of(first)[0], others, 32)
    for fit in sorted(fits, key=lambda fit: distance(fit, look.home)):
        new = all(distance(fit, place) > SAME_PLACE for place in places)
        # Beyond the box, a half-matching fit only hangs over the rim of the target's own pattern.
        rim = min(look.box[2:]) / 2 < distance(fit, look.home) < 1.2 * max(look.box[2:])
        if new and fit["score"] >= max(look.template["sure_score"], WHOLE * rim):
            places.append(fit["pose"].copy())
    return np.array(places)[1:]


def shifted(pose: Floats, shift: Floats) -> tuple[float, float, float]:
    """A pose moved along its own axes."""
    x, y, turn = pose.tolist()
    cos, sin = math.cos(turn), math.sin(turn)
    return x + cos * shift[0] + sin * shift[1], y - sin * shift[0] + cos * shift[1], turn
