"""Rendered scenes with exact truth, for the tracker's benchmarks and tests.

A sprite is drawn at OVERSAMPLING times the frame's resolution and averaged down, as a sensor's pixels
integrate light. That shares nothing with the tracker's bilinear reading of the finished frame.
"""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import av
import cv2
import numpy as np

OVERSAMPLING = 4
FPS = 60


def speckle(shape, grain, seed):
    """Random texture of unit variance, whose Gaussian grain is `grain` samples."""
    white = np.random.default_rng(seed).standard_normal(shape, np.float32)
    texture = cv2.GaussianBlur(white, (0, 0), grain)
    return (texture - texture.mean()) / texture.std()


def sprite(size, paint):
    """Levels and opacity, oversampled, from `paint(u, v)` in pixels from the centre."""
    axis = (np.arange((size + 4) * OVERSAMPLING) + 0.5) / OVERSAMPLING - (size + 4) / 2
    u, v = np.meshgrid(axis, axis)
    level, opacity = paint(u, v)
    opacity = opacity * (np.maximum(abs(u), abs(v)) < size / 2)
    return np.dstack([level * opacity, opacity]).astype(np.float32)


def plate(size=71, grain=1.5, contrast=40, seed=0):
    return sprite(size, lambda u, v: (128 + contrast * speckle(u.shape, grain * OVERSAMPLING, seed), 1.0))


def disc(diameter=36, level=210):
    return sprite(
        diameter + 2, lambda u, v: (level, np.clip(4 * (diameter / 2 - np.hypot(u, v)) + 0.5, 0, 1))
    )


def swing(k):
    """x, y and angle from the start at frame k: up to 11 px and 3.4 degrees a frame."""
    t = 2 * math.pi * k / FPS
    return 60 * math.sin(1.6 * t), 30 * math.sin(1.45 * t), 25 * math.sin(1.3 * t)


def from_rest(k):
    """The same swing, reached within a second."""
    return tuple(min(k / FPS, 1.0) ** 2 * part for part in swing(k))


@dataclass
class Scene:
    target: np.ndarray = field(default_factory=plate)
    motion: Callable = swing
    side: int = 65
    """Of the box."""
    shape: tuple = (360, 640)
    clutter: float = 12.0
    """The standard deviation of the still background's texture."""
    noise: float = 2.0
    exposure: float = 0.0
    """The share of a frame's time for which the shutter is open."""
    shake: float = 0.0
    """Pixels RMS on each axis, drawn anew for each frame."""
    others: tuple = ()
    """(sprite, motion) pairs, drawn behind the target."""
    effect: Callable | None = None
    """Changes the noiseless picture in place: `effect(picture, k, pose)`."""
    seed: int = 0

    @property
    def box(self):
        return (self.shape[1] - self.side) // 2, (self.shape[0] - self.side) // 2, self.side, self.side

    def pose(self, k):
        """The true x, y and angle."""
        return self._place(self.motion, k, k)

    def picture(self, k):
        """Frame k without noise, as floats."""
        picture = self._background.copy()
        if self.shake:
            shift = np.column_stack([np.eye(2), self._camera(k)[:2]])
            picture = cv2.warpAffine(picture, shift, self.shape[::-1], borderMode=cv2.BORDER_REFLECT)
        moments = k + self.exposure * (np.arange(9) - 4) / 9 if self.exposure else [k]
        for drawn, motion in (*self.others, (self.target, self.motion)):
            _draw(picture, drawn, [self._place(motion, moment, k) for moment in moments])
        if self.effect:
            self.effect(picture, k, self.pose(k))
        return picture

    def frame(self, k):
        return self.expose(self.picture(k), k)

    def expose(self, picture, k):
        """8 bits, with frame k's noise."""
        noise = np.random.default_rng([self.seed, k]).standard_normal(picture.shape, np.float32)
        return np.clip(picture + self.noise * noise + 0.5, 0, 255).astype(np.uint8)

    def film(self, count):
        """Frames and their (count, 3) true poses."""
        return [self.frame(k) for k in range(count)], np.array([self.pose(k) for k in range(count)])

    def cramer_rao(self):
        """The least RMS error in position (px) and angle (degrees) that the noise in the box allows."""
        x, y, width, height = self.box

        def seen(offset):
            picture = self._background.copy()
            _draw(picture, self.target, [self.pose(0) + offset])
            return picture[y : y + height, x : x + width].ravel().astype(float)

        slopes = np.array([(seen(step) - seen(-step)) / 0.25 for step in 0.125 * np.eye(3)])
        covariance = (self.noise**2 + 1 / 12) * np.linalg.inv(slopes @ slopes.T)
        return math.sqrt(covariance[0, 0] + covariance[1, 1]), math.sqrt(covariance[2, 2])

    @cached_property
    def _background(self):
        return 100 + self.clutter * speckle(self.shape, 2.5, 1000 + self.seed)

    def _camera(self, k):
        return np.append(
            self.shake * (k > 0) * np.random.default_rng([self.seed, k, 1]).standard_normal(2), 0
        )

    def _place(self, motion, moment, k):
        x, y, width, height = self.box
        return np.array([x + (width - 1) / 2, y + (height - 1) / 2, 0]) + motion(moment) + self._camera(k)


def _draw(picture, drawn, poses):
    """Lay the mean of a sprite at these poses over the picture."""
    reach = 0.71 * len(drawn) / OVERSAMPLING + 1
    places = np.array(poses)[:, :2]
    left, top = np.maximum(places.min(axis=0) - reach, 0).astype(int)
    right, bottom = np.minimum(places.max(axis=0) + reach, picture.shape[::-1]).astype(int)
    if right <= left or bottom <= top:
        return
    size, middle, layer = (int(right - left), int(bottom - top)), (len(drawn) - 1) / 2, 0
    for x, y, angle in poses:
        warp = cv2.getRotationMatrix2D((middle, middle), angle, 1.0)
        warp[:, 2] += (np.array([x - left, y - top]) + 0.5) * OVERSAMPLING - 0.5 - middle
        fine = cv2.warpAffine(drawn, warp, (size[0] * OVERSAMPLING, size[1] * OVERSAMPLING))
        layer = layer + cv2.resize(fine, size, interpolation=cv2.INTER_AREA) / len(poses)
    part = picture[top:bottom, left:right]
    part[:] = part * (1 - layer[..., 1]) + layer[..., 0]


def through_h264(frames, crf=23):
    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("libx264", rate=FPS, options={"crf": str(crf), "threads": "1"})
        stream.height, stream.width = frames[0].shape
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format="gray")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file) as container:
        return [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]


def track(tracker, frames):
    """(frames, 3) x, y and angle of a tracker's first target."""
    poses = [tracker.update(frame)[0] for frame in frames]
    return np.array([(pose.x, pose.y, pose.angle) for pose in poses])


def distances(poses, truth):
    """Pixels, per frame; NaN where lost."""
    return np.hypot(*(poses - truth)[:, :2].T)


def rms(errors):
    known = errors[np.isfinite(errors)]
    return math.sqrt(np.mean(known**2)) if known.size else math.nan
