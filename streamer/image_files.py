"""Folders of pictures and multi-page TIFF files as a source of frames."""

import warnings
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import groupby
from pathlib import Path

import cv2
import numpy as np
import PIL.Image

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.limits import MAX_FRAME_PIXELS
from rigcore.rig import Source
from streamer.image_order import Series, find_series
from streamer.pixels import check_size, in_colours
from streamer.source import Frame
from streamer.span import chosen_frames

# What Pillow raises for a damaged file.
_DAMAGE = (OSError, EOFError, SyntaxError, TypeError, ValueError, KeyError)


class ImageFiles:
    live = False

    def __init__(self, source: Source) -> None:
        self._uri = source.uri
        self.warnings: list[str] = []
        series = _series(Path(source.uri))
        for warning in series.warnings:
            self._warn(warning)
        self._stacked = self._count_pages(series.files[0]) > 1
        self._pages = [
            (file, page)
            for file in series.files
            for page in range(self._count_pages(file) if self._stacked else 1)
        ]
        if len(self._pages) == 1:
            raise InputError(
                f"{source.uri} is a single picture. Give a video, or a folder with all the frames."
            )
        if source.fps is None:
            raise InputError(f"The pictures in {source.uri} have no times. Give their frame rate with --fps.")
        self._t = (np.arange(len(self._pages)) if self._stacked else series.places) / source.fps
        self._chosen = chosen_frames(self._t, source)
        self.frame_count, self.duration = len(self._chosen), float(self._t[self._chosen[-1]])
        with closing(self.frames()) as frames:
            if next(frames, None) is None:
                raise InputError(f"None of the pictures in {source.uri} can be read.")

    def frames(self) -> Generator[Frame, None, None]:
        first = None
        for file, group in groupby(self._chosen, lambda number: self._pages[number][0]):
            numbers = list(group)
            pages = [self._pages[number][1] for number in numbers]
            images = _read_pages(file, pages) if self._stacked else [_read_picture(file)]
            for number, image in zip(numbers, images, strict=True):
                if image is None:
                    self._warn("Some pictures are damaged and were left out; the others keep their times.")
                    continue
                first = first or (image.shape[:2], image.dtype)
                if (image.shape[:2], image.dtype) != first:
                    raise InputError(
                        f"{file} has another size or bit depth than the pictures before it. Move it away."
                    )
                yield Frame(number, float(self._t[number]), partial(in_colours, image))

    def _count_pages(self, file: Path) -> int:
        if file.suffix.lower() not in (".tif", ".tiff"):
            return 1
        count = 1
        try:
            with _open(file) as stack, warnings.catch_warnings(action="ignore"):
                while True:
                    stack.seek(count)
                    count += 1
        except EOFError:
            return count
        except _DAMAGE:
            if count > 1:
                self._warn("It is cut off; the frames that it has were read.")
            return count

    def _warn(self, text: str) -> None:
        if (warning := f"{self._uri}: {text}") not in self.warnings:
            self.warnings.append(warning)


def _series(path: Path) -> Series:
    if not path.is_dir():
        return Series([path], np.zeros(1), [])
    try:
        return find_series(path, [entry for entry in path.iterdir() if entry.is_file()])
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _open(file: Path) -> PIL.Image.Image:
    """Read a picture's header, and refuse it before decoding if it is too large."""
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = PIL.Image.open(file)
    except PIL.Image.DecompressionBombError:
        raise InputError(f"{file} is far above the limit of {MAX_FRAME_PIXELS:,} pixels a picture.") from None
    try:
        check_size(picture.width, picture.height, str(file))
    except InputError:
        picture.close()
        raise
    return picture


def _read_picture(file: Path) -> Image | None:
    try:
        _open(file).close()
        # OpenCV keeps 16-bit colour and applies the EXIF rotation, but cannot open every path on Windows.
        image = cv2.imdecode(np.fromfile(file, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
    except InputError:
        raise
    except (*_DAMAGE, cv2.error):
        return None
    if image is None:
        return None
    image = _unsigned(image, file)
    return cv2.cvtColor(image, cv2.COLOR_BGR2RGB) if image.ndim == 3 else image


def _read_pages(file: Path, pages: list[int]) -> Iterator[Image | None]:
    # OpenCV walks from the first page for each page that it reads, which would take quadratic time.
    with _open(file) as stack:
        for page in pages:
            try:
                stack.seek(page)
                check_size(stack.width, stack.height, str(file))
                plain = stack.mode in ("L", "RGB", "I", "F") or stack.mode.startswith("I;16")
                image = np.asarray(stack if plain else stack.convert("RGB"))
            except InputError:
                raise
            except _DAMAGE:
                yield None
            else:
                yield _unsigned(image, file)


def _unsigned(image: Image, file: Path) -> Image:
    if image.dtype.kind != "u" or image.dtype.itemsize > 2:
        raise InputError(f"{file} has pixels of type {image.dtype.name}. Save the frames with 8 or 16 bits.")
    return image.astype(image.dtype.newbyteorder("="), copy=False)
