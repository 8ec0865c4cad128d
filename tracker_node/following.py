"""The compiled work of a frame: predict, refine and check every target."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled
from tracker_node.learning import learn
from tracker_node.motion import advance, leeway, predict, stalled
from tracker_node.records import Record, Records
from tracker_node.refinement import refine
from tracker_node.sampling import sample

MAX_DOUBT = 0.6
"""Pixels of standard error: a position 2 px off would be more than three of them."""
MAX_TURN_DOUBT = 1.5
"""Pixels at the template's radius. Beyond it the angle is reported unknown."""
GAIN_RANGE = 2.5
"""How far the contrast may change at once. A target's shadow has its shape, but not its contrast."""
NEARLY_HEALTHY = 0.92
"""Of the healthy score: all that can be asked of a target that never matches well."""
HABIT, SLOW_HABIT = 0.2, 0.005
"""Per frame: how fast the usual score and gain follow, and how fast the healthy score may fall."""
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
        predict(track, elapsed + track.missed)
        if track.missed == 0:
            for axis in range(3):
                fit.pose[axis] = track.expected[axis]
            refine(frame, template, fit)
            sharp = fit.typical_mismatch < template.blurred_above or track.sharp_for > 0
            if (
                sharp
                and convincing(template, track, fit)
                and fit.score >= template.as_usual * track.usual_score
            ):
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
def convincing(template: Record, track: Record, fit: Record) -> bool:
    """Whether a fit can be the target. More is asked where the target, or that contrast, was not expected."""
    miss = math.hypot(fit.pose[0] - track.expected[0], fit.pose[1] - track.expected[1])
    needed = template.least_score
    if track.missed > 0 or miss > leeway(track):
        needed = max(needed, min(template.sure_score, NEARLY_HEALTHY * track.healthy_score))
    if not 1 / GAIN_RANGE < fit.gain / track.usual_gain < GAIN_RANGE:
        needed = max(needed, NEARLY_HEALTHY * track.healthy_score)
    return bool(fit.score >= needed and fit.doubt < MAX_DOUBT)


@compiled
def accept(template: Record, track: Record, fit: Record, elapsed: int, pose: Floats) -> None:
    """Take a fit as the target's measurement, and report it in `pose`: x, y, degrees and score."""
    if track.missed == 0 and stalled(track, fit):
        track.stalls += 1
    else:
        track.stalls = 0
        advance(track, fit, elapsed + track.missed)
    learn(template, fit)
    track.usual_score += HABIT * (fit.score - track.usual_score)
    track.usual_gain += HABIT * (fit.gain - track.usual_gain)
    # It starts at 1, so at first it must fall quickly to what the footage allows.
    rate = HABIT if fit.score > track.healthy_score else max(SLOW_HABIT, 1 / (track.frames + 2))
    track.healthy_score += rate * (fit.score - track.healthy_score)
    track.frames += 1
    track.sharp_for -= 1
    track.pending = False
    pose[0], pose[1], pose[3] = fit.pose[0] + template.shift[0], fit.pose[1] + template.shift[1], fit.score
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
        total += np.float32(fit.seen[i]).view(np.int32)
    return total
