"""Taking the camera's motion out of poses, by way of targets that stand still in the world."""

import math

import numpy as np

from rigcore.arrays import Bools, Floats

MOST_LEVERAGE = 3.0
"""The camera's roll is removed only if that magnifies the references' own noise by less than this."""
SETTLED = 1e-3
"""Radians. After a smaller change of roll, the linear model's error is below a millionth of the frame."""
QUORUM = 5
"""References. From this many on, those that disagree with the others lose their weight."""
MEMORY_FRAMES = 100
"""Over which a reference's disagreement is averaged."""
LEAST_SCATTER = 1e-3
"""Pixels. No reference is trusted beyond this."""


class Stabiliser:
    """Fits a shift, and where it can a roll, to the references, and undoes it on every pose."""

    def __init__(self, homes: Floats, radii: Floats, shows: Bools, references: Bools, leans: Floats) -> None:
        """`homes` (n, 2) and `radii` (n,) in pixels; `shows` (n, 3) for x, y and angle; `references` (n,).

        `leans` (n,) is how far an edge's one coordinate reads for a pixel of motion along the other.
        """
        self._used = shows & references[:, None]
        self._pivot = homes[references].mean(axis=0)
        self._rest = np.column_stack([homes, np.zeros(len(homes))])
        arms = homes - self._pivot
        self._reach = float(np.linalg.norm(arms, axis=1).max())
        # In pixels, each coordinate of each target and its answer to a shift in x, in y, and a roll.
        self._pixels = np.column_stack([np.ones_like(homes), np.radians(radii)])
        self._response = np.tile(np.eye(3), (len(homes), 1, 1))
        self._response[:, :, 2] = np.column_stack([arms[:, 1], -arms[:, 0], radii])
        self._leans = leans[:, None] * shows[:, :2] if leans.any() else None
        if self._leans is not None:
            self._response[:, :2] += self._leans[:, :, None] * self._response[:, 1::-1]
        self._scatter = np.zeros(shows.shape) if references.sum() >= QUORUM else None
        self._frames = 0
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
            if abs(self._move(solver @ (self._undo(poses) - self._rest)[used])) < SETTLED:
                break
        if self._scatter is not None:
            self._move(self._consensus(self._undo(poses), used, self._scatter))
        return self._undo(poses)

    def shift_at(self, places: Floats) -> Floats:
        """(n, 2) how far the camera had moved these still points of the first frame in the last one."""
        return np.asarray((places - self._pivot) @ self._rotation().T + self._pivot + self._shifts - places)

    def _move(self, step: Floats) -> float:
        x, y, roll = step.tolist()
        self._shifts += self._rotation() @ (x, y)
        self._roll += roll
        return float(roll)

    def _consensus(self, steady: Floats, used: Bools, scatter: Floats) -> Floats:
        """The step from plain least squares to those weighted by 1 / (own + median mean square residual).

        A reference that turns out to lie on the rig would else take its share of the rig's motion away.
        """
        rows, errors = self._response[used][:, self._unknowns], ((steady - self._rest) * self._pixels)[used]
        self._frames = min(self._frames + 1, MEMORY_FRAMES)
        before, residuals = scatter[used], errors
        step = np.zeros(3)
        for _ in range(2):
            squares = before + (residuals**2 - before) / self._frames
            middle = len(squares) // 2
            weighted = rows.T / (squares + np.partition(squares, middle)[middle] + LEAST_SCATTER**2)
            step[self._unknowns] = fitted = np.linalg.solve(weighted @ rows, weighted @ errors)
            residuals = errors - rows @ fitted
        scatter[used] = before + (residuals**2 - before) / self._frames
        return step

    def _undo(self, poses: Floats) -> Floats:
        steady = poses - (*self._shifts, math.degrees(self._roll))
        if self._unknowns[2]:
            steady[:, :2] = (steady[:, :2] - self._pivot) @ self._rotation() + self._pivot
        if self._leans is not None:
            # The camera has slid the box along its edge. It is read where it began.
            steady[:, :2] += self._leans * (steady[:, 1::-1] - self._rest[:, 1::-1])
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
