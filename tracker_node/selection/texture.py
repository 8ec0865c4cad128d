"""What a box can show: in which colour, along which directions, and how precisely."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import cv2
import numpy as np

from rigcore.arrays import Bools, Floats, Image
from rigcore.rig import Box
from tracker_node.frames import LUMA, Plane, cut, finite, peak_level, plane_of

Lock = Literal["x", "y"] | None
Colour = Literal["auto", "grey", "rgb"]

MARGIN = 6
"""Pixels around a box that its filters read."""
SMOOTHING = 1.2
"""Pixels. Directions are judged on a smoothed picture, where the pixel grid and noise feign no detail."""
MOST_NOISE = 0.05
"""Of the frame's peak level. Finer and stronger variation than this is speckle, not noise."""
LEAST_NOISE_8_BIT = 0.8
"""Levels. Compression hides a camera's noise but leaves blotches of about this size."""
CLEAR_OF_NOISE = 2.5
"""How many times the noise's own slope energy a direction needs."""
LEAST_SHARE = 0.012
"""Of all slope energy. A straight edge leaks less than this into the direction along itself."""
ROUND, ANGULAR, MARKED = 0.25, 0.07, 0.02
"""Shares of the slope energy that answer to a turn; a texture has 0.5. Below ROUND the target is nearly
round, and it needs ANGULAR up to its outline (a square has 0.14), or MARKED inside it."""
RIM = 3.0
"""Pixels on each side of an outline that its smoothed slope fills."""
COLOUR_ADVANTAGE = 3.0
"""How many times grey's slope energy a colour must offer to be worth three times the data."""


@dataclass(frozen=True)
class Texture:
    plane: Plane
    """The box and its MARGIN, in one channel."""
    mix: tuple[float, float, float]
    """The weights of red, green and blue in that channel."""
    noise: float
    """Standard deviation, in the plane's levels."""
    shows: tuple[bool, bool, bool]
    """Whether x, y and the angle can be measured. A locked coordinate cannot."""
    precision: float
    """The noise's Cramér-Rao bound on the position, in pixels."""
    slant: float
    """For a bare edge, degrees between it and the axis along which it is held; else 0."""
    lean: float = 0.0
    """Where only one of x and y is fitted: how far it reads for each pixel of motion along the other."""

    @property
    def needs_colour(self) -> bool:
        return self.mix != LUMA

    @property
    def trackable(self) -> bool:
        return self.shows[0] or self.shows[1]


def examine(
    frame: Image, box: Box, lock: Lock = None, colour: Colour = "auto", peak: float | None = None
) -> Texture:
    """`peak` is the frame's `peak_level`, for a caller with many boxes."""
    pixels = finite(cut(frame, box, MARGIN))
    mix = _best_mix(pixels, colour)
    plane = pixels if pixels.ndim == 2 else plane_of(pixels, mix)
    least = LEAST_NOISE_8_BIT if frame.dtype == np.uint8 else 1e-5 * float(np.abs(plane).max()) + 1e-30
    noise = max(min(_noise(inner(plane)), MOST_NOISE * (peak or peak_level(frame))), least)

    du, dv = (inner(slope).astype(np.float64).ravel() for slope in slopes(plane, SMOOTHING))
    v, u = _offsets(box[3], box[2])
    columns = np.array([du, dv, du * v - dv * u])
    # An even ramp is no texture: moving it is the same as changing the light.
    columns -= columns.sum(axis=1, keepdims=True) / du.size
    information = columns @ columns.T
    chance = noise**2 * du.size * _noise_slope_energy(SMOOTHING)
    # The noise's energy itself scatters, more so in a small box.
    floor = chance * (1 + (CLEAR_OF_NOISE - 1) * min(1.0, 30 / math.sqrt(du.size)))

    free, slant = _free_axes(information[:2, :2], chance, floor, lock)
    if not free:
        return Texture(plane, mix, noise, (False, False, False), math.inf, 0.0)
    (uu, uv), (_, vv) = information[:2, :2].tolist()
    inverse = np.zeros((2, 2))
    if len(free) == 2:
        inverse += np.array([[vv, -uv], [-uv, uu]]) / (uu * vv - uv * uv)
    else:
        inverse[free[0], free[0]] = 1 / (uu, vv)[free[0]]
    # What a turn changes beyond what a shift can imitate, and the point about which that is least.
    pivot = inverse @ information[:2, 2]
    turning = (columns[2] - pivot @ columns[:2]) ** 2
    lever = np.sqrt((u + pivot[1]) ** 2 + (v - pivot[0]) ** 2)
    turns = _shows_turn(turning, du * du + dv * dv, lever, chance / du.size, floor / du.size)
    precision = noise * math.sqrt(inverse[0, 0] + inverse[1, 1])
    lean = uv / (uu, vv)[free[0]] if len(free) == 1 else 0.0
    return Texture(plane, mix, noise, (0 in free, 1 in free, turns), precision, slant, lean)


