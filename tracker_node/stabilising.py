"""Taking the camera's motion out of poses, by way of targets that stand still in the world."""

import numpy as np

from rigcore.arrays import Bools, Floats

MOST_LEVERAGE = 3.0
"""The camera's roll is removed only if that magnifies the references' own noise by less than this."""


class Stabiliser:
    """Fits a shift, and where it can a roll, to the references, and undoes it on every pose."""

    def __init__(self, homes: Floats, radii: Floats, shows: Bools, references: Bools) -> None:
        """`homes` (n, 2) and `radii` (n,) in pixels; `shows` (n, 3) for x, y and angle; `references` (n,)."""
        self._references, self._shows = references, shows
        self._homes = homes
        self._used = shows & references[:, None]
        self._pivot = homes[references].mean(axis=0)
        # How each coordinate of each target answers to a small shift in x, in y, and a roll.
        arms = homes - self._pivot
        self._response = np.tile(np.eye(3), (len(homes), 1, 1))
        self._response[:, 0, 2], self._response[:, 1, 2], self._response[:, 2, 2] = (
            arms[:, 1],
            -arms[:, 0],
            radii,
        )
        self._radii = radii
        self._shifts = self._used[:, :2].any(axis=0)
        self._reach = float(np.linalg.norm(arms, axis=1).max())
        self._rolls = self._leverage(self._used, roll=True) < MOST_LEVERAGE
        self._roll = 0.0

    def steady(self, poses: Floats) -> Floats:
        """(n, 3) poses as a still camera would have seen them; NaN while the references do not tell."""
        used = self._used & np.isfinite(poses)
        unknowns = np.append(self._shifts, self._rolls)
        if (used != self._used).any() and self._leverage(used, self._rolls) > 2 * MOST_LEVERAGE:
            return np.full_like(poses, np.nan)
        camera = np.array([0.0, 0.0, self._roll])
        solver = np.linalg.pinv(self._response[used][:, unknowns])
        # The model is linear in the shift, and nearly so in a change of roll.
        for _ in range(3 if self._rolls else 1):
            error = self._undo(poses, camera) - np.column_stack([self._homes, np.zeros(len(poses))])
            error[:, 2] = np.radians(error[:, 2]) * self._radii
            step = np.zeros(3)
            step[unknowns] = solver @ error[used]
            camera += np.append(_rotation(camera[2]) @ step[:2], step[2])
        self._roll = float(camera[2])
        return self._undo(poses, camera)

    def _undo(self, poses: Floats, camera: Floats) -> Floats:
        steady = np.empty_like(poses)
        steady[:, :2] = poses[:, :2] - camera[:2]
        if self._rolls:
            steady[:, :2] = (steady[:, :2] - self._pivot) @ _rotation(camera[2]) + self._pivot
        steady[:, 2] = poses[:, 2] - np.degrees(camera[2])
        return steady

    def _leverage(self, used: Bools, roll: bool) -> float:
        """The error of the correction at the farthest target, over that of one reference."""
        unknowns = np.append(self._shifts, roll)
        rows = self._response[used][:, unknowns]
        if not rows.size or np.linalg.matrix_rank(rows) < unknowns.sum():
            return np.inf
        return self._reach * float(np.sqrt(np.linalg.inv(rows.T @ rows)[-1, -1])) if roll else 1.0


def _rotation(turn: float) -> Floats:
    """Counter-clockwise on a screen whose y points down."""
    return np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
