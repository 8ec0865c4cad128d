"""Folders of pictures and multi-page TIFF files as a source of frames."""

import struct
import warnings
from collections.abc import Generator
from contextlib import closing
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import PIL.Image

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.limits import MAX_FRAME_PIXELS
from rigcore.rig import Source
from streamer.files.image_order import PHOTRON_SUFFIXES, Series, find_series, other_contents
from streamer.files.imagej import Hyperstack, read_hyperstack
from streamer.files.photron import photron_stack
from streamer.files.pixels import check_depth, check_size, in_colours
from streamer.files.raw_frames import RawFrames
from streamer.files.span import chosen_frames, frame_rate
from streamer.files.tiff_pages import list_pages, page_as_file
from streamer.source import Frame, PictureSource

_TIFF = (".tif", ".tiff")
_DAMAGE = (OSError, TypeError, ValueError, KeyError, struct.error, cv2.error)


def open_images(source: Source) -> PictureSource:
    path = Path(source.uri)
    try:
        if path.suffix.lower() in PHOTRON_SUFFIXES and not path.is_dir():
            return RawFrames(source, photron_stack(path))
        series = _series(path)
        is_stack = len(series.files) == 1 and series.files[0].suffix.lower() in _TIFF
        stack = read_hyperstack(series.files[0]) if is_stack else Hyperstack()
        return RawFrames(source, stack.raw) if stack.raw else ImageFiles(source, series, stack)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or path}: {error.strerror}.") from None


class ImageFiles:
    live = False

    def __init__(self, source: Source, series: Series, stack: Hyperstack) -> None:
        self._uri = source.uri
        self.warnings: list[str] = []
        # OpenCV would print a line for each tag that it does not know, and for each damaged picture.
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        for warning in (*series.warnings, *stack.warnings):
            self._warn(warning)
        stacked = series.files[0].suffix.lower() in _TIFF and len(list_pages(series.files[0])[0]) > 1
        self._pages = self._list_stacks(series.files) if stacked else [(file, None) for file in series.files]
        self._pages = self._pages[:: stack.stride]
        if len(self._pages) == 1 and (folder := Path(source.uri)).is_dir():
            hint = other_contents(folder, list(folder.iterdir()))
            raise InputError(f"{folder} is a folder with a single picture, not a series of frames.{hint}")
        if len(self._pages) == 1:
            raise InputError(
                f"{source.uri} is a single picture. Give a video, or a folder with all the frames."
            )
        self._t = (np.arange(len(self._pages)) if stacked else series.places) / frame_rate(source, stack.fps)
        self._chosen = chosen_frames(self._t, source)
        self.frame_count, self.duration = len(self._chosen), float(self._t[self._chosen[-1]])
        with closing(self.frames()) as frames:
            if next(frames, None) is None:
                raise InputError(f"None of the pictures in {source.uri} can be read.")

    def frames(self) -> Generator[Frame, None, None]:
        first = None
        for number in self._chosen:
            file, page = self._pages[number]
            image = _read(file, page)
            if image is None:
                self._warn("Some pictures are damaged and were left out; the others keep their times.")
                continue
            first = first or (image.shape[:2], image.dtype)
            if (image.shape[:2], image.dtype) != first:
                raise InputError(f"{file} has another size or bit depth than the pictures before it.")
            yield Frame(number, float(self._t[number]), partial(in_colours, image))

    def _list_stacks(self, files: list[Path]) -> list[tuple[Path, int | None]]:
        pages: list[tuple[Path, int | None]] = []
        for file in files:
            places, complete = list_pages(file)
            pages += [(file, place) for place in places]
            if not complete:
                self._warn(f"{file.name} is cut off; the frames up to there were read.")
                break
        return pages

    def _warn(self, text: str) -> None:
        if (warning := f"{self._uri}: {text}") not in self.warnings:
            self.warnings.append(warning)


def _series(path: Path) -> Series:
    if not path.is_dir():
        return Series([path], np.zeros(1), [])
    return find_series(path, [entry for entry in path.iterdir() if entry.is_file()])


def _read(file: Path, page: int | None) -> Image | None:
    """A picture, or the TIFF page whose directory lies at `page`. None if it is damaged."""
    try:
        if page is None:
            _check_header(file)
        # OpenCV cannot open every path on Windows, so it is given the bytes.
        stored = file.read_bytes() if page is None else page_as_file(file, page)
        image = cv2.imdecode(np.frombuffer(stored, np.uint8), cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR)
    except InputError:
        raise
    except _DAMAGE:
        return None
    if image is None:
        return None
    check_depth(image.dtype, str(file))
    return cv2.cvtColor(image, cv2.COLOR_BGR2RGB) if image.ndim == 3 else image


def _check_header(file: Path) -> None:
    """Refuse a picture that is too large before it is decoded."""
    try:
        with warnings.catch_warnings(action="ignore"), PIL.Image.open(file) as picture:
            check_size(picture.width, picture.height, str(file))
    except PIL.Image.DecompressionBombError:
        raise InputError(f"{file} is far above the limit of {MAX_FRAME_PIXELS:,} pixels a picture.") from None
    except PIL.UnidentifiedImageError:
        pass  # OpenCV knows kinds of TIFF that Pillow does not.
