"""What the tracker asks of a method, and what it tells it about a target."""

import math
from dataclasses import dataclass
from typing import Protocol

from rigcore.arrays import Floats, Image
from rigcore.rig import Box
from tracker_node.icgn.records import Records
from tracker_node.selection.texture import Lock, Texture


@dataclass(frozen=True)
class Subject:
    box: Box
    """In the pixels of the frames as they arrive."""
    lock: Lock
    texture: Texture
    origin: tuple[int, int]
    """Where those frames' top left lies in the coordinates that are reported."""

    @property
    def shift(self) -> tuple[float, float, float]:
        """Added to x, y and the angle when they are reported. NaN hides what the box cannot show."""
        x, y, angle = self.texture.shows
        return (
            self.origin[0] if x or self.lock == "x" else math.nan,
            self.origin[1] if y or self.lock == "y" else math.nan,
            0.0 if angle else math.nan,
        )


class Engine(Protocol):
    @property
    def poses(self) -> Floats:
        """(targets, 4) x, y, angle and score. `update` rewrites this same array."""

    @property
    def speed(self) -> float:
        """The longest step of any target between the last two different frames, in pixels."""

    def resume(self, poses: Floats) -> None:
        """Expect the targets at these reported poses, where they are known."""

    def lose_sight(self) -> None:
        """Count every target as lost, so that only a match beyond doubt is taken for it."""

    def update(self, image: Image, layout: Records, elapsed: int, interval: float) -> int:
        """Measure a frame, `elapsed` frames of `interval` seconds (NaN if not known) after the last.

        Returns UNCHANGED or STALLED if it showed nothing new, and else 0 or more.
        """
