"""What happened in a run as a whole, which its last assessment does not tell."""

from dataclasses import dataclass
from typing import Literal

from rigcore.views.modes import ModalView, RecordRingDown
from rigcore.views.shapes import PictureShapes

MUCH_LOST = 0.05
"""The share of lost frames or samples from which the user is given advice."""


@dataclass(frozen=True)
class MainMotion:
    """The oscillation that carries most of the motion."""

    kind: Literal["mode", "limit cycle", "steady oscillation"]
    """A steady oscillation that was not seen to grow may be driven."""
    signal: str
    frequency_hz: float
    damping_ratio: float | None = None
    interval: tuple[float, float] | None = None
    ring_downs: tuple[RecordRingDown, ...] = ()


@dataclass(frozen=True)
class Extreme:
    value: float
    t: float | None
    """None for a value of the whole record."""


@dataclass(frozen=True)
class Overview:
    view: ModalView
    """Of the whole run, or of the part of a long one that moves most."""
    whole: bool
    main: MainMotion | None
    signal: str
    largest_amplitude: Extreme | None
    """Half the largest swing of that signal."""
    lowest_damping: Extreme | None
    """The main mode's ratio."""
    lost_share: float
    """Of the frames in which a target was lost; without targets, of the samples that lack `signal`."""
    lost_targets: dict[str, float]
    picture: PictureShapes | None = None
