"""Frames that lie uncompressed one behind the other in a file, as a source."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Source
from streamer.files.pixels import in_colours
from streamer.files.span import chosen_frames, frame_rate
from streamer.source import Frame


@dataclass(frozen=True)
class RawStack:
    """What a header says of its frames."""

    file: Path
    count: int
    frame_bytes: int
    decode: Callable[[bytes], Image]
    fps: float | None
    offset: int = 0
    stride: int = 1
    """Pictures from one frame to the next, where other channels lie between them."""
    warnings: tuple[str, ...] = ()


class RawFrames:
    live = False

    def __init__(self, source: Source, stack: RawStack) -> None:
        self._stack, warnings = stack, list(stack.warnings)
        pictures = (stack.file.stat().st_size - stack.offset) // stack.frame_bytes
        count = min(stack.count, -(-pictures // stack.stride))
        if count < 1:
            raise InputError(f"{stack.file} is cut off: it holds no whole frame.")
        if count < stack.count:
            warnings.append(f"It is cut off; {count:,} of its {stack.count:,} frames were read.")
        self._t = np.arange(count) / frame_rate(source, stack.fps)
        self._chosen = chosen_frames(self._t, source)
        self.frame_count, self.duration = len(self._chosen), float(self._t[self._chosen[-1]])
        self.warnings = [f"{source.uri}: {text}" for text in warnings]

    def frames(self) -> Generator[Frame, None, None]:
        stack = self._stack
        with stack.file.open("rb") as file:
            for number in self._chosen:
                file.seek(stack.offset + number * stack.stride * stack.frame_bytes)
                yield Frame(
                    number, float(self._t[number]), partial(self._picture, file.read(stack.frame_bytes))
                )

    def _picture(self, stored: bytes, colour: bool) -> Image:
        return in_colours(self._stack.decode(stored), colour)
