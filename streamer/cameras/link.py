"""What a connection to any kind of camera delivers."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import av

# Seconds. A connection that stays silent for this long is given up and made anew.
TIMEOUT = 3.0


class LinkError(Exception):
    """The connection failed. The message completes a sentence about the camera, and holds no password."""


class LoginError(LinkError):
    def __init__(self) -> None:
        super().__init__("refuses the user name or password")


@dataclass(frozen=True, slots=True)
class Parcel:
    """One picture as it arrived. Decoding waits, so that it never delays the timing of the next."""

    arrival: float
    """Seconds on `time.perf_counter`."""
    decode: Callable[[], list[tuple[av.VideoFrame, float | None]]]
    """Gives the frames that it completes, each with the camera's own time in seconds, if there is one."""
    independent: bool = True
    """It can be decoded without the parcels before it."""
    content: bytes | None = None
    """Equal in two parcels only if the camera repeats itself. None where a still scene is equal too."""


Link = Callable[[Callable[[str], None]], Generator[Parcel, None, None]]
"""Connects, and gives parcels until it fails. Its argument takes warnings for the user."""
