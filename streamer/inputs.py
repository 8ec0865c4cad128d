"""Telling what an input is, and opening it."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from rigcore.arrays import Image
from rigcore.config.credentials import redact
from rigcore.errors import InputError
from rigcore.rig import Source
from rigcore.signal_files import holds_signals
from streamer.files.image_order import IMAGE_SUFFIXES, PHOTRON_SUFFIXES
from streamer.source import Frame, PictureSource

SourceKind = Literal["video", "images", "signals", "camera", "stream", "simulation"]

STREAM_SCHEMES = ("rtsp", "rtsps", "http", "https")
MEAN_FRAMES = 1000
"""A mean of this many frames holds a thirtieth of their noise, and more would only delay the start."""
_BARE_ADDRESS = re.compile(r"([^/\\]*@)?(\d{1,3}(\.\d{1,3}){3}(:\d+)?|[\w.-]{2,}:\d+)(/|$)")


def source_kind(uri: str) -> SourceKind:
    if address := re.match(r"([A-Za-z][\w+.-]+)://", uri):
        scheme = address[1].lower()
        if scheme == "sim":
            return "simulation"
        if scheme in STREAM_SCHEMES:
            return "stream"
        raise InputError(f"Cannot read {redact(uri)}: a stream's URL starts with rtsp:// or http://.")
    if re.fullmatch(r"[0-9]{1,3}|/dev/video[0-9]+|/dev/v4l/.+", uri):
        return "camera"
    path = Path(uri)
    try:
        path.stat()
        if path.is_dir() or path.suffix.lower() in (*IMAGE_SUFFIXES, *PHOTRON_SUFFIXES):
            return "images"
        return "signals" if holds_signals(path) else "video"
    except (FileNotFoundError, NotADirectoryError, ValueError):
        if _BARE_ADDRESS.match(uri):  # not shown, since without a scheme a password in it is not recognised
            raise InputError(
                "There is no such file. A stream's URL starts with rtsp:// or http://."
            ) from None
        raise InputError(f"{redact(uri)} does not exist.") from None
    except OSError as error:
        raise InputError(f"Cannot read {redact(uri)}: {error.strerror}.") from None


def open_pictures(source: Source) -> PictureSource:
    # Each reader is imported on demand, so that a signal file never waits for the video libraries.
    match source_kind(source.uri):
        case "video":
            from streamer.files.video_file import VideoFile

            return VideoFile(source)
        case "images":
            from streamer.files.image_files import open_images

            return open_images(source)
        case "camera":
            from streamer.cameras import open_usb

            return open_usb(source)
        case "stream":
            from streamer.cameras import open_stream

            return open_stream(source)
        case "simulation":
            from streamer.rigs import open_simulation

            return open_simulation(source)
        case "signals":
            raise InputError(f"{source.uri} is a signal file, and has no pictures.")


def mean_frame(source: PictureSource, colour: bool) -> Image:
    """The average of a file's frames in their own type. A long file gives about MEAN_FRAMES of them."""
    if source.live:
        raise InputError("A live source has no mean frame.")
    # Drawn at random, since an even stride could meet the rig in the same pose each time.
    share, random = MEAN_FRAMES / (source.frame_count or 1), np.random.default_rng(0)
    frames = (frame for frame in source.frames() if isinstance(frame, Frame))
    pictures = (frame.picture(colour) for n, frame in enumerate(frames) if n == 0 or random.random() < share)
    first = next(pictures)
    total, count = first.astype(np.float64), 1
    for picture in pictures:
        total += picture
        count += 1
    return np.rint(total / count).astype(first.dtype)
