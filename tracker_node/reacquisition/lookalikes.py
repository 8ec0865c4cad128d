"""What else in the first frame looks like a target: its own repeating pattern, and twins around it."""

import math
from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats, Image
from tracker_node.frames import layout_of
from tracker_node.icgn.appearance import Appearance, distance
from tracker_node.reacquisition.coarse_search import scan
from tracker_node.reacquisition.search_schedule import TILE_CELLS, TURN_STEP

RESEMBLANCE = 0.6
"""The coarse correlation from which a place is examined."""
WHOLE = 0.85
"""The score of a fit that lies wholly on a look-alike."""
SAME_PLACE = 2.0
"""Pixels."""
MOST_PERIODS = 8


@dataclass(frozen=True)
class Lookalikes:
    periods: Floats
    """(n, 2) shifts, in the template's axes, after which its pattern matches again; shortest first."""
    twins: Floats
    """(n, 3) poses of separate objects, nearest first."""


def survey(first: Image, look: Appearance) -> Lookalikes:
    """Search about five boxes around the target, at about its own angle."""
    frame, free, (x, y) = layout_of(first)[0], look.texture.shows, look.home
    width, height = look.box[2:]
    reach = TILE_CELLS * look.sketch.step
    turns = [-TURN_STEP, 0.0, TURN_STEP] if free[2] else [0.0]
    peaks = scan(first, look.sketch, x, y, max(width, height) * 0.6, [0.0], MOST_PERIODS + 1)
    for dx in (-reach, reach) if free[0] else (0.0,):
        for dy in (-reach, reach) if free[1] else (0.0,):
            peaks += scan(first, look.sketch, x + dx, y + dy, reach + 2 * look.sketch.step, turns, 6)
    fits = look.fits_at(frame, [peak for peak in peaks if peak[0] > RESEMBLANCE], 32)
    places: list[Floats] = [np.array([x, y, 0.0])]
    for fit in sorted(fits, key=lambda fit: distance(fit, look.home)):
        new = all(distance(fit, place) > SAME_PLACE for place in places)
        close = distance(fit, look.home) < 1.2 * max(width, height)
        # Beyond the box, a half-matching fit only hangs over the rim of the target's own pattern.
        rim = close and distance(fit, look.home) > min(width, height) / 2
        if new and fit["score"] >= max(look.template["sure_score"], WHOLE * rim):
            places.append(fit["pose"].copy())
    poses = np.array(places)[1:]
    shifts = poses[:, :2] - look.home
    overlapping = (np.abs(shifts) < 0.75 * np.array([width, height])).all(axis=1)
    periods = shifts[overlapping][: MOST_PERIODS // 2 + 1]
    both_ways = [shift for shift in -periods if np.linalg.norm(periods - shift, axis=1).min() > SAME_PLACE]
    return Lookalikes(np.vstack([periods, *both_ways]), poses[~overlapping])


def shifted(pose: Floats, shift: Floats) -> tuple[float, float, float]:
    """A pose moved along its own axes."""
    x, y, turn = pose.tolist()
    cos, sin = math.cos(turn), math.sin(turn)
    return x + cos * shift[0] + sin * shift[1], y - sin * shift[0] + cos * shift[1], turn
