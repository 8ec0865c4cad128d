"""Opening a video file, and listing its frames without decoding them."""

import math
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from rigcore.arrays import Bools, Floats, Ints
from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.files.pixels import check_size
from streamer.files.timeline import capture_times, stored_times

# Frames. No codec stores a frame further than this from its place in time.
MOST_REORDERING = 32
# Frames a second. FFmpeg reports this for a bare stream that states no rate.
INVENTED_RATE = 25
# FFmpeg would draw text files as pictures, and follow playlists to other files and hosts.
_NO_VIDEOS = {"tty", "bin", "xbin", "adf", "idf", "concat", "hls", "dash", "sdp"}
# FFmpeg would also show a GIF's delay of 10 ms as 100 ms, as browsers do.
_OPTIONS = {"protocol_whitelist": "file", "min_delay": "1"}
# Frames a second. A file that Apple marks for slow motion and that plays faster still has its true times.
FASTEST_SLOWED = 85


@dataclass(frozen=True)
class VideoIndex:
    t: Floats
    """(frames,) capture times in seconds."""
    stamps: Ints | None
    """(frames,) what the decoder calls each frame; None if frames can only be counted."""
    warnings: tuple[str, ...]


@contextmanager
def opened_video(uri: str) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    try:
        # The prefix keeps a colon in the name from being read as a protocol.
        container = av.open(f"file:{Path(uri)}", metadata_errors="replace", container_options=_OPTIONS)
    except PermissionError as error:
        raise InputError(f"Cannot read {uri}: {error.strerror}.") from None
    except av.FFmpegError:
        raise InputError(_why_unreadable(uri)) from None
    with container:
        streams = [
            stream
            for stream in container.streams.video
            if not stream.disposition & av.stream.Disposition.attached_pic
        ]
        if not streams or container.format.name in _NO_VIDEOS:
            raise InputError(f"{uri} is not a video: it holds no moving pictures.")
        if any(stream.codec_context is None for stream in streams):
            raise InputError(f"{uri} uses a codec that cannot be decoded. Export it as H.264 or FFV1.")
        stream = max(streams, key=lambda stream: stream.width * stream.height)
        check_size(stream.width, stream.height, uri)
        yield container, stream


def _why_unreadable(uri: str) -> str:
    with Path(uri).open("rb") as file:
        head = file.read(8)
    if not head:
        return f"{uri} is empty."
    if head[4:] == b"ftyp":
        return (
            f"{uri} is a video without its index, which MP4 and MOV files get last: "
            "the recording or the copy was cut off. Copy it again, or record to .mkv."
        )
    return f"{uri} is not a video, or is too damaged to read."


def packets(container: InputContainer, stream: av.VideoStream) -> Iterator["av.Packet[av.VideoStream]"]:
    """The stream's packets, as far as the file can be read."""
    try:
        yield from (packet for packet in container.demux(stream) if packet.size)
    except av.FFmpegError:
        return


def _claimed_rate(container: InputContainer, stream: av.VideoStream) -> float | None:
    if not _is_bare(container):
        return float(stream.average_rate) if stream.average_rate else None
    rate = stream.codec_context.framerate
    return float(rate) if rate and rate != INVENTED_RATE else None


def _is_bare(container: InputContainer) -> bool:
    name = container.format.name
    no_timestamps = av.format.Flags(container.format.flags) & av.format.Flags.no_timestamps
    return bool(no_timestamps) or name.endswith("_pipe") or name in ("image2", "mpjpeg")


