"""The compiled work of a frame: predict, refine and check every target."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled
from tracker_node.icgn.gauss_newton import grope, refine
from tracker_node.icgn.interpolation import call_ahead, sample
from tracker_node.icgn.prediction import advance, leeway, predict, stalled
from tracker_node.icgn.records import Record, Records
from tracker_node.icgn.segmentation import learn, settle
from tracker_node.icgn.strain import stretch
from tracker_node.icgn.threads import fetch_and_add
from tracker_node.icgn.views import SAME_LOOK, likeness, remember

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

STEADY, CLEAN = 0.05, 0.95
"""A target that is usually predicted within so many pixels, and scores so well, needs no rough step."""
BATCH = 8
"""Targets that a thread takes at a time."""
SKEW = 0.382
"""Targets are sorted by x + SKEW y, on which the rows and columns of a grid do not coincide."""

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
    counter: int,
    hinted: bool,
) -> int:
    """Measure each target near its predicted pose, `elapsed` frames on, and fill its row of `poses`.

    Returns what `conclude` does. Threads that share the targets pass the address of a `counter` that starts
    at 0, and conclude afterwards. If `hinted`, only those that have a hint are tried, and from there.
    """
    frame, fit = frames[0], fits[0]
    frame.address = address
    first = fetch_and_add(counter, BATCH) if counter else 0
    while first < len(tracks):
        for index in range(first, min(first + BATCH, len(tracks))):
            if index + 1 < len(tracks):
                call_ahead(frame, tracks[index + 1], templates[index + 1].side)
            if not hinted or tracks[index].hinted:
                _measure(frame, templates[index], tracks[index], fit, elapsed, poses[index])
        first = fetch_and_add(counter, BATCH) if counter else first + BATCH
    return 0 if counter else conclude(templates, tracks)


@compiled
def conclude(templates: Records, tracks: Records) -> int:
    """How many targets are left `pending` for a search.

    If none, it may be UNCHANGED (every pixel read is as it was) or STALLED (the frame was shown twice, and
    compressed anew).
    """
    pending = unchanged = stalls = moved = 0
    for index in range(len(tracks)):
        track = tracks[index]
        pending += track.pending
        unchanged += track.unchanged
        moved += track.moved
        stalls += track.stalls > 0 and not track.unchanged
    if unchanged == len(tracks):
        return UNCHANGED
    pending += _part_doubles(templates, tracks)
    return STALLED if stalls and not moved and not pending else pending


@compiled
def _measure(frame: Record, template: Record, track: Record, fit: Record, elapsed: int, pose: Floats) -> None:
    hinted, track.hinted, track.pending, track.moved = track.hinted, False, False, False
    fresh = hinted or track.missed > 0 or track.run == 0
    track.unchanged = not fresh and _unchanged(frame, template, track, fit)
    if track.unchanged:
        return
    track.pending = True
    for k in range(3):
        template.strain[k] = template.next_strain[k]
    predict(track, elapsed + track.missed)
    if track.missed > 0 and not hinted:
        return
    for axis in range(3):
        fit.pose[axis] = track.hint[axis] if hinted else track.expected[axis]
    fit.close = not fresh and track.run > 3 and track.surprise < STEADY and track.usual_score > CLEAN
    refine(frame, template, fit)
    fit.close = False
    good = _beyond_doubt(template, track, fit)
    if hinted:
        near = math.hypot(fit.pose[0] - track.hint[0], fit.pose[1] - track.hint[1]) < template.side / 4
        good = good and near and fit.score >= template.as_usual * track.healthy_score
    elif not good and fit.score < ASTRAY * track.usual_score and not template.periodic:
        reach = min(1.5 * leeway(track), template.side / 2)
        if grope(frame, template, fit, track.expected, reach, ASTRAY * track.usual_score):
            refine(frame, template, fit)
            good = _beyond_doubt(template, track, fit)
    if good:
        track.moved = math.hypot(fit.pose[0] - track.pose[0], fit.pose[1] - track.pose[1]) > AT_REST
        accept(template, track, fit, elapsed, pose)


@compiled
def _beyond_doubt(template: Record, track: Record, fit: Record) -> bool:
    sharp = fit.typical_mismatch < template.blurred_above or track.sharp_for > 0
    usual = max(template.as_usual * track.usual_score, template.trusted_above)
    return bool(sharp and fit.score >= usual and convincing(template, track, fit))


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
    score = max(fit.score, fit.soft_score)
    if least <= score < needed and likeness(template, fit) > SAME_LOOK:
        return bool(fit.doubt < max(tolerated, MAX_DOUBT))
    return bool(score >= max(needed, least) and fit.doubt < tolerated)


@compiled
def accept(template: Record, track: Record, fit: Record, elapsed: int, pose: Floats) -> None:
    """Take a fit as the target's measurement, and report it in `pose`: x, y, degrees and score."""
    if track.missed == 0 and stalled(track, fit):
        track.stalls += 1
    else:
        track.stalls = 0
        advance(track, fit, elapsed + track.missed, template.side)
    remember(template, fit)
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
    _sort(tracks)
    parted = 0
    for slot in range(len(tracks)):
        first, place = tracks[slot].sorted_index, tracks[slot].sorted_place
        one, home, near = tracks[first], templates[first].home, templates[first].side / 4
        beside = slot + 1
        while beside < len(tracks) and tracks[beside].sorted_place <= place + (1 + SKEW) * near:
            second = tracks[beside].sorted_index
            other, beside = tracks[second], beside + 1
            if abs(one.pose[0] - other.pose[0]) > near or abs(one.pose[1] - other.pose[1]) > near:
                continue
            other_home = templates[second].home
            apart = math.hypot(home[0] - other_home[0], home[1] - other_home[1]) > 3 * near
            if apart and not (one.pending or other.pending):
                loser = one if (one.miss, first) > (other.miss, second) else other
                loser.pending, loser.missed = True, 1
                parted += 1
    return parted


@compiled
def _sort(tracks: Records) -> None:
    """By insertion, since the order hardly changes from frame to frame."""
    for slot in range(len(tracks)):
        index = tracks[slot].sorted_index
        place, free = tracks[index].pose[0] + SKEW * tracks[index].pose[1], slot
        while free > 0 and tracks[free - 1].sorted_place > place:
            tracks[free].sorted_index = tracks[free - 1].sorted_index
            tracks[free].sorted_place = tracks[free - 1].sorted_place
            free -= 1
        tracks[free].sorted_index, tracks[free].sorted_place = index, place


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
