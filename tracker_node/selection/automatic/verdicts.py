"""What a trial says of each box: whether it held, and whether it has a motion of its own."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Bools, Complexes, Floats
from tracker_node.selection.automatic.background import HELD, STILL, Background
from tracker_node.selection.automatic.candidates import Candidate
from tracker_node.selection.automatic.motion_map import MotionMap
from tracker_node.selection.automatic.trial import FEWEST_FRAMES, Trial, bridged, rms, unexplained

PLAIN_MOTION = 0.5
"""Pixels RMS. So much is motion whatever its spectrum, if the picture changes there."""
LEAST_MOTION = 0.008
"""Pixels RMS. Interpolation and compression can feign less."""
TONAL = 0.6
"""Of a signal's RMS: the share that the peaks of its spectrum hold if it oscillates."""
IN_STEP = 0.4
"""The correlation with the liveliest box from which a faint motion is part of the same."""
DIP = 0.85
"""Of its median score. A still box whose score dips below it is crossed by something."""
JUMP = 0.3
"""Of a box's side. A track that leaves its own course by so much has gone over to a look-alike."""
FLICKER = 0.01
"""The RMS of the light's relative change from which it flickers."""
CAMERA_SHARE = 0.5
"""Of a box's variance. Where the camera explains more, the box shows the shake, unless it moves far more."""


@dataclass(frozen=True, eq=False)
class Verdict:
    candidate: Candidate
    motion: float
    """Pixels RMS of its own; 0 if it stood still."""
    scatter: float
    """Pixels RMS of its own, whatever their cause."""
    merit: float
    """From 0 to 1, how far its track can be trusted; 0 if it did not hold."""
    turns: bool
    """Its angle oscillates, well above its noise."""
    track: Complexes
    """(frames,) its own shifts."""


def judge(trial: Trial, background: Background, motion: MotionMap) -> list[Verdict]:
    own = trial.without(background.camera)
    scatters = rms(own)
    # A rig may shake its own camera, but then it moves more than that does.
    own = np.where(scatters > 3 * background.shake, own, background.unshaken(own))
    merits = _merits(trial, own, scatters)
    if background.shake > STILL:
        shaken = scatters**2 - rms(own) ** 2 > CAMERA_SHARE * scatters**2
        merits[shaken & (scatters > 3 * background.scatter)] = 0.0
        merits[(trial.normals != 0) & (scatters**2 - rms(own) ** 2 > (3 * background.scatter) ** 2)] = 0.0
    angles = (trial.angles + np.angle(1 + background.camera[:, 1:], deg=True)).astype(np.complex128)
    if trial.light.std() > FLICKER and len(own) > FEWEST_FRAMES:
        # A box that the flicker saturates seems to move with it, and compression follows its rate.
        powers = np.column_stack([trial.light[:, None] ** (1, 2, 3), np.gradient(trial.light)])
        steady, angles = unexplained(own, powers), unexplained(angles, powers)
        feigned = rms(own - steady)
        merits[(feigned > np.maximum(rms(steady) / 2, LEAST_MOTION)) & (feigned < PLAIN_MOTION)] = 0.0
        own = np.where(feigned < PLAIN_MOTION, steady, own)
    scatters, tones = rms(own), trial.tones(own)
    floor = max(LEAST_MOTION, background.scatter / 2, 3 * background.tone)
    # A faint box can wander by as much, but then the picture there does not change.
    changes = np.array([motion.within(each.box).any() for each in trial.candidates], bool)
    usual = np.quantile(np.abs(np.nan_to_num(own - np.median(np.nan_to_num(own), axis=0))), 0.95, axis=0)
    plain = changes & (np.minimum(scatters, usual) > max(PLAIN_MOTION, 10 * background.scatter))
    motions = np.where(plain, scatters, np.where(tones > floor, np.minimum(tones, scatters), 0.0))
    motions = np.where(motions > 0, motions, _in_step(own, motions * merits, floor))
    turns: Bools = trial.tones(angles) > TONAL * rms(angles)
    turns &= np.isfinite(angles).mean(axis=0) >= HELD
    columns = (each.tolist() for each in (motions, scatters, merits, turns))
    return [Verdict(*fields) for fields in zip(trial.candidates, *columns, own.T, strict=True)]


def _merits(trial: Trial, own: Complexes, scatters: Floats) -> Floats:
    merits, jumps = np.zeros(len(scatters)), _jumps(own[(trial.stretch == 0) & trial.fresh])
    for k in np.flatnonzero(trial.held >= HELD).tolist():
        scores = np.sort(trial.scores[np.isfinite(trial.scores[:, k]), k])
        low, usual, candidate = scores[len(scores) // 32], scores[len(scores) // 2], trial.candidates[k]
        side = min(candidate.box[2:])
        crossed = low < DIP * usual and scatters[k] < side / 4
        # A line that sweeps far meets others like it.
        stray = jumps[k] > max(JUMP * side, 0.1 * scatters[k])
        merits[k] = (
            0.0 if crossed or stray else low**2 * 0.5 ** (bool(candidate.lock) + int(trial.held[k] < 1))
        )
    return merits


def _in_step(own: Complexes, liveliness: Floats, floor: float) -> Floats:
    """The RMS of what each box shares with the liveliest. That finds a wing's slight motion near its root."""
    if not liveliness.any():
        return np.zeros(len(liveliness))
    lead = own[:, [int(liveliness.argmax())]]
    parts = bridged(np.hstack([lead.real, lead.imag]))
    parts -= parts.mean(axis=0)
    along = parts @ np.linalg.svd(parts, full_matrices=False).Vh[:1].T
    # In steps, so that two slow drifts do not pass for one motion.
    steps = np.diff(own, axis=0)
    left = rms(unexplained(steps, np.diff(along, axis=0)))
    correlated = left**2 < (1 - (IN_STEP / 2) ** 2) * rms(steps) ** 2
    shared = np.sqrt(np.maximum(rms(own) ** 2 - rms(unexplained(own, along)) ** 2, 0))
    return np.where(correlated & (shared > np.maximum(IN_STEP * rms(own), floor / 2)), shared, 0.0)


def _jumps(shifts: Complexes) -> Floats:
    """Pixels by which each track's worst miss of its own autoregression exceeds five usual ones."""
    worst = np.zeros(shifts.shape[1])
    if len(shifts) < 16:
        return worst
    for series in (bridged(shifts.real), bridged(shifts.imag)):
        for k in np.flatnonzero(np.ptp(series, axis=0) > 1):
            rows = np.lib.stride_tricks.sliding_window_view(series[:, k] - series[:, k].mean(), 4)
            misses = np.abs(rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0])
            worst[k] = max(worst[k], misses.max() - 5 * np.quantile(misses, 0.8))
    return worst