def index_video(source: Source) -> VideoIndex:
    """Read through the file once. That takes about a hundredth of the time of decoding it."""
    with opened_video(source.uri) as (container, stream):
        rate = _claimed_rate(container, stream)
        # AVI stores no presentation times, and FFmpeg's guesses are out of order with B-frames.
        in_order = container.format.name == "avi"
        found, keys, count, hidden, torn = array("q"), array("b"), 0, 0, False
        for packet in packets(container, stream):
            torn = packet.is_corrupt
            if packet.is_discard:
                hidden += 1
                continue
            count += 1
            if (stamp := packet.dts if in_order else packet.pts) is not None:
                found.append(stamp)
                keys.append(packet.is_keyframe)
        if count == 0:
            raise InputError(f"{source.uri} holds no frame that can be read.")
        stamps = np.sort(np.array(found, dtype=np.int64))
        tick = float(stream.time_base or 0)
        warnings = []
        if torn or _ends_early(container, stream, stamps, count + hidden):
            warnings.append("It is cut off; the frames that it has were read.")
        if _is_bare(container) or len(stamps) < count or not _advances(np.array(found), np.array(keys, bool)):
            even_rate = source.fps or (rate if _is_bare(container) else None)
            if even_rate is None:
                raise InputError(
                    f"The timestamps of {source.uri} are missing or run backwards. "
                    "Give its frame rate with --fps."
                )
            if source.fps is None:
                warnings.append(f"It has no timestamps, so its stated {even_rate:g} fps was used.")
            return VideoIndex(np.arange(count) / even_rate, None, tuple(warnings))
        if source.fps is None:
            warnings += _doubts(container, source.uri, rate)
        timeline = capture_times(stored_times(stamps, tick, rate), source.fps, _noted_rate(container, stream))
        counted = in_order and stream.codec_context.has_b_frames
        return VideoIndex(timeline.t, None if counted else stamps, (*warnings, *timeline.warnings))


def _doubts(container: InputContainer, uri: str, rate: float | None) -> list[str]:
    """The signs that a file's times are not those of the camera."""
    if container.format.name == "gif":
        return [_gif_rounding(uri)]
    intent = container.metadata.get("com.apple.quicktime.full-frame-rate-playback-intent")
    if intent == "0" and (rate or 0) < FASTEST_SLOWED:
        return [
            "It has Apple's mark for slow motion, which some ordinary clips have too. If it plays slowed, "
            "its times are wrong, and an export also has a speed ramp at each end. Use the unmodified "
            "original, or give the rate that it was filmed at with --fps and keep to the slow part with "
            "--start and --end."
        ]
    return []


def _gif_rounding(uri: str) -> str:
    import PIL.Image

    try:
        with PIL.Image.open(uri) as gif:
            delay = gif.info.get("duration")
    except (OSError, ValueError):
        delay = None
    if not delay:
        raise InputError(
            f"{uri} is a GIF that states no delay between its frames. Give its frame rate with --fps."
        )
    return (
        f"A GIF's delays are rounded to 10 ms, so its {delay:g} ms a frame, and every frequency, "
        f"may be {10 / delay:.0%} off. Give the true rate with --fps."
    )


def _advances(stamps: Ints, keys: Bools) -> bool:
    """Whether `stamps`, in the order stored, run forwards but for the codec's reordering.

    A key frame is shown after all that is stored before it.
    """
    if np.any(keys & (stamps < np.maximum.accumulate(stamps))):
        return False
    displacement = np.argsort(stamps, kind="stable") - np.arange(len(stamps))
    return len(stamps) == 1 or bool(np.ptp(stamps) > 0 and np.abs(displacement).max() <= MOST_REORDERING)


def _ends_early(container: InputContainer, stream: av.VideoStream, stamps: Ints, count: int) -> bool:
    """Whether the header promises more than the file holds."""
    if len(stamps) < 2 or _is_bare(container):
        return False
    last_interval = np.diff(stamps)[-MOST_REORDERING:].max()
    if container.format.name == "avi":  # its count includes the frames that were dropped
        return bool(stamps[-1] - stamps[0] + 2 * last_interval < stream.frames) or stream.frames == 0
    if stream.frames:
        return count < len(stream.index_entries)
    promised = _tagged_duration(stream)
    if promised is None and len(container.streams) == 1 and container.duration:
        promised = container.duration / av.time_base
    if promised is None:
        # FFmpeg writes the duration when it closes a file; browsers never write one.
        return container.duration is None and container.metadata.get("ENCODER", "").startswith("Lavf")
    return bool(float((stamps[-1] + 2 * last_interval) * (stream.time_base or 0)) < promised)


def _tagged_duration(stream: av.VideoStream) -> float | None:
    try:
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        return None
    return 3600 * hours + 60 * minutes + seconds


def _noted_rate(container: InputContainer, stream: av.VideoStream) -> float | None:
    """The capture rate that Android keeps in a slow-motion or time-lapse file."""
    tags = {key.lower(): value for key, value in (container.metadata | stream.metadata).items()}
    try:
        rate = float(tags["com.android.capture.fps"])
    except (KeyError, ValueError):
        return None
    return rate if 0 < rate < math.inf else None
