"""Background removal by frame averaging (the paper's section 2.2), ahead of either method.

D = max over the channels of |frame - mean frame|, and the foreground is where D passes a threshold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.rig import Tracking
from tracker_node.engine import Engine, Subject
from tracker_node.frames import Plane, centre_of, cut, finite, full_scale, layout_of, plane_of
from tracker_node.icgn.records import Records
from tracker_node.selection.texture import examine

THRESHOLD_SHARE = 0.35
"""Of the box's strongest difference from the mean frame, where no threshold is set."""
STANDS_OUT = 0.3
"""That difference, over the range of the box's levels, below which the target is part of the background."""
BANDS = 8
"""A running average takes in one band of rows from each frame, which keeps its cost small."""
MEMORY = 256
"""Visits to a band that the running average remembers."""
RETRIES = (64, 128, 256, 512, 1024)
"""Frames after which a running average is good enough for a new try at the silhouettes."""
WINDOW_BOXES = 3.5
"""The foreground is worked out this far around a target, or everywhere while it is lost."""

Window = tuple[slice, slice]
MakeEngine = Callable[[Image, Sequence[Subject], Tracking], Engine]


@dataclass
class _Follower:
    subject: Subject
    engine: Engine
    threshold: float = 0.0
    """In levels; 0 while the target is followed in the frames as they are."""
    canvas: Image | None = None
    window: Window = (slice(0), slice(0))


