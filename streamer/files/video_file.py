"""Video files as a source of frames."""

from collections.abc import Generator, Iterator
from contextlib import closing
from copy import copy
from functools import partial
from itertools import chain, pairwise
from typing import Self

import av
import numpy as np
from av.container import InputContainer
from msgspec.structs import replace

from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.files.pixels import RESCALED, Display
from streamer.files.span import chosen_frames
from streamer.files.video_index import index_video, opened_video, packets
from streamer.source import Frame


class VideoFile:
    live = False

    def __init__(self, source: Source) -> None:
        self._source = source
        self.warnings: list[str] = []
        self._index = index_video(source)
        for warning in self._index.warnings:
            self._warn(warning)
        with opened_video(source.uri) as (container, stream):
            first = next(self._decode(container, stream), None)
            if first is None:
                raise InputError(f"{source.uri} holds no frame that can be read.")
            decoder = stream.codec_context
            aspect = float(stream.sample_aspect_ratio or decoder.sample_aspect_ratio or 1)
            self._display = Display.of(first, source.uri, aspect, decoder.field_order)
        if self._display.field is not None:
            self._warn("It is interlaced, so the first field of each frame was used.")
        self._choose(source)

    def from_time(self, start: float) -> Self:
        later = copy(self)
        later._choose(replace(self._source, start=start))
        return later

    def _choose(self, source: Source) -> None:
        self._chosen = chosen_frames(self._index.t, source)
        self.frame_count, self.duration = len(self._chosen), float(self._index.t[self._chosen[-1]])

    def frames(self) -> Generator[Frame, None, None]:
        expected = self._chosen.start
        with closing(self._numbered_from(expected)) as numbered:
            for number, frame in numbered:
                if number >= self._chosen.stop:
                    break
                if number > expected or frame.is_corrupt:
                    self._warn_of_damage()
                if self._display.rescales(frame):
                    self._warn(RESCALED)
                if number >= expected:
                    yield Frame(number, float(self._index.t[number]), partial(self._display.picture, frame))
                    expected = number + 1
        if expected == self._chosen.start:
            raise InputError(f"{self._source.uri} holds no frame that can be read from --start on.")
        if expected < self._chosen.stop:
            self._warn_of_damage()

    def _numbered_from(self, wanted: int) -> Generator[tuple[int, av.VideoFrame], None, None]:
        """Frames with their numbers, from `wanted` or a little before it."""
        # Some containers land after the place asked for, so each further try aims earlier.
        for aim in (wanted, wanted - 30, wanted - 1000, 0):
            with opened_video(self._source.uri) as (container, stream):
                stream.thread_type = "AUTO"
                sought = aim > 0 and self._seek(container, stream, aim)
                numbered = self._number(self._decode(container, stream))
                first = next(numbered, None)
                if sought and (first is None or first[0] > wanted):
                    continue
                if first is not None:
                    yield first
                    yield from numbered
                return

    def _seek(self, container: InputContainer, stream: av.VideoStream, number: int) -> bool:
        stamps = self._index.stamps
        if stamps is None or np.any(np.diff(stamps) == 0):
            return False
        try:
            container.seek(int(stamps[number]), stream=stream)
        except av.FFmpegError:
            return False
        return True

    def _number(self, frames: Iterator[av.VideoFrame]) -> Iterator[tuple[int, av.VideoFrame]]:
        """Frames are found by their stamps, so that one that cannot be decoded does not shift the rest."""
        stamps, number = self._index.stamps, -1
        for frame in frames:
            number += 1
            if stamps is not None and frame.pts is not None:
                if number and frame.pts < stamps[number - 1]:
                    number -= 1
                    continue
                number = max(number, int(stamps.searchsorted(frame.pts)))
            yield number, frame

    def _decode(self, container: InputContainer, stream: av.VideoStream) -> Iterator[av.VideoFrame]:
        for packet, following in pairwise(chain(packets(container, stream), [None])):
            # The last packet of a cut-off file would decode to half a picture.
            if packet is not None and (following is not None or not packet.is_corrupt):
                yield from self._decode_packet(stream, packet)
        yield from self._decode_packet(stream, None)

    def _decode_packet(
        self, stream: av.VideoStream, packet: "av.Packet[av.VideoStream] | None"
    ) -> list[av.VideoFrame]:
        try:
            return stream.codec_context.decode(packet)
        except av.FFmpegError:
            self._warn_of_damage()
            return []

    def _warn_of_damage(self) -> None:
        effect = (
            "later times may be too early" if self._index.stamps is None else "the others keep their times"
        )
        self._warn(f"Some frames are damaged or missing; {effect}.")

    def _warn(self, text: str) -> None:
        if (warning := f"{self._source.uri}: {text}") not in self.warnings:
            self.warnings.append(warning)
