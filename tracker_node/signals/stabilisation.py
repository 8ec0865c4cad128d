"""Taking the camera's motion out of poses, by way of targets that stand still in the world."""

import math

import numpy as np

from rigcore.arrays import Bools, Floats

MOST_LEVERAGE = 3.0
"""The camera's roll is removed only if that magnifies the references' own noise by less than this."""
SETTLED = 1e-3
"""Radians. After a smaller change of roll, the linear model's error is below a millionth of the frame."""


class Stabiliser:
    """Fits a shift, and where it can a roll, to the references, and undoes it on every pose."""

    def __init__(self, homes: Floats, radii: Floats, shows: Bools, references: Bools) -> None:
        """`homes` (n, 2) and `radii` (n,) in pixels; `shows` (n, 3) for x, y and angle; `references` (n,)."""
        self._used = shows & references[:, None]
        self._pivot = homes[references].mean(axis=0)
        self._rest = np.column_stack([homes, np.zeros(len(homes))])
        arms = homes - self._pivot
        self._reach = float(np.linalg.norm(arms, axis=1).max())
        # In pixels, each coordinate of each target and its answer to a shift in x, in y, and a roll.
        self._pixels = np.column_stack([np.ones_like(homes), np.radians(radii)])
        self._response = np.tile(np.eye(3), (len(homes), 1, 1))
        self._response[:, :, 2] = np.column_stack([arms[:, 1], -arms[:, 0], radii])
        self._unknowns = np.append(self._used[:, :2].any(axis=0), True)
        solver = self._solver_for(self._used, MOST_LEVERAGE)
        if solver is None:
            self._unknowns[2] = False
            solver = self._solver_for(self._used, MOST_LEVERAGE)
        self._solver = solver
        self._shifts = np.zeros(2)
        self._roll = 0.0

    def steady(self, poses: Floats) -> Floats:
        """(n, 3) poses as a still camera would have seen them; NaN while the references do not tell."""
        used = self._used & np.isfinite(poses)
        # The others may stand in for a lost reference, at up to twice the usual noise.
        solver = (
            self._solver if np.array_equal(used, self._used) else self._solver_for(used, 2 * MOST_LEVERAGE)
        )
        if solver is None:
            return np.full_like(poses, np.nan)
        for _ in range(4):
            x, y, roll = (solver @ (self._undo(poses) - self._rest)[used]).tolist()
            self._shifts += self._rotation() @ (x, y)
            self._roll += roll
            if abs(roll) < SETTLED:
                break
        return self._undo(poses)

    def _undo(self, poses: Floats) -> Floats:
        steady = poses - (*self._shifts, math.degrees(self._roll))
        if self._unknowns[2]:
            steady[:, :2] = (steady[:, :2] - self._pivot) @ self._rotation() + self._pivot
        return steady

    def _rotation(self) -> Floats:
        """The roll, counter-clockwise on a screen whose y points down."""
        cos, sin = math.cos(self._roll), math.sin(self._roll)
        return np.array([[cos, sin], [-sin, cos]])

    def _solver_for(self, used: Bools, most_leverage: float) -> Floats | None:
        """(3, k) least squares from k coordinates to the camera's motion; None if they do not fix it."""
        rows = self._response[used][:, self._unknowns]
        if not rows.size or np.linalg.matrix_rank(rows) < rows.shape[1]:
            return None
        solver = np.zeros((3, len(rows)))
        solver[self._unknowns] = np.linalg.pinv(rows)
        if self._reach * np.linalg.norm(solver[2]) > most_leverage:
            return None
        return np.asarray(solver * self._pixels[used])