class ForegroundEngine:
    """Follows each target's silhouette. One that has none, like a reference, is followed in the plain frame.

    Without `mean`, the background is a running average, and targets are followed plainly until it has formed.
    """

    def __init__(
        self,
        first: Image,
        subjects: Sequence[Subject],
        settings: Tracking,
        make: MakeEngine,
        mean: Image | None,
    ) -> None:
        self._first, self._settings, self._make = first, settings, make
        self._followers = [_Follower(subject, make(first, [subject], settings)) for subject in subjects]
        self._running, self._frames = mean is None, 0
        self._mean = finite(first if mean is None else mean)
        self.poses: Floats = np.full((len(subjects), 4), np.nan)
        if mean is not None:
            for follower in self._followers:
                self._try_silhouette(follower, None)

    @property
    def speed(self) -> float:
        return max(follower.engine.speed for follower in self._followers)

    def resume(self, poses: Floats) -> None:
        for follower, pose in zip(self._followers, poses, strict=True):
            follower.engine.resume(pose[None])

    def lose_sight(self) -> None:
        self.poses[:] = np.nan
        for follower in self._followers:
            follower.engine.lose_sight()

    def update(self, image: Image, layout: Records, elapsed: int, interval: float) -> int:
        if self._running:
            self._average(image)
        outcomes = []
        for follower, pose in zip(self._followers, self.poses, strict=True):
            if self._running and self._frames in RETRIES:
                self._try_silhouette(follower, image)
            if follower.canvas is None:
                outcomes.append(follower.engine.update(image, layout, elapsed, interval))
            else:
                self._paint(follower, follower.canvas, image, pose)
                outcomes.append(
                    follower.engine.update(follower.canvas, layout_of(follower.canvas), elapsed, interval)
                )
            pose[:] = follower.engine.poses[0]
        return max(outcomes)

    def _try_silhouette(self, follower: _Follower, now: Image | None) -> None:
        """Switch to the first frame's silhouette if there is one and, given a frame, it is found there."""
        subject, first = follower.subject, _like(self._first, self._mean)
        inside = cut(first, subject.box)
        strongest = float(np.percentile(_difference(inside, cut(self._mean, subject.box)), 99))
        share = self._settings.background_threshold
        threshold = THRESHOLD_SHARE * strongest if share is None else share * full_scale(self._first)
        if strongest <= max(STANDS_OUT * float(np.ptp(inside, axis=(0, 1)).max()), threshold):
            return
        mask = self._mask(first, self._mean, threshold)
        texture = examine(mask, subject.box, subject.lock)
        if texture.shows[:2] != subject.texture.shows[:2]:
            return
        engine = self._make(mask, [replace(subject, texture=texture)], self._settings)
        if now is not None:
            engine.resume(follower.engine.poses)
            seen = self._mask(_like(now, self._mean), self._mean, threshold)
            engine.update(seen, layout_of(seen), 1, np.nan)
            if np.isnan(engine.poses[0, 3]):
                return
        follower.engine, follower.threshold, follower.canvas = engine, threshold, np.zeros_like(mask)

    def _paint(self, follower: _Follower, canvas: Image, image: Image, pose: Floats) -> None:
        canvas[follower.window] = 0
        follower.window = _around(follower.subject, pose, WINDOW_BOXES)
        part, mean = image[follower.window], self._mean[follower.window]
        if part.size:
            canvas[follower.window] = self._mask(part, mean, follower.threshold)

    def _mask(self, pixels: Image, mean: Plane, threshold: float) -> Image:
        """8 bits. The paper's is binary; refinement gets a ramp, which keeps fractions of a pixel."""
        difference = _difference(pixels, mean)
        if self._settings.method == "exhaustive":
            return np.where(difference >= threshold, np.uint8(255), np.uint8(0))
        return np.asarray(
            cv2.convertScaleAbs(np.maximum(difference - threshold / 2, 0), alpha=255 / threshold)
        )

    def _average(self, image: Image) -> None:
        if self._frames == 0:
            self._mean = finite(image)
        visit, band = divmod(self._frames, BANDS)
        self._frames += 1
        # A silhouette that rests must not fade into the background.
        kept = [
            (window, self._mean[window].copy())
            for follower, pose in zip(self._followers, self.poses, strict=True)
            if follower.canvas is not None and self._frames > RETRIES[-1] and np.isfinite(pose[3])
            for window in [_around(follower.subject, pose, 0.75)]
        ]
        rows = slice(len(image) * band // BANDS, len(image) * (band + 1) // BANDS)
        cv2.accumulateWeighted(_like(image[rows], self._mean), self._mean[rows], 1 / min(visit + 1, MEMORY))
        for window, levels in kept:
            self._mean[window] = levels


def _difference(pixels: Image, mean: Plane) -> Plane:
    levels = finite(pixels)
    if levels.ndim != mean.ndim:
        levels, mean = plane_of(levels), plane_of(mean)
    difference = np.asarray(cv2.absdiff(levels, mean), np.float32)
    if difference.ndim == 2:
        return difference
    return np.maximum(np.maximum(difference[..., 0], difference[..., 1]), difference[..., 2])


def _like(pixels: Image, mean: Plane) -> Plane:
    """Floats with the mean frame's channels. Grey made from RGB is brought to the range of a video's luma."""
    if pixels.ndim == mean.ndim:
        return finite(pixels)
    if pixels.ndim == 2:
        return np.dstack([finite(pixels)] * 3)
    grey = plane_of(pixels)
    if grey.shape != mean.shape:
        return grey
    ours, theirs = (np.percentile(levels[::4, ::4], [10, 90]) for levels in (grey, mean))
    gain = float(np.clip(np.ptp(theirs) / (np.ptp(ours) + 1e-30), 219 / 255, 1.0))
    return grey * gain + np.float32(np.median(mean[::4, ::4] - gain * grey[::4, ::4]))


def _around(subject: Subject, pose: Floats, boxes: float) -> Window:
    if np.isnan(pose[3]):
        return slice(None), slice(None)
    x, y = np.where(np.isnan(pose[:2]), centre_of(subject.box), pose[:2] - subject.origin)
    reach = boxes * max(subject.box[2:])
    return slice(max(int(y - reach), 0), max(int(y + reach), 0)), slice(
        max(int(x - reach), 0), max(int(x + reach), 0)
    )
