"""What every source of pictures gives."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from rigcore.arrays import Image
from rigcore.rig import Size


@dataclass(frozen=True, slots=True)
class Frame:
    index: int
    """Its number in the file, from 0, whatever `start` is. A live source counts the frames it has read."""
    t: float
    """Capture time in seconds, strictly increasing, also across a reconnection."""
    picture: Callable[[bool], Image]
    """`picture(colour)` gives the pixels as displayed: RGB if `colour`, else grey.

    Conversion waits for this call, so a dropped frame costs nothing and grey never pays for colour.
    It stays valid after later frames are read. Rows may be padded; pixels within a row are contiguous.
    """


@dataclass(frozen=True, slots=True)
class Outage:
    """A live source has no picture. It repeats this about once a second until frames return."""

    t: float
    """The stream time now, on the clock of the frames."""
    reason: str
    """For the user; it holds no password."""


class PictureSource(Protocol):
    """Opening a file checks it and raises `InputError`. Opening a live source does no I/O."""

    @property
    def live(self) -> bool:
        """A live source keeps its own pace and cannot be rewound."""

    @property
    def frame_count(self) -> int | None:
        """About how many frames `frames()` gives, for progress bars."""

    @property
    def duration(self) -> float | None:
        """About the `t` of a file's last frame."""

    @property
    def warnings(self) -> list[str]:
        """What the user should know about how it was read. It can grow while frames are read."""

    def frames(self) -> Generator[Frame | Outage, None, None]:
        """From `start` to `end`. Each call begins anew; closing the generator releases the source."""


@runtime_checkable
class Scalable(Protocol):
    def scale_to(self, size: Size) -> None:
        """Give frames of this size from now on, or an outage while the camera's have another shape."""


@runtime_checkable
class Indexed(Protocol):
    def from_time(self, start: float) -> PictureSource:
        """The same file from this time on, without reading through it again."""


def ask_for_size(source: PictureSource, size: Size | None) -> None:
    """A camera can come back at another size than the boxes were drawn at. A file has but one."""
    if size is not None and isinstance(source, Scalable):
        source.scale_to(size)
