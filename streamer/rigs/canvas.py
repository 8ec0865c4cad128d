"""Painting the parts of a rig: shapes filled with grainy materials, with lit edges and soft shadows.

Lengths are in pixels of the filmed picture, x to the right and y down. Colours are RGB from 0 to 255.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigcore.arrays import Floats
from streamer.rigs.camera import TEXELS_PER_PX, Sprite

Colour = tuple[float, float, float]
Texels = NDArray[np.floating[Any]]

_LENS_BLUR_PX = 0.7  # also keeps the detail below what the sensor can sample, so motion does not alias
_OUTLINE_BITS = 6  # fractional bits of the corners that OpenCV fills
_SHADOW_SHIFT, _SHADOW_BLUR = (0.5, 0.9), 0.6  # per pixel of height; the lamp is above and to the left
_SHADOW_OPACITY = 0.5


def rectangle(left: float, top: float, right: float, bottom: float) -> Floats:
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]], dtype=np.float64)


def disc(x: float, y: float, radius: float, corners: int = 48, turn: float = 0.0) -> Floats:
    """A regular polygon, by default round."""
    angles = turn + np.linspace(0.0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def capsule(start: tuple[float, float], end: tuple[float, float], radius: float) -> Floats:
    """A bar with round ends."""
    heading = np.arctan2(end[1] - start[1], end[0] - start[0])
    angles = heading + np.linspace(-np.pi / 2, np.pi / 2, 24)
    cap = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([end + cap, start - cap])


class Canvas:
    """A transparent sheet between the given edges. Its origin becomes the sprite's anchor."""

    def __init__(self, left: int, top: int, right: int, bottom: int, seed: int = 0) -> None:
        self._corner = np.array([left, top], dtype=np.float64)
        shape = ((bottom - top) * TEXELS_PER_PX, (right - left) * TEXELS_PER_PX)
        self._paint = np.zeros((*shape, 4), np.float32)  # RGB times opacity, and opacity times 255
        self.random = np.random.default_rng(seed)

    def fill(
        self,
        outline: Floats,
        colour: Colour,
        *,
        grain: float = 0.03,
        streak: tuple[float, float] = (1.0, 1.0),
        bevel: float = 0.0,
        height: float = 0.0,
        opacity: float = 1.0,
    ) -> None:
        """Paint a polygon (corners, 2).

        `grain` is the texture's relative strength and `streak` its stretch along x and y. `bevel` is the
        width of the rounded edge, negative for a hollow. `height` above what lies below sets the shadow.
        """
        corners = (outline - self._corner) * TEXELS_PER_PX
        margin = TEXELS_PER_PX * (2 + 3 * height + 2 * abs(bevel))
        left, top = np.maximum(corners.min(axis=0) - margin, 0).astype(int)
        right, bottom = np.maximum(corners.max(axis=0) + margin, 0).astype(int)
        region = self._paint[top:bottom, left:right]
        if not region.size:
            return
        inside = np.zeros(region.shape[:2], np.uint8)
        fixed_point = np.round((corners - (left, top)) * 2**_OUTLINE_BITS).astype(np.int32)
        cv2.fillPoly(inside, [fixed_point], 255, cv2.LINE_AA, _OUTLINE_BITS)
        cover = inside * np.float32(opacity / 255)
        if height:
            shift = np.column_stack([np.eye(2), TEXELS_PER_PX * height * np.array(_SHADOW_SHIFT)])
            shadow = cv2.warpAffine(_blurred(cover, _SHADOW_BLUR * height), shift, cover.shape[::-1])
            _lay(region, (0, 0, 0), np.zeros_like(cover), np.asarray(_SHADOW_OPACITY * shadow, np.float32))
        light = 1 + grain * self._texture(cover.shape, streak) if grain else np.ones_like(cover)
        if bevel:
            down, across = np.gradient(_blurred(cover, abs(bevel) / 2))
            light += bevel * TEXELS_PER_PX * (0.7 * down + 0.4 * across)
        _lay(region, colour, light, cover)

    def line(
        self, points: ArrayLike, width: float, colour: Colour, *, opacity: float = 1.0, height: float = 0.0
    ) -> None:
        """A stroke through `points` (n, 2)."""
        path = np.asarray(points, dtype=np.float64)
        along = np.gradient(path, axis=0)
        aside = along[:, ::-1] * (-1, 1) / np.linalg.norm(along, axis=1, keepdims=True) * width / 2
        outline = np.vstack([path + aside, (path - aside)[::-1]])
        self.fill(outline, colour, grain=0, opacity=opacity, height=height, bevel=width / 2 if height else 0)

    def lamp(self, x: float, y: float, reach: float, floor: float) -> None:
        """Light what is painted so far from (x, y); beyond `reach` it dims to the share `floor`."""
        rows, columns = (np.arange(n, dtype=np.float32) / TEXELS_PER_PX for n in self._paint.shape[:2])
        left, top = self._corner.tolist()
        glow = np.outer(
            np.exp(-(((rows + top - y) / reach) ** 2)), np.exp(-(((columns + left - x) / reach) ** 2))
        )
        light = floor + (1 - floor) * glow
        self._paint *= cv2.merge([light, light, light, np.ones_like(light)])

    def defocus(self, blur: float) -> None:
        """Put what is painted so far out of focus, by a standard deviation in pixels."""
        self._paint = np.asarray(_blurred(self._paint, blur), np.float32)

    def sprite(self) -> Sprite:
        seen = np.clip(_blurred(self._paint, _LENS_BLUR_PX) + 0.5, 0, 255).astype(np.uint8)
        return Sprite(seen, tuple(self._corner.tolist()))

    def _texture(self, shape: tuple[int, ...], streak: tuple[float, float]) -> Texels:
        """Noise of about unit variance, with detail from a pixel or two up to blotches."""
        texture = np.zeros(shape, np.float32)
        for size, weight in ((1.5, 0.8), (5.0, 0.5), (22.0, 0.4), (90.0, 0.5)):
            cells = [
                int(n / (TEXELS_PER_PX * size * stretch)) + 2
                for n, stretch in zip(shape, streak[::-1], strict=True)
            ]
            noise = weight * self.random.standard_normal(cells, dtype=np.float32)
            texture += cv2.resize(noise, shape[::-1], interpolation=cv2.INTER_CUBIC)
        return texture


def _blurred(texels: Texels, blur_px: float) -> Texels:
    return np.asarray(cv2.GaussianBlur(texels, (0, 0), blur_px * TEXELS_PER_PX), np.float32)


def _lay(region: Texels, colour: Colour, light: Texels, cover: Texels) -> None:
    lit = light * cover
    region *= cv2.merge([1 - cover] * 4)
    region += cv2.merge([*(np.clip(value * lit, 0, 255 * cover) for value in colour), 255 * cover])
