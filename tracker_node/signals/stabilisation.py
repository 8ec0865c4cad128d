"""Taking the camera's motion out of poses, by way of targets that stand still in the world."""

import math

import numpy as np

from rigcore.arrays import Bools, Floats
from rigcore.compiled import compiled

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
        self._leans = leans[:, None] * shows[:, :2]
        self._response[:, :2] += self._leans[:, :, None] * self._response[:, 1::-1]
        self._scatter = np.zeros(shows.shape) if references.sum() >= QUORUM else None
        self._frames = 0
        self._unknowns = np.append(self._used[:, :2].any(axis=0), True)
        solver = self._solver_for(self._used, MOST_LEVERAGE)
        if solver is None:
            self._unknowns[2] = False
            solver = self._solver_for(self._used, MOST_LEVERAGE)
        self._solver = solver
        self._camera = np.zeros(3)
        """Its shift in x and y, and its roll, counter-clockwise on a screen whose y points down."""

    def steady(self, poses: Floats) -> Floats:
        """(n, 3) poses as a still camera would have seen them; NaN while the references do not tell."""
        used = self._used & np.isfinite(poses)
        # The others may stand in for a lost reference, at up to twice the usual noise.
        whole = used.tobytes() == self._used.tobytes()
        solver = self._solver if whole else self._solver_for(used, 2 * MOST_LEVERAGE)
        if solver is None:
            return np.full_like(poses, np.nan)
        steady = self._undo(poses)
        for _ in range(4):
            step = solver @ (steady - self._rest)[used]
            _move(self._camera, step)
            steady = self._undo(poses)
            if abs(step[2]) < SETTLED:
                break
        if self._scatter is None:
            return steady
        self._frames = min(self._frames + 1, MEMORY_FRAMES)
        _move(self._camera, self._consensus(steady, used, self._scatter))
        return self._undo(poses)

    def shift_at(self, places: Floats) -> Floats:
        """(n, 2) how far the camera had moved these still points of the first frame in the last one."""
        cos, sin = math.cos(self._camera[2]), math.sin(self._camera[2])
        turned = (places - self._pivot) @ np.array([[cos, -sin], [sin, cos]])
        return np.asarray(turned + self._pivot + self._camera[:2] - places)

    def _consensus(self, steady: Floats, used: Bools, scatter: Floats) -> Floats:
        """The step from plain least squares to those weighted by 1 / (own + median mean square residual).

        A reference that turns out to lie on the rig would else take its share of the rig's motion away.
        """
        rows, errors, before = (
            self._response[used],
            ((steady - self._rest) * self._pixels)[used],
            scatter[used],
        )
        squares, step = before + (errors * errors - before) / self._frames, np.zeros(3)
        for _ in range(2):
            ordered = squares.copy()
            ordered.sort()
            floor = ordered[len(ordered) // 2] + LEAST_SCATTER**2
            _refit(rows, errors, self._unknowns, floor, before, self._frames, squares, step)
        scatter[used] = squares
        return step

    def _undo(self, poses: Floats) -> Floats:
        steady = poses.copy()
        _undo(steady, self._camera, self._pivot, self._rest, self._leans)
        return steady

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


@compiled
def _move(camera: Floats, step: Floats) -> None:
    cos, sin = math.cos(camera[2]), math.sin(camera[2])
    camera[0] += cos * step[0] + sin * step[1]
    camera[1] += cos * step[1] - sin * step[0]
    camera[2] += step[2]


@compiled
def _undo(poses: Floats, camera: Floats, pivot: Floats, rest: Floats, leans: Floats) -> None:
    cos, sin = math.cos(camera[2]), math.sin(camera[2])
    for k in range(len(poses)):
        u, v = poses[k, 0] - camera[0] - pivot[0], poses[k, 1] - camera[1] - pivot[1]
        x, y = cos * u - sin * v + pivot[0], sin * u + cos * v + pivot[1]
        # The camera has slid the box along its edge. It is read where it began.
        poses[k, 0], poses[k, 1] = x + leans[k, 0] * (y - rest[k, 1]), y + leans[k, 1] * (x - rest[k, 0])
        poses[k, 2] -= math.degrees(camera[2])


@compiled
def _refit(
    rows: Floats,
    errors: Floats,
    free: Bools,
    floor: float,
    before: Floats,
    frames: int,
    squares: Floats,
    step: Floats,
) -> None:
    """Set `step` by least squares weighted by 1 / (squares + floor), and `squares` by its residuals."""
    xx = xy = xr = yy = yr = rr = ex = ey = er = 0.0
    for k in range(len(rows)):
        w, x, y, r = (
            1 / (squares[k] + floor),
            rows[k, 0] * free[0],
            rows[k, 1] * free[1],
            rows[k, 2] * free[2],
        )
        xx, xy, xr = xx + w * x * x, xy + w * x * y, xr + w * x * r
        yy, yr, rr = yy + w * y * y, yr + w * y * r, rr + w * r * r
        ex, ey, er = ex + w * errors[k] * x, ey + w * errors[k] * y, er + w * errors[k] * r
    # By elimination. What is not free has an empty row, and so takes no step.
    xx, yy, rr = xx + (not free[0]), yy + (not free[1]), rr + (not free[2])
    yy, yr, ey = yy - xy * xy / xx, yr - xy * xr / xx, ey - xy * ex / xx
    step[2] = (er - xr * ex / xx - yr * ey / yy) / (rr - xr * xr / xx - yr * yr / yy)
    step[1] = (ey - yr * step[2]) / yy
    step[0] = (ex - xy * step[1] - xr * step[2]) / xx
    for k in range(len(rows)):
        residual = errors[k] - rows[k, 0] * step[0] - rows[k, 1] * step[1] - rows[k, 2] * step[2]
        squares[k] = before[k] + (residual * residual - before[k]) / frames
