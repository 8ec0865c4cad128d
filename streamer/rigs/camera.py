"""The simulated camera: sprites laid over a backdrop at exact poses, then shake and sensor noise.

Poses follow the tracker's conventions: pixel centres are whole numbers, and angles turn counter-clockwise
on the screen. Here they are in radians.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Protocol

import cv2
import numpy as np
from scipy.interpolate import CubicSpline

from rigcore.arrays import Floats, Image

WIDTH, HEIGHT = 640, 360
TEXELS_PER_PX = 2  # so that interpolation between texels adds no blur that changes with the position
NOISE_GREY_LEVELS = 2.0

# Each frame takes its noise from a random place in one pool. Two frames share a place once in four million
# pairs, and then at a random lag, so a pixel's noise is white in time.
_POOL_PLACES = 2**22
_JOLTS_PER_S = 6.0  # a shaking camera moves at up to 3 Hz, the band of the rigs' own modes
_ROLL_ARM_PX = 600.0  # the camera's roll moves a point this far from the centre as much as its sway does


@dataclass(frozen=True)
class Sprite:
    texels: Image
    """(rows, columns, 4) uint8: RGB times opacity, and opacity."""
    corner: tuple[float, ...]
    """Where the first texel lies relative to the anchor, in pixels."""

    def layers(self, colour: bool) -> tuple[Image, Image]:
        """The light that it adds, and how much of what lies behind it shows, 0 to 255."""
        return self._in_colour if colour else self._in_grey

    @cached_property
    def _in_grey(self) -> tuple[Image, Image]:
        return cv2.cvtColor(self.texels, cv2.COLOR_RGBA2GRAY), 255 - self.texels[..., 3]

    @cached_property
    def _in_colour(self) -> tuple[Image, Image]:
        return cv2.cvtColor(self.texels, cv2.COLOR_RGBA2RGB), cv2.merge([self._in_grey[1]] * 3)


class Part(Protocol):
    def draw(self, picture: Image) -> None:
        """Lay the part over a grey or RGB picture, in place."""


class Pose(NamedTuple):
    """Where a part's anchor lies, and how far the part has turned about it."""

    x: float = 0.0
    y: float = 0.0
    angle: float = 0.0

    def point(self, x: float, y: float = 0.0) -> tuple[float, float]:
        """Where a point of the part lies in the picture."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return self.x + cos * x + sin * y, self.y - sin * x + cos * y


class Placed(NamedTuple):
    """A rigid part."""

    sprite: Sprite
    pose: Pose = Pose()

    def draw(self, picture: Image) -> None:
        x0, y0 = self.sprite.corner
        height, width = (n / TEXELS_PER_PX for n in self.sprite.texels.shape[:2])
        xs, ys = zip(
            *(self.pose.point(x, y) for x in (x0, x0 + width) for y in (y0, y0 + height)), strict=True
        )
        left, top = max(math.floor(min(xs)), 0), max(math.floor(min(ys)), 0)
        region = picture[top : max(math.ceil(max(ys)), 0), left : max(math.ceil(max(xs)), 0)]
        if not region.size:
            return
        cos, sin = math.cos(self.pose.angle) / TEXELS_PER_PX, math.sin(self.pose.angle) / TEXELS_PER_PX
        to_region = np.array([[cos, sin, xs[0] - left], [-sin, cos, ys[0] - top]])
        light, clear = self.sprite.layers(picture.ndim == 3)
        size = region.shape[1::-1]
        overlay(
            region,
            cv2.warpAffine(light, to_region, size),
            cv2.warpAffine(clear, to_region, size, borderValue=(255,) * 3),
        )


def overlay(region: Image, light: Image, clear: Image) -> None:
    region[...] = cv2.add(cv2.multiply(region, clear, scale=1 / 255), light)


def shaking(t: Floats, shake_px: float, seed: int) -> Floats:
    """The picture's shift in x and y and its roll, (samples, 3), with a shift of about `shake_px` RMS."""
    jolts = np.random.default_rng([seed, 2]).standard_normal((int(t[-1] * _JOLTS_PER_S) + 40, 3))
    jolts[0] = 0.0
    path = CubicSpline(np.arange(len(jolts)) / _JOLTS_PER_S, jolts, bc_type="clamped")(t)
    return np.asarray(shake_px * path * (1, 1, 1 / _ROLL_ARM_PX))


def shaken_view(shake: Floats) -> Floats:
    """The (2, 3) affine map from the steady picture to the one that a row of `shaking` gives."""
    view = np.asarray(
        cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), math.degrees(shake[2]), 1.0), np.float64
    )
    view[:, 2] += shake[:2]
    return view


class Camera:
    def __init__(self, backdrop: Iterable[Part], seed: int) -> None:
        self._backdrop = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
        for part in backdrop:
            part.draw(self._backdrop)
        self._grey_backdrop = cv2.cvtColor(self._backdrop, cv2.COLOR_RGB2GRAY)
        self._seed = seed
        self._pool = _noise_pool(seed)

    def film(self, parts: Iterable[Part], shake: Floats, index: int, colour: bool) -> Image:
        """Frame number `index`, uint8. The same arguments give the same pixels."""
        picture: Image = (self._backdrop if colour else self._grey_backdrop).copy()
        for part in parts:
            part.draw(picture)
        if shake.any():
            picture = cv2.warpAffine(
                picture, shaken_view(shake), (WIDTH, HEIGHT), borderMode=cv2.BORDER_REFLECT
            )
        place = np.random.default_rng([self._seed, 4, index]).integers(_POOL_PLACES)
        noise = self._pool[place : place + picture.size].reshape(picture.shape)
        return cv2.add(picture, noise, dtype=cv2.CV_8U)


@lru_cache(maxsize=1)
def _noise_pool(seed: int) -> Image:
    """It costs as much as a hundred frames, and a campaign's runs often share their seed."""
    noise = np.random.default_rng([seed, 3]).standard_normal(_POOL_PLACES + 3 * HEIGHT * WIDTH, np.float32)
    return np.asarray(np.rint(NOISE_GREY_LEVELS * noise), np.int8)
