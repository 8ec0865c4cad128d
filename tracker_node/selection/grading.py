"""A verdict on a box before it is tracked, with advice."""

from dataclasses import dataclass
from typing import Literal

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Box
from tracker_node.frames import as_box, as_frame
from tracker_node.selection.texture import Lock, Texture, examine

GOOD_PRECISION, FAIR_PRECISION = 0.03, 0.1
"""Pixels. An early warning reads motion of a few tenths of a pixel."""
SMALL_SIDE = 12
"""Pixels. A smaller box is easily confused with its surroundings."""
NOTABLE_SLANT = 10.0
"""Degrees. Motion along an edge this slanted shows in the reported coordinate by a sixth or more."""

Grade = Literal["good", "fair", "poor", "refused"]

WHEN_LOST = "`track --overlay check.mp4` shows where. Try a box with less background, or a shorter shutter."
UNSCALED = "It follows the region's brightness, which gives frequency and damping but no length scale."


@dataclass(frozen=True)
class BoxVerdict:
    grade: Grade
    advice: str
    precision_px: float
    """The least RMS error in position that the picture's noise allows; infinite if refused."""
    shows: tuple[str, ...]
    """Which of "x", "y" and "angle" it measures."""
    needs_colour: bool


def judge_box(frame: Image, box: Box, lock: Lock = None) -> BoxVerdict:
    image = as_frame(frame)
    try:
        box = as_box(box, image.shape)
    except InputError as error:
        return BoxVerdict("refused", str(error), float("inf"), (), False)
    texture = examine(image, box, lock)
    shows = tuple(name for name, shown in zip(("x", "y", "angle"), texture.shows, strict=True) if shown)
    return BoxVerdict(*_grade(texture, box, lock), texture.precision, shows, texture.needs_colour)


def refusal(box: Box, lock: Lock) -> str:
    """Why a box without texture cannot be tracked, and what to do."""
    along = {None: "", "x": " along y", "y": " along x"}[lock]
    return (
        f"The box {','.join(map(str, box))} has no texture to track{along}. "
        "Draw it around a corner, a bolt or a mark, or put speckled tape on the rig."
    )


def _grade(texture: Texture, box: Box, lock: Lock) -> tuple[Grade, str]:
    if not texture.trackable:
        return "refused", refusal(box, lock)
    if texture.precision > FAIR_PRECISION:
        return "poor", "The texture is faint against the noise. Add light, or choose a stronger mark."
    if lock is None and not all(texture.shows[:2]):
        seen, unseen = ("x", "y") if texture.shows[0] else ("y", "x")
        advice = f"This is a bare edge: it shows {seen} but not {unseen}."
        if texture.slant > NOTABLE_SLANT:
            advice += f" It is slanted, so motion in {unseen} will be read as {seen}."
        return "fair", f"{advice} Include a corner, or lock {unseen}."
    if min(box[2:]) < SMALL_SIDE:
        return "fair", "The box is small and easily confused. Include the target's whole outline."
    if texture.precision > GOOD_PRECISION:
        return "fair", "It will track. More light or contrast would show smaller motion."
    if not texture.shows[2]:
        return "good", "It will track well. It looks the same when turned, so its angle is not measured."
    return "good", "It will track well."
