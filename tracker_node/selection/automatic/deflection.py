"""The outline of a part that moves by a fraction of a pixel, from the pixels that change in step with it.

Where the picture moves by d s(t) along n, a pixel's regression on s is -d ∇I·n. Over hundreds of frames that
gives d within a few pixels of any place. A box astride the outline would read only a share of the motion.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from rigcore.arrays import Complexes, Image
from rigcore.rig import Box
from tracker_node.frames import Plane, plane_of
from tracker_node.selection.automatic.candidates import Candidate, Scout
from tracker_node.selection.automatic.motion_map import MotionMap
from tracker_node.selection.automatic.trial import bridged
from tracker_node.selection.automatic.verdicts import Verdict
from tracker_node.selection.texture import slopes, smoothed

WINDOW = 2.0
"""Pixels: the Gaussian within which the motion is read."""
CLEAR, SMALL_SHARES = 4.0, (0.06, 0.3)
"""A motion must be so many times that of the calmest fifth, within these shares of the liveliest box's."""
COHERENT = 0.5
"""The share of the pixels' change that a motion must explain."""
FILLED = 0.93
"""The share of a box that must move as one."""
ENOUGH = 4
"""Such boxes. A part that has fewer is narrow or plain, and keeps those on its outline."""
MOST_BOXES = 200


class Deflection:
    def __init__(self, lead: Verdict, moving: Sequence[Verdict], camera: Complexes, area: Box) -> None:
        """`camera` is the background's, and `area` the part of the frame to look at."""
        parts = bridged(np.column_stack([lead.track.real, lead.track.imag]))
        parts -= parts.mean(axis=0)
        self._direction = np.linalg.svd(parts, full_matrices=False).Vh[0]
        tracks = np.column_stack([each.track for each in moving if not each.candidate.lock])
        along = bridged((tracks / complex(*self._direction)).real)
        # Two principal motions, since one alone has nodal lines.
        self._weights = np.linalg.svd(along - along.mean(axis=0), full_matrices=False).U[:, :2] / np.sqrt(
            len(along)
        )
        self._lead, self._camera, self._area = lead, camera, area
        self._mean, *self._changes = np.zeros((1 + self._weights.shape[1], area[3], area[2]), np.float32)

    def add(self, number: int, image: Image) -> None:
        a, b = self._camera[number]
        corner = a + (1 + b) * complex(*self._area[:2])
        warp = np.array([[1 + b.real, -b.imag, corner.real], [b.imag, 1 + b.real, corner.imag]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        plane = plane_of(
            cv2.warpAffine(image, warp, self._area[2:], flags=flags, borderMode=cv2.BORDER_REPLICATE)
        )
        cv2.scaleAdd(plane, 1 / len(self._weights), self._mean, self._mean)
        for weight, change in zip(self._weights[number], self._changes, strict=True):
            cv2.scaleAdd(plane, weight, change, change)

    def refined(self, verdicts: Sequence[Verdict], scout: Scout, side: int) -> list[Verdict]:
        """With boxes wholly on the part in place of those that touch it, if there are enough."""
        left, top = self._area[:2]
        size, inside = self._sizes(side)
        filled, motion = (
            cv2.blur(each, (side, side), anchor=(0, 0))[: 1 - side, : 1 - side] for each in (inside, size)
        )
        rows, columns = np.nonzero(filled[::2, ::2] > FILLED)
        pitch = max(side // 3, int(2 * np.sqrt(len(rows) / MOST_BOXES)))
        _, firsts = np.unique(
            np.column_stack([2 * rows // pitch, 2 * columns // pitch]), axis=0, return_index=True
        )
        boxes = [(left + 2 * int(columns[k]), top + 2 * int(rows[k]), side, side) for k in firsts]

        def verdict(candidate: Candidate) -> Verdict:
            moved = float(motion[candidate.box[1] - top, candidate.box[0] - left])
            return replace(
                self._lead, candidate=candidate, motion=moved, scatter=moved, merit=1.0, turns=False
            )

        def touches(box: Box) -> bool:
            """Or lies near: the part goes on where it moves too little to be outlined."""
            x, y, reach = box[0] - left, box[1] - top, 2 * side
            rows = slice(max(y - reach, 0), max(y + box[3] + reach, 0))
            return bool(inside[rows, max(x - reach, 0) : max(x + box[2] + reach, 0)].any())

        whole = [verdict(each) for each in scout.vetted(boxes) if not each.lock]
        if inside.sum() < ENOUGH * side**2 or len(whole) < ENOUGH:
            return list(verdicts)
        return [each for each in verdicts if not touches(each.candidate.box)] + whole

    def on_map(self, motion: MotionMap, side: int) -> MotionMap:
        """The map, which misses motion below a pixel, with this part on it."""
        x, y, width, height = (int(each * motion.scale) for each in self._area)
        change = motion.change.copy()
        part = change[y : y + height, x : x + width]
        size = cv2.resize(np.multiply(*self._sizes(side)), part.shape[::-1], interpolation=cv2.INTER_AREA)
        np.maximum(part, size / (size.max() + 1e-30) * (change.max() or 1.0), out=part)
        return replace(motion, change=change)

    def _sizes(self, side: int) -> tuple[Plane, Plane]:
        """Each pixel's RMS motion in step with the lead; and 1 where it is not far below that around it."""
        du, dv = slopes(self._mean, 0.6)
        slope = np.float32(self._direction[0]) * du + np.float32(self._direction[1]) * dv
        energy = smoothed(slope * slope, WINDOW)
        size = np.linalg.norm(
            [smoothed(smoothed(each, 0.6) * slope, WINDOW) for each in self._changes], axis=0
        )
        # Where the picture is plain, noise passes for a large motion, but the slopes do not explain it.
        changed = smoothed(sum((smoothed(each, 0.6) ** 2 for each in self._changes), 0 * size), 2 * WINDOW)
        explained = smoothed(size * size / (energy + np.float32(1e-30)), 2 * WINDOW) > COHERENT * changed
        size /= energy + np.float32(0.02 * energy.mean() + 1e-30)
        around = cv2.dilate(smoothed(size, 2 * WINDOW), np.ones((side, side), np.uint8))
        least = np.clip(CLEAR * np.quantile(size, 0.2), *np.multiply(SMALL_SHARES, self._lead.motion))
        inside = explained & (size > np.maximum(0.5 * around, least))
        # Noise on the background passes that test in specks.
        solid = cv2.morphologyEx(inside.astype(np.uint8), cv2.MORPH_OPEN, np.ones((side // 2,) * 2, np.uint8))
        return size, np.asarray(
            cv2.morphologyEx(solid, cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8)), np.float32
        )
