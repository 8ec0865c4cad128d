"""The frames that a choice is made on."""

from collections.abc import Callable, Iterable
from typing import Protocol

from rigcore.arrays import Image


class Shot(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def picture(self) -> Callable[[bool], Image]:
        """RGB if asked for colour, else grey."""


Film = Callable[[], Iterable[Iterable[Shot]]]
"""Each call gives the same stretches of consecutive frames again, in the order of time."""
