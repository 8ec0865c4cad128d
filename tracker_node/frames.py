"""Checking the arrays and boxes that callers pass, and describing an array's memory to the kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Box

Plane = NDArray[np.float32]

LUMA = (0.299, 0.587, 0.114)
MIN_BOX_SIDE = 5
"""Pixels. A smaller box has too few inner points to separate motion from light."""

UINT8, UINT16, FLOAT32, FLOAT64 = range(4)
_KINDS = {np.dtype(name): kind for kind, name in enumerate(("uint8", "uint16", "float32", "float64"))}

LAYOUT = np.dtype(
    [(name, np.int64) for name in ("address", "kind", "height", "width", "channels")]
    + [(name, np.int64) for name in ("row_bytes", "column_bytes", "channel_bytes")]
)


def as_frame(frame: Any) -> Image:
    """A (height, width) or (height, width, 3) array that the kernels can read. Only rare types are copied."""
    image = np.asarray(frame)
    if image.ndim == 3 and image.shape[2] in (1, 4):
        image = image[..., 0] if image.shape[2] == 1 else image[..., :3]
    if image.dtype.kind not in "buif" or not (image.ndim == 2 or (image.ndim == 3 and image.shape[2] == 3)):
        raise InputError(
            "A frame must be an array of numbers with the shape (height, width) or (height, width, 3), "
            f"not {image.dtype} with the shape {image.shape}."
        )
    return image if image.dtype in _KINDS else image.astype(np.float32)


def layout_of(image: Image) -> NDArray[Any]:
    """One LAYOUT record. It holds a bare address, so the caller keeps `image` alive while it is used."""
    colour = image.ndim == 3
    shape = (*image.shape[:2], 3 if colour else 1)
    strides = (*image.strides[:2], image.strides[2] if colour else 0)
    return np.array([(image.ctypes.data, _KINDS[image.dtype], *shape, *strides)], LAYOUT)


def as_box(box: Any, shape: Sequence[int], origin: tuple[int, int] = (0, 0)) -> Box:
    """`box` in the pixels of a frame of this shape whose top left lies at `origin`."""
    try:
        x, y, width, height = (round(float(number)) for number in box)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"A box is four numbers, X, Y, W and H, not {box!r}.") from None
    text = f"{x},{y},{width},{height}"
    if min(width, height) < MIN_BOX_SIDE:
        raise InputError(f"The box {text} is too small. Make each side at least {MIN_BOX_SIDE} pixels.")
    x, y = x - origin[0], y - origin[1]
    if x < 0 or y < 0 or x + width > shape[1] or y + height > shape[0]:
        part = "frame" if origin == (0, 0) else f"crop at {origin[0]},{origin[1]}"
        problem = f"The box {text} reaches outside the {part}, which is {shape[1]}x{shape[0]} pixels."
        if origin == (0, 0) and 0 <= x < width <= shape[1] and 0 <= y < height <= shape[0]:
            problem += f" A box is X,Y,W,H: if these are two corners, write {x},{y},{width - x},{height - y}."
        raise InputError(problem)
    return x, y, width, height


def centre_of(box: Box) -> tuple[float, float]:
    return box[0] + (box[2] - 1) / 2, box[1] + (box[3] - 1) / 2


def full_scale(image: Image) -> float:
    """The level of white. Other types than 8 and 16 bits state none, so it is judged from the picture."""
    if image.dtype in (np.uint8, np.uint16):
        return float(np.iinfo(image.dtype).max)
    peak = peak_level(image)
    return next((white for white in (1.0, 255.0, 65535.0) if peak <= 1.5 * white), peak)


def peak_level(image: Image) -> float:
    """About the largest level in the picture."""
    stride = max(1, min(image.shape[:2]) // 64)
    return float(np.abs(finite(image[::stride, ::stride])).max())


def finite(pixels: Image) -> Plane:
    """A float32 copy in which NaN and infinity are 0."""
    levels = pixels.astype(np.float32)
    if pixels.dtype.kind == "f":
        levels[~np.isfinite(levels)] = 0.0
    return levels


def plane_of(pixels: Image, mix: Sequence[float] | Plane = LUMA) -> Plane:
    """One float32 channel: grey as it is, or red, green and blue weighted by `mix`."""
    levels = finite(pixels)
    return levels if levels.ndim == 2 else levels @ np.asarray(mix[:3], np.float32)


def cut(image: Image, box: Box, margin: int = 0) -> Image:
    """A copy of the box and a margin around it. Beyond the frame, its edge is repeated."""
    x, y, width, height = box
    left, top, right, bottom = x - margin, y - margin, x + width + margin, y + height + margin
    if left >= 0 and top >= 0 and right <= image.shape[1] and bottom <= image.shape[0]:
        return image[top:bottom, left:right].copy()
    rows = np.clip(np.arange(top, bottom), 0, image.shape[0] - 1)
    columns = np.clip(np.arange(left, right), 0, image.shape[1] - 1)
    return image[np.ix_(rows, columns)]
