"""The compiled work of a frame: predict, refine and check every target."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled
from tracker_node.icgn.gauss_newton import grope, refine
from tracker_node.icgn.interpolation import sample
from tracker_node.icgn.prediction import advance, leeway, predict, stalled
from tracker_node.icgn.records import Record, Records
from tracker_node.icgn.segmentation import learn, settle
from tracker_node.icgn.strain import stretch

MAX_DOUBT = 0.6
"""Pixels of standard error: a position 2 px off would be more than three of them."""
FLEXIBLE, FLEXIBLE_DOUBT, FLEXIBLE_SHARE = 0.18, 0.9, 0.8
"""A target whose parts usually disagree by FLEXIBLE pixels is not rigid. It may have up to FLEXIBLE_DOUBT,
and where it is expected it needs only this share of the least score."""
MAX_TURN_DOUBT = 1.5
"""Pixels at the template's radius. Beyond it the angle is reported unknown."""
GAIN_RANGE = 2.5
"""How far the contrast may change at once. A target's shadow has its shape, but not its contrast."""
BRIEFLY = 2
"""Frames that a target may be missed and still be expected nearby."""
ASTRAY = 0.6
"""Of the usual score. A fit below it has missed the target, and a start above it is near enough."""
HABIT = 0.2
"""Per frame: how fast the usual score and gain follow."""
AT_REST = 0.1
"""Pixels. A target that moves less does not contradict another's sign of a repeated frame."""

UNCHANGED, STALLED = -1, -2


@compiled
def follow(
    frames: Records,
    address: int,
    templates: Records,
    tracks: Records,
    fits: Records,
    elapsed: int,
    poses: Floats,
) -> int:
    """Measure each target near its predicted pose, `elapsed` frames on, and fill its row of `poses`.

    Returns how many are left `pending` for a search. If none, it may be UNCHANGED (every pixel read is
    as it was) or STALLED (the frame was shown twice, and compressed anew).
    """
    frame, fit = frames[0], fits[0]
    frame.address = address
    pending = unchanged = stalls = moved = 0
    for index in range(len(tracks)):
        template, track = templates[index], tracks[index]
        track.pending = False
        if track.missed == 0 and track.run > 0 and _unchanged(frame, template, track, fit):
            unchanged += 1
            continue
        for k in range(3):
            template.strain[k] = template.next_strain[k]
        predict(track, elapsed + track.missed)
        if track.missed == 0:
            for axis in range(3):
                fit.pose[axis] = track.expected[axis]
            refine(frame, template, fit)
            good = _beyond_doubt(template, track, fit)
            if not good and fit.score < ASTRAY * track.usual_score and not template.periodic:
                reach = min(1.5 * leeway(track), template.side / 2)
                if grope(frame, template, fit, track.expected, reach, ASTRAY * track.usual_score):
                    refine(frame, template, fit)
                    good = _beyond_doubt(template, track, fit)
            if good:
                moved += math.hypot(fit.pose[0] - track.pose[0], fit.pose[1] - track.pose[1]) > AT_REST
                accept(template, track, fit, elapsed, poses[index])
                stalls += track.stalls > 0
                continue
        track.pending = True
        pending += 1
    if unchanged == len(tracks):
        return UNCHANGED
    pending += _part_doubles(templates, tracks)
    return STALLED if stalls and not moved and not pending else pending


@compiled
def _beyond_doubt(template: Record, track: Record, fit: Record) -> bool:
    sharp = fit.typical_mismatch < template.blurred_above or track.sharp_for > 0
    return bool(
        sharp and fit.score >= template.as_usual * track.usual_score and convincing(template, track, fit)
    )