def inner(plane: Plane) -> Plane:
    return plane[MARGIN:-MARGIN, MARGIN:-MARGIN]


def smoothed(plane: Plane, sigma: float) -> Plane:
    return np.asarray(cv2.GaussianBlur(plane, (0, 0), sigma), np.float32)


def slopes(plane: Plane, sigma: float) -> tuple[Plane, Plane]:
    """Levels per pixel along x and y, after a Gaussian of `sigma` pixels."""
    return softened(plane, sigma)[1:]


def softened(plane: Plane, sigma: float) -> tuple[Plane, Plane, Plane]:
    """The levels after that Gaussian, less a constant, and their `slopes`."""
    soft = smoothed(plane - plane[len(plane) // 2, plane.shape[1] // 2], sigma)
    du, dv = (cv2.Sobel(soft, -1, x, 1 - x, ksize=1, scale=0.5) for x in (1, 0))
    return soft, np.asarray(du, np.float32), np.asarray(dv, np.float32)


@lru_cache(maxsize=8)
def _offsets(height: int, width: int) -> Floats:
    """(2, pixels): each one's row and column, from the box's centre."""
    middle = np.array([[height - 1], [width - 1]]) / 2
    return np.asarray(np.indices((height, width)).reshape(2, -1) - middle)


def _free_axes(information: Floats, chance: float, floor: float, lock: Lock) -> tuple[list[int], float]:
    """Which of x (0) and y (1) can be fitted together, and the slant of a bare edge."""
    (uu, uv), (_, vv) = information.tolist()
    enough = max(floor, chance + LEAST_SHARE * (uu + vv))
    if lock:
        axis = 1 if lock == "x" else 0
        return ([axis] if information[axis, axis] > enough else []), 0.0
    if (uu + vv) / 2 - math.hypot((uu - vv) / 2, uv) > enough:  # the smaller eigenvalue
        return [0, 1], 0.0
    strengths, directions = np.linalg.eigh(information)
    if strengths[1] <= enough:
        return [], 0.0
    across = np.abs(directions[:, 1])
    return [int(across.argmax())], math.degrees(math.atan2(across.min(), across.max()))


def _shows_turn(turning: Floats, energy: Floats, lever: Floats, chance: float, floor: float) -> bool:
    """Per pixel: squared change per radian, squared slope, and distance from the pivot; then the noise's."""
    squares = lever * lever
    reach = float(energy @ squares)

    def share(where: Bools) -> float:
        found, leverage = float(turning @ where), float(squares @ where)
        return (found - chance * leverage) / reach if found > floor * leverage else 0.0

    if share(lever >= 0) > ROUND:
        return True
    # What lies outside a round outline is background, which will not turn with it.
    # The outline is the ring within which most of the strong slopes lie.
    order = np.argsort(lever)
    radius = lever[order][np.searchsorted(np.cumsum(energy[order] ** 2), 0.8 * np.sum(energy**2))]
    return share(lever < radius - RIM) > MARKED or share(lever < radius + RIM) > ANGULAR


def _noise(plane: Plane) -> float:
    """From the median of the second difference in both directions, which edges and shading barely reach."""
    down = plane[2:] + plane[:-2] - 2 * plane[1:-1]
    sizes = np.abs(down[:, 2:] + down[:, :-2] - 2 * down[:, 1:-1]).ravel()
    sizes.sort()  # np.median takes several times as long over a small box
    return float(sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / (2 * 6 * 0.6745)


@cache
def _noise_slope_energy(sigma: float) -> float:
    """The variance of one slope of unit white noise."""
    impulse = np.zeros((21, 21), np.float32)
    impulse[10, 10] = 1
    return float(np.sum(slopes(impulse, sigma)[0] ** 2))


def _best_mix(pixels: Plane, colour: Colour) -> tuple[float, float, float]:
    """Luma, or the direction in colour space along which the box has most detail."""
    if pixels.ndim == 2 or colour == "grey":
        return LUMA
    steps = np.concatenate([inner(slope).reshape(-1, 3) for slope in slopes(pixels, SMOOTHING)])
    energy = steps.T.astype(np.float64) @ steps
    strengths, directions = np.linalg.eigh(energy)
    # A grey picture has three times its luma's energy along (1, 1, 1), which is no advantage.
    if colour == "auto" and strengths[2] / 3 <= COLOUR_ADVANTAGE * (LUMA @ energy @ LUMA):
        return LUMA
    best = directions[:, 2] * math.copysign(1 / math.sqrt(3), directions[:, 2] @ LUMA)
    return float(best[0]), float(best[1]), float(best[2])
