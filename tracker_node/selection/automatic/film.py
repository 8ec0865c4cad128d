"""The frames that a choice is made on."""

from collections.abc import Callable, Iterable
from typing import Protocol

from rigcore.arrays import Image

OPENING_FRAMES = 240
LIVE_S = 4.0
"""The longest that a camera is filmed."""
KEPT_PIXELS = 160_000_000
"""Frames up to this are held in memory between the trials."""


class Shot(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def picture(self) -> Callable[[bool], Image]:
        """RGB if asked for colour, else grey."""


Film = Callable[[], Iterable[Iterable[Shot]]]
"""Each call gives the same stretches of consecutive frames again, in the order of time."""


def is_blank(image: Image) -> bool:
    """As a fade begins, or a camera that is waking up. No box can be laid on it."""
    return bool(image.min() == image.max())
