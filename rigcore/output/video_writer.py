"""Writing videos that keep the true time of every frame."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path
from types import TracebackType
from typing import Self

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.output.files import replacing

# Seconds. The usual rates, 59.94 and 240 among them, are whole numbers of it.
TICK = Fraction(1, 120_000)

_CONTAINERS = {
    ".mp4": ("mp4", {"movflags": "+faststart"}),
    ".mov": ("mov", {"movflags": "+faststart"}),
    ".webm": ("webm", {}),
    # Short clusters that go to disk at once: a kill loses a quarter of a second.
    ".mkv": ("matroska", {"cluster_time_limit": "250", "flush_packets": "1"}),
}
VIDEO_SUFFIXES = tuple(_CONTAINERS)
# Fast enough to follow a camera, fine enough to be tracked again, and with no frame held back.
_CODEC_OPTIONS = {
    "libx264": {"crf": "16", "preset": "veryfast", "tune": "zerolatency"},
    "libvpx-vp9": {"crf": "20", "b": "0", "deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0"},
    "ffv1": {"level": "3", "g": "1"},
}
_FFMPEG_BT601 = 6


class VideoWriter:
    """Writes .mp4 and .mov as H.264, .webm as VP9, and .mkv as H.264 or, if `lossless`, as FFV1.

    The file appears only when complete. A `growing` one is written in place, and as .mkv survives a kill.
    Without a frame no file is made. A failure to write is an `OSError`.
    """

    def __init__(self, path: str | Path, *, lossless: bool = False, growing: bool = False) -> None:
        self._path = Path(path)
        self._suffix = self._path.suffix.lower()
        if self._suffix not in _CONTAINERS:
            raise InputError(f"Cannot write {path}: a video's name must end in {', '.join(_CONTAINERS)}.")
        if lossless and self._suffix != ".mkv":
            raise InputError(f"Cannot write {path}: a lossless video's name must end in .mkv.")
        if self._path.is_dir():
            raise InputError(f"{path} is a folder. Give a file name.")
        self._lossless, self._growing = lossless, growing
        self._resources = ExitStack()
        self._converter = VideoReformatter()
        self._stream: av.VideoStream | None = None
        self._first: Image | None = None
        self._origin = self._latest = 0.0
        self._interval = round(1 / (30 * TICK))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if error is None or self._growing:
            self.close()
        else:
            self._resources.__exit__(kind, error, trace)

    def write(self, image: Image, t: float) -> None:
        """Add a grey or RGB picture, taken at `t` seconds. The file's time starts at its first picture."""
        if self._first is None:
            # The header states a rate, so it waits for the second picture.
            self._first, self._origin, self._latest = image.copy(), t, t
            return
        if not t > self._latest:
            raise ValueError(f"Frame times must increase, but {t} follows {self._latest}.")
        if image.shape[:2] != self._first.shape[:2] or image.dtype != self._first.dtype:
            raise ValueError("All frames of a video must have the same size and type.")
        self._interval = max(1, round((t - self._latest) / TICK))
        self._latest = t
        with self._failing_as_os_error():
            self._encode(self._stream or self._begin(self._first), image, t)

    def close(self) -> None:
        with self._failing_as_os_error(), self._resources:
            if self._first is not None:
                first, self._first = self._first, None
                self._mux(self._stream or self._begin(first), None)

    @contextmanager
    def _failing_as_os_error(self) -> Iterator[None]:
        """Only some of PyAV's errors are one, and they name the scratch file."""
        try:
            yield
        except av.FFmpegError as error:
            raise OSError(f"Cannot write {self._path}: {error.strerror}.") from None

    def _begin(self, first: Image) -> av.VideoStream:
        path = self._resources.enter_context((_in_place if self._growing else replacing)(self._path))
        name, options = _CONTAINERS[self._suffix]
        container = self._resources.enter_context(av.open(f"file:{path}", "w", name, options=options))
        codec = "ffv1" if self._lossless else "libvpx-vp9" if self._suffix == ".webm" else "libx264"
        rate = (1 / (self._interval * TICK)).limit_denominator(1001) or Fraction(1)
        stream = container.add_stream(codec, rate, dict(_CODEC_OPTIONS[codec]))
        assert isinstance(stream, av.VideoStream)
        stream.height, stream.width = first.shape[:2]
        stream.pix_fmt = _stored_format(first, codec)
        stream.time_base = stream.codec_context.time_base = TICK
        if not self._lossless:
            stream.codec_context.colorspace = _FFMPEG_BT601
            stream.codec_context.color_range = ColorRange.MPEG
        self._stream = stream
        self._encode(stream, first, self._origin)
        return stream

    def _encode(self, stream: av.VideoStream, image: Image, t: float) -> None:
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), _array_format(image))
        if self._lossless:
            frame = self._converter.reformat(frame, format=stream.pix_fmt, threads=1)
        else:
            frame = self._converter.reformat(
                frame,
                format=stream.pix_fmt,
                dst_colorspace=Colorspace.ITU601,
                src_color_range=ColorRange.JPEG,
                dst_color_range=ColorRange.MPEG,
                threads=1,
            )
        frame.pts, frame.time_base = round((t - self._origin) / TICK), TICK
        self._mux(stream, frame)

    def _mux(self, stream: av.VideoStream, frame: av.VideoFrame | None) -> None:
        assert isinstance(stream.container, av.container.OutputContainer)
        for packet in stream.encode(frame):
            packet.duration = self._interval
            stream.container.mux(packet)


@contextmanager
def _in_place(path: Path) -> Iterator[Path]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    yield path


def _array_format(image: Image) -> str:
    if image.dtype == np.uint16:
        return "rgb48le" if image.ndim == 3 else "gray16le"
    return "rgb24" if image.ndim == 3 else "gray"


def _stored_format(image: Image, codec: str) -> str:
    if codec == "ffv1":
        return {"rgb24": "bgr0", "rgb48le": "gbrp16le"}.get(_array_format(image), _array_format(image))
    # H.264 cannot halve the colour of an odd number of rows or columns.
    odd = image.shape[0] % 2 or image.shape[1] % 2
    return "yuv444p" if odd and codec == "libx264" else "yuv420p"
