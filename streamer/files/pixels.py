"""From a decoded frame to the array that a viewer would show."""

import threading
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import av
import cv2
import numpy as np
from av.video.reformatter import Colorspace, VideoReformatter

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.limits import MAX_FRAME_PIXELS

RESCALED = "Its pictures change size, and are scaled to the first size so that boxes still fit."

# FFmpeg's field orders in which the bottom field was filmed first.
_BOTTOM_FIRST = (3, 5)
# FFmpeg's colour matrices that it can convert. It refuses the others, which some cameras state in error.
_CONVERTIBLE = (0, 1, 2, 4, 5, 6, 7, 9)

# Setting a converter up costs more than a conversion, and one cannot serve two threads.
_per_thread = threading.local()


def check_size(width: int, height: int, name: str) -> None:
    if width * height > MAX_FRAME_PIXELS:
        raise InputError(
            f"{name} has pictures of {width} x {height} pixels; the limit is {MAX_FRAME_PIXELS:,} in all."
        )


def check_depth(dtype: np.dtype[Any], name: str) -> None:
    if dtype not in (np.uint8, np.uint16):
        raise InputError(f"{name} has pixels of type {dtype.name}. Save the frames with 8 or 16 bits.")


def in_colours(image: Image, colour: bool) -> Image:
    """A grey or RGB image as RGB if `colour`, else as grey."""
    if colour == (image.ndim == 3):
        return image
    return cv2.cvtColor(image, cv2.COLOR_GRAY2RGB if colour else cv2.COLOR_RGB2GRAY)


@dataclass(frozen=True)
class Display:
    """How the frames of a stream are shown. The first frame decides, so size and type never change."""

    stored_size: tuple[int, int]
    size: tuple[int, int]
    """Width and height in square pixels, before turning."""
    deep: bool
    """More than 8 bits a sample."""
    field: int | None
    """Of interlaced frames, the first row of the earlier field."""
    transposed: bool
    flips: tuple[bool, bool]
    """Whether x and y are reversed, after any transposition."""

    @classmethod
    def of(cls, first: av.VideoFrame, name: str, aspect: float = 1, field_order: int = 0) -> Self:
        """`aspect` is a stored pixel's width over its height; `field_order` is FFmpeg's code."""
        width = max(1, round(first.width * aspect))
        check_size(max(width, first.width), first.height, name)
        field = int(field_order in _BOTTOM_FIRST) if first.interlaced_frame else None
        # The display matrix takes (x, y) to (a x + c y, b x + d y).
        matrix = first.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist() if matrix else (1, 0, 0, 0, 1)
        transposed = abs(b) > abs(a)
        flips = (c < 0, b < 0) if transposed else (a < 0, d < 0)
        deep = _layout(first.format.name)[0] > 8
        return cls((first.width, first.height), (width, first.height), deep, field, transposed, flips)

    def rescales(self, frame: av.VideoFrame) -> bool:
        return (frame.width, frame.height) != self.stored_size

    def picture(self, frame: av.VideoFrame, colour: bool) -> Image:
        image = self._stored(frame, colour)
        if self.field is not None:
            image = _one_field(image, self.field)
        if image.shape[1::-1] != self.size:
            image = cv2.resize(image, self.size, interpolation=cv2.INTER_CUBIC)
        if self.transposed:
            image = cv2.transpose(image)
        if any(self.flips):
            image = cv2.flip(image, -1 if all(self.flips) else int(self.flips[0]))
        return image

    def _stored(self, frame: av.VideoFrame, colour: bool) -> Image:
        bits, has_luma_plane = _layout(frame.format.name)
        if has_luma_plane and not colour and (bits > 8) == self.deep and frame.planes[0].line_size > 0:
            return _luma(frame, bits)
        if frame.format.name == "bgr24" and not self.deep and frame.planes[0].line_size > 0:
            return cv2.cvtColor(frame.to_ndarray(), cv2.COLOR_BGR2RGB if colour else cv2.COLOR_BGR2GRAY)
        if not hasattr(_per_thread, "converter"):
            _per_thread.converter = VideoReformatter()
        matrix = None if frame.colorspace in _CONVERTIBLE else Colorspace.ITU709
        rgb = _per_thread.converter.reformat(
            frame,
            format="rgb48le" if self.deep else "rgb24",
            src_colorspace=matrix,
            dst_colorspace=matrix,
            threads=1,
        )
        image = rgb.to_ndarray()
        return in_colours(image if image.strides[0] > 0 else image.copy(), colour)


@cache
def _layout(pixel_format: str) -> tuple[int, bool]:
    """Bits per sample, and whether the first plane holds plain luma alone."""
    layout = av.VideoFormat(pixel_format)
    bits = max(component.bits for component in layout.components)
    planar = pixel_format.startswith(("gray", "nv1", "nv21")) or (
        pixel_format.startswith("yuv") and layout.is_planar
    )
    return bits, planar and bits <= 16 and not layout.is_big_endian and "f" not in pixel_format


def _luma(frame: av.VideoFrame, bits: int) -> Image:
    plane = frame.planes[0]
    samples = np.frombuffer(memoryview(plane), np.uint8 if bits == 8 else np.uint16)
    luma: Image = samples.reshape(frame.height, -1)[:, : frame.width]
    if bits not in (8, 16):
        return luma << (16 - bits)
    # The decoder predicts later frames from this very memory.
    luma.flags.writeable = False
    return luma


def _one_field(image: Image, first_row: int) -> Image:
    """The two fields show different moments, so the rows of one are interpolated from the other."""
    kept = image[first_row::2]
    if len(kept) < 2:
        return image
    whole = np.empty_like(image)
    whole[first_row::2] = kept
    whole[first_row + 1 : first_row + 2 * len(kept) - 1 : 2] = cv2.addWeighted(
        kept[:-1], 0.5, kept[1:], 0.5, 0
    )
    whole[0], whole[-1] = kept[0], kept[-1]
    return whole