@compiled
def convincing(template: Record, track: Record, fit: Record) -> bool:
    """Whether a fit can be the target. More is asked where the target, or that contrast, was not expected."""
    miss = math.hypot(fit.pose[0] - track.expected[0], fit.pose[1] - track.expected[1])
    surprising = track.missed > 0 or miss > leeway(track)
    # No more can be asked of a target than it usually gives.
    healthy = template.as_usual * track.healthy_score
    if not 1 / GAIN_RANGE < fit.gain / track.usual_gain < GAIN_RANGE:
        needed = healthy
    elif track.missed > BRIEFLY or miss > template.side / 2 or (template.periodic and surprising):
        needed = min(template.sure_score, healthy)
    elif surprising:
        needed = min(template.sure_score, template.as_usual**2 * track.usual_score)
    else:
        needed = 0.0
    # What is left of a covered target lies to one side, and misleads more than its scatter admits.
    tolerated = MAX_DOUBT * min(fit.score / track.healthy_score, 1.0)
    tolerated = max(tolerated, min(3 * track.usual_doubt, FLEXIBLE_DOUBT))
    flexing = track.usual_doubt > FLEXIBLE and not surprising
    least = template.least_score * (FLEXIBLE_SHARE if flexing else 1.0)
    return bool(max(fit.score, fit.soft_score) >= max(needed, least) and fit.doubt < tolerated)


@compiled
def accept(template: Record, track: Record, fit: Record, elapsed: int, pose: Floats) -> None:
    """Take a fit as the target's measurement, and report it in `pose`: x, y, degrees and score."""
    if track.missed == 0 and stalled(track, fit):
        track.stalls += 1
    else:
        track.stalls = 0
        advance(track, fit, elapsed + track.missed, template.side)
    learn(template, fit)
    stretch(template, fit)
    track.usual_score += HABIT * (fit.score - track.usual_score)
    track.usual_gain += HABIT * (fit.gain - track.usual_gain)
    track.usual_doubt += max(HABIT / 10, 1 / (track.frames + 1)) * (fit.doubt - track.usual_doubt)
    track.healthy_score = settle(track.healthy_score, fit.score, track.frames)
    track.frames += 1
    track.sharp_for -= 1
    track.pending = False
    pose[0], pose[1] = fit.pose[0] + template.shift[0], fit.pose[1] + template.shift[1]
    pose[3] = max(fit.score, fit.soft_score)
    pose[2] = math.degrees(fit.pose[2]) + template.shift[2] if fit.turn_doubt < MAX_TURN_DOUBT else np.nan
    for axis in range(3):
        track.witness_pose[axis] = fit.looked_from[axis]
    track.witness, track.checksum = fit.seen[0], _checksum(template, fit)


@compiled
def _part_doubles(templates: Records, tracks: Records) -> int:
    """Where two targets have settled on one object, the more surprised one is searched for again."""
    parted = 0
    for first in range(len(tracks)):
        one, home = tracks[first], templates[first].home
        near = templates[first].side / 4
        for second in range(first):
            other = tracks[second]
            if abs(one.pose[0] - other.pose[0]) > near or abs(one.pose[1] - other.pose[1]) > near:
                continue
            other_home = templates[second].home
            apart = math.hypot(home[0] - other_home[0], home[1] - other_home[1]) > 3 * near
            if apart and not (one.pending or other.pending):
                loser = one if one.miss >= other.miss else other
                loser.pending, loser.missed = True, 1
                parted += 1
    return parted


@compiled
def _unchanged(frame: Record, template: Record, track: Record, fit: Record) -> bool:
    """Whether the frame shows exactly what the last one did. One point settles it for most new frames."""
    for axis in range(3):
        fit.pose[axis] = track.witness_pose[axis]
    for count in (1, template.per_cell):
        sample(frame, template, fit, count)
        if not abs(fit.seen[0] - track.witness) <= 1e-5 * abs(track.witness):
            return False
    return bool(_checksum(template, fit) == track.checksum)


@compiled
def _checksum(template: Record, fit: Record) -> int:
    total = 0
    for i in range(template.cells * template.per_cell):
        total += int(np.float32(fit.seen[i]).view(np.int32))
    return total
