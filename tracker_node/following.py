"""The compiled work of a frame: predict, refine and check every target."""

import math

import numpy as np

from rigcore.arrays import Floats
from rigcore.compiled import compiled
from tracker_node.learning import learn
from tracker_node.motion import advance, predict
from tracker_node.records import Record, Records
from tracker_node.refinement import refine
from tracker_node.sampling import sample

AS_USUAL = 0.9
"""The share of its usual score at which a match needs no second opinion from a search."""
MAX_DOUBT = 0.6
"""Pixels of standard error: a position 2 px off would be more than three of them."""
MAX_TURN_DOUBT = 1.5
"""Pixels at the template's radius. Beyond it the angle is reported unknown."""
GAIN_RANGE = 3.0
"""How far the contrast may change between frames. A target's shadow has its shape, but not its contrast."""
HABIT = 0.2
"""Per frame: how fast the usual score and gain follow."""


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

    Returns how many targets are left `pending` for a search, or -1 if none saw any change.
    """
    frame, fit = frames[0], fits[0]
    frame.address = address
    pending = unchanged = 0
    for index in range(len(tracks)):
        template, track = templates[index], tracks[index]
        track.unchanged = track.missed == 0 and track.run > 0 and _unchanged(frame, template, track, fit)
        track.pending = False
        if track.unchanged:
            unchanged += 1
            continue
        predict(track, elapsed + track.missed)
        for axis in range(3):
            fit.pose[axis] = track.expected[axis]
        if track.missed == 0:
            refine(frame, template, fit)
            steady = 1 / GAIN_RANGE < fit.gain / track.usual_gain < GAIN_RANGE
            enough = max(AS_USUAL * track.usual_score, template.least_score)
            if steady and fit.score >= enough and fit.doubt < MAX_DOUBT:
                _accept(template, track, fit, elapsed, poses[index])
                continue
        track.pending = True
        pending += 1
    return -1 if unchanged == len(tracks) else pending


@compiled
def try_pose(
    frames: Records, templates: Records, index: int, fits: Records, x: float, y: float, turn: float
) -> tuple[float, float, float, float, float, float]:
    """Refine one target from a pose. Returns x, y, turn, score, gain and doubt; `fits` keeps the rest."""
    fit = fits[0]
    fit.pose[0], fit.pose[1], fit.pose[2] = x, y, turn
    refine(frames[0], templates[index], fit)
    return fit.pose[0], fit.pose[1], fit.pose[2], fit.score, fit.gain, fit.doubt


@compiled
def accept(
    templates: Records, tracks: Records, index: int, fits: Records, elapsed: int, pose: Floats
) -> None:
    """Take the last `try_pose` as the target's measurement."""
    _accept(templates[index], tracks[index], fits[0], elapsed, pose)


@compiled
def _accept(template: Record, track: Record, fit: Record, elapsed: int, pose: Floats) -> None:
    advance(track, fit, elapsed + track.missed)
    learn(template, fit)
    track.usual_score += HABIT * (fit.score - track.usual_score)
    track.usual_gain += HABIT * (fit.gain - track.usual_gain)
    track.pending = False
    pose[0], pose[1], pose[3] = fit.pose[0], fit.pose[1], fit.score
    pose[2] = math.degrees(fit.pose[2]) if fit.turn_doubt < MAX_TURN_DOUBT else np.nan
    for axis in range(3):
        track.witness_pose[axis] = fit.looked_from[axis]
    track.witness, track.checksum = fit.seen[0], _checksum(template, fit)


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
    bits, total = fit.seen[:].view(np.int32), 0
    for i in range(template.cells * template.per_cell):
        total += bits[i]
    return total
