"""Which probes lie on the still background, and how the camera moved.

The camera's motion adds to everything, so the background is among what moves least. Within that, it is the
group that one shift, roll and zoom explain best (least quantile of squares, over pairs of probes).
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from rigcore.arrays import Bools, Complexes, Floats, Ints
from tracker_node.selection.automatic.trial import Trial, bridged, rms, unexplained

HELD = 0.98
"""The share of the frames in which a target must be found."""
AMONG_THE_CALMEST = 2.5
"""Times the motion of the calmest probes. A roll moves the picture's rim that much more than its middle."""
STILL = 0.1
"""Pixels RMS. A camera that moves less stands still."""
QUANTILE = 0.4
"""The share of the calmest probes that must be background."""
AGREEMENT = 3.0
"""Times the residual of that quantile, within which a probe belongs to the background."""
MOST_PAIRS = 200
WIDE = 0.4
"""Of the picture's area. A group that spans so much is scenery, and not one object before a plain wall."""
MOST_ROLL = 0.05
"""Radians RMS. What turns more is no camera."""
MUCH_CALMER = 0.25
"""Of the liveliest probe's motion. A small group that moves more may be a part of the rig."""


@dataclass(frozen=True)
class Background:
    members: Bools
    """(probes,)"""
    camera: Complexes
    """(frames, 2): the camera moves the place z = x + i y by a + b z."""
    wide: bool
    scatter: float
    """Pixels RMS that the camera's motion leaves unexplained in a typical member."""
    tone: float = 0.0
    """The part of that which stands out in its spectrum, as flicker and shake can cause."""

    @property
    def shake(self) -> float:
        """Pixels RMS at the picture's top left."""
        return float(rms(self.camera[:, :1])[0])

    def unshaken(self, own: Complexes) -> Complexes:
        """Without what follows the camera after all: parallax, and a box that slides along a crooked edge."""
        if self.shake < STILL:
            return own
        x, y = self.camera[:, 0].real, self.camera[:, 0].imag
        return unexplained(own, np.column_stack([x, y, x * x, x * y, y * y, self.camera[:, 1].imag]))


def find_background(trial: Trial, size: tuple[int, int], allowed: Bools) -> Background:
    """Among the `allowed` probes of a picture of this width and height."""
    none = Background(
        np.zeros(len(allowed), bool), np.zeros((len(trial.shifts), 2), np.complex128), False, 0.0
    )
    motion, held = rms(trial.shifts), trial.held >= HELD
    usable = np.flatnonzero(allowed & held & (trial.normals == 0))
    if not len(usable):
        return none
    calmest = np.sort(motion[usable])[min(2, (len(usable) - 1) // 2)]
    pool = usable[motion[usable] <= AMONG_THE_CALMEST * calmest + STILL]
    shifts = bridged(trial.shifts.real) + 1j * bridged(trial.shifts.imag)
    group = _best_group(shifts, trial.homes, pool)
    for _ in range(2):
        # Trimmed squares. A fit to all that roughly agree would take in a rig that moves slightly.
        camera = _fitted(shifts[:, group], trial.homes[group], size)
        residuals = rms(trial.without(camera))
        group = pool[np.argsort(residuals[pool])[: len(group)]]
    scatter = float(np.median(residuals[group]))
    group = usable[residuals[usable] <= AGREEMENT * scatter + 1e-3]
    homes = trial.homes[group]
    wide = bool(np.ptp(homes.real) * np.ptp(homes.imag) >= WIDE * size[0] * size[1])
    moved = float(np.median(motion[group]))
    calm = moved < max(STILL, MUCH_CALMER * motion[trial.held > 0.5].max())
    # The camera's motion adds to everything, so edges that stood still bear witness against it.
    stiller = held & (motion + STILL < MUCH_CALMER * residuals)
    if not wide and stiller.sum() > len(group):
        return none
    if not (calm or (wide and rms(camera[:, 1:])[0] < MOST_ROLL)):
        return none
    found = Background(np.isin(np.arange(len(allowed)), group), camera, wide, scatter)
    return replace(found, tone=float(np.median(trial.tones(found.unshaken(trial.without(camera)[:, group])))))


def _best_group(shifts: Complexes, homes: Complexes, pool: Ints) -> Ints:
    if len(pool) < 4:
        return pool
    moves, places = shifts[:, pool] - shifts[:, pool].mean(axis=0), homes[pool]
    # A residual is linear in the probes' shifts, so their covariance gives its size without the frames.
    covariance = moves.conj().T @ moves / len(moves)
    pairs = np.array(list(combinations(range(len(pool)), 2)))
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))[:MOST_PAIRS]]
    i, j, k = pairs[:, :1], pairs[:, 1:], np.arange(len(pool))
    far = (places - places[i]) / (places[j] - places[i])
    terms = ((k, 1.0), (i, far - 1), (j, -far))
    squares: Floats = np.real(sum(np.conj(a) * b * covariance[m, n] for m, a in terms for n, b in terms))
    count = max(round(QUANTILE * len(pool)), 3)
    groups = np.argsort(squares, axis=1)[:, :count]
    worst = np.sqrt(np.abs(np.take_along_axis(squares, groups[:, -1:], axis=1)[:, 0]))
    # Neighbours agree also on a part that bends, so a group counts by how far it spreads.
    return np.asarray(pool[groups[np.argmin((worst + 1e-3) / places[groups].std(axis=1))]])


def _fitted(shifts: Complexes, homes: Complexes, size: tuple[int, int]) -> Complexes:
    """Least squares. Probes that lie close together give only a shift, as their roll would be noise."""
    arms, mean = homes - homes.mean(), shifts.mean(axis=1)
    leverage = float(np.sum(abs(arms) ** 2))
    turn = shifts @ arms.conj() / leverage if leverage > (max(size) / 4) ** 2 else np.zeros_like(mean)
    return np.column_stack([mean - turn * homes.mean(), turn])
