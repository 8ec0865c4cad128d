"""The tracker's public face: boxes in a first frame, then a pose for each in every frame."""

import math
from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any

import msgspec
import numpy as np

from rigcore.arrays import Bools, Floats, Image
from rigcore.errors import InputError
from rigcore.limits import MAX_TARGETS
from rigcore.rig import Box, Tracking
from tracker_node.cadence import Cadence
from tracker_node.engine import Engine, Subject
from tracker_node.frames import as_box, as_frame, layout_of, peak_level
from tracker_node.icgn.frame_step import UNCHANGED
from tracker_node.icgn_engine import IcgnEngine
from tracker_node.nssd.background_removal import ForegroundEngine, MakeEngine
from tracker_node.nssd.engine import ExhaustiveEngine
from tracker_node.nssd.matching import find_copies
from tracker_node.selection.grading import refusal
from tracker_node.selection.texture import Lock, examine


class Pose(msgspec.Struct, frozen=True, gc=False):
    """Where a target is. What is not known is NaN."""

    x: float
    y: float
    """Pixels; pixel centres are whole numbers, and y points down."""
    angle: float
    """Degrees counter-clockwise on the screen, from the first frame, unwrapped."""
    score: float
    """The correlation with the first frame, up to 1."""

    @property
    def lost(self) -> bool:
        return math.isnan(self.score)


class Tracker:
    """Follows boxes of a first frame through later ones.

    Frames are grey or RGB arrays of any number type. `lock` ("x" or "y": that coordinate is held) and
    `n_match` (how many identical targets a box stands for) are one value for all boxes, or one for each.
    `background` is a mean frame to remove. `origin` is the frames' top left in the boxes' coordinates.
    `settings` are the keys of the rig file's `[tracker]` table, such as `method="exhaustive"`.
    """

    boxes: tuple[Box, ...]
    """One for each pose: every given box, followed by its copies."""
    shows: tuple[tuple[bool, bool, bool], ...]
    """For each, whether x, y and the angle are measured."""
    leans: tuple[float, ...]
    """For each that measures only x or y, how far that reads for a pixel of motion along the other."""
    colour: bool
    """Whether frames must be RGB. If not, grey ones are faster."""
    repeated: bool
    """Whether the last frame only repeated the one before."""

    def __init__(
        self,
        first_frame: Image,
        boxes: Iterable[Sequence[float]],
        *,
        lock: Lock | Sequence[Lock] = None,
        n_match: int | Sequence[int] = 1,
        background: Image | str | None = None,
        origin: tuple[int, int] = (0, 0),
        **settings: Any,
    ) -> None:
        first = as_frame(first_frame).copy()  # cameras reuse their buffers
        mean = None if background is None or isinstance(background, str) else as_frame(background)
        if background is not None:
            settings["background"] = background if mean is None else "remove"
        if mean is not None and mean.shape[:2] != first.shape[:2]:
            raise InputError(
                f"The background is {_size(mean.shape)} pixels, but the frame is {_size(first.shape)}."
            )
        tracking = _tracking(settings)
        subjects = _subjects(first, list(boxes), lock, n_match, origin, tracking)

        make: MakeEngine = ExhaustiveEngine if tracking.method == "exhaustive" else IcgnEngine
        remove = tracking.background == "remove"
        self._engine: Engine = (
            ForegroundEngine(first, subjects, tracking, make, mean)
            if remove
            else make(first, subjects, tracking)
        )
        self.boxes = tuple((x + origin[0], y + origin[1], w, h) for x, y, w, h in (s.box for s in subjects))
        self.shows = tuple(subject.texture.shows for subject in subjects)
        self.leans = tuple(subject.texture.lean for subject in subjects)
        self._needs_colour = any(subject.texture.needs_colour for subject in subjects)
        self.colour = self._needs_colour or (mean is not None and mean.ndim == first.ndim == 3)
        self.repeated = False
        self._size = first.shape[:2]
        self._format: tuple[Any, ...] = ()
        self._layout = layout_of(first)
        self._cadence = Cadence()

    def update(self, frame: Image, t: float | None = None) -> tuple[Pose, ...]:
        """The targets' poses in the next frame. `t`, in seconds, lets a gap in the frames be foreseen."""
        self._advance(frame, t)
        return tuple(starmap(Pose, self._engine.poses.tolist()))

    def measure(self, frame: Image, t: float | None = None) -> Floats:
        """As `update`, but as a (targets, 4) array of x, y, angle and score."""
        self._advance(frame, t)
        return self._engine.poses.copy()

    def resume(self, poses: Floats) -> None:
        """Expect the targets at these (targets, 4) poses instead of in their boxes, as after a restart."""
        poses = np.asarray(poses, np.float64)
        if poses.shape != self._engine.poses.shape:
            raise InputError(
                f"Cannot resume {len(self.boxes)} targets from poses of the shape {poses.shape}."
            )
        self._engine.resume(poses)

    def lose_sight(self) -> None:
        """The next frame does not follow the last: search for the targets, and take no doubtful match."""
        self._engine.lose_sight()

    def give_up(self, which: Bools) -> None:
        """Spend no more search on these targets, (targets,), once they are lost."""
        if isinstance(self._engine, IcgnEngine):
            self._engine.give_up(which)

    def _advance(self, frame: Image, t: float | None) -> None:
        # The kernel reads bare memory, so every frame is checked against the layout that it is told.
        if type(frame) is not np.ndarray or (frame.shape, frame.strides, frame.dtype) != self._format:
            frame = self._describe(frame)
        cadence, engine = self._cadence, self._engine
        outcome = engine.update(frame, self._layout, 1 if t is None else cadence.elapsed(t), cadence.interval)
        if outcome >= 0:
            self.repeated = False
            cadence.new_frame(t)
        else:
            self.repeated = outcome != UNCHANGED or cadence.is_repeat(t, engine.speed)

    def _describe(self, frame: Any) -> Image:
        image = as_frame(frame)
        if image.shape[:2] != self._size:
            raise InputError(
                f"This frame is {_size(image.shape)} pixels, but the first was {_size(self._size)}."
            )
        if self._needs_colour and image.ndim == 2:
            raise InputError("A target is tracked by its colour, so frames must be RGB like the first.")
        self._format, self._layout = (image.shape, image.strides, image.dtype), layout_of(image)
        return image


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that the first real frame does not wait."""
    frame = np.random.default_rng(0).integers(0, 256, (64, 64), dtype=np.uint8)
    tracker = Tracker(frame, [(20, 20, 24, 24)])
    for picture in (frame, np.roll(frame, 8, axis=1), np.zeros_like(frame)):
        tracker.update(picture)


def _tracking(settings: dict[str, Any]) -> Tracking:
    try:
        return msgspec.convert(settings, Tracking)
    except msgspec.ValidationError as error:
        raise InputError(f"Bad tracker setting: {error}.") from None


def _subjects(
    first: Image,
    boxes: list[Sequence[float]],
    lock: Lock | Sequence[Lock],
    n_match: int | Sequence[int],
    origin: tuple[int, int],
    tracking: Tracking,
) -> list[Subject]:
    if not boxes:
        raise InputError("There is nothing to track. Give at least one box.")
    local = [as_box(box, first.shape, origin) for box in boxes]
    locks: list[Lock] = _for_each("lock", lock, len(boxes))
    counts: list[int] = _for_each("n_match", n_match, len(boxes))
    if any(held not in (None, "x", "y") for held in locks):
        raise InputError(f'A lock is "x", "y" or None, not {lock!r}.')
    if not all(isinstance(count, int | np.integer) and count >= 1 for count in counts):
        raise InputError(f"n_match is a whole number from 1, not {n_match!r}.")
    if sum(counts) > MAX_TARGETS:
        raise InputError(f"There are {sum(counts)} targets, and the most is {MAX_TARGETS}.")
    subjects, peak = [], peak_level(first)
    for box, held, count in zip(local, locks, counts, strict=True):
        drawn = (box[0] + origin[0], box[1] + origin[1], box[2], box[3])
        texture = examine(first, box, held, tracking.colour, peak)
        if not texture.trackable:
            raise InputError(refusal(drawn, held))
        copies = find_copies(first, box, count - 1, texture.needs_colour, tracking) if count > 1 else []
        if len(copies) < count - 1:
            raise InputError(
                f"n_match is {count}, but only {len(copies) + 1} in the first frame look like the box "
                f"{','.join(map(str, drawn))}. Lower it, or give each target its own box."
            )
        subjects.append(Subject(box, held, texture, origin))
        subjects += [
            Subject(copy, held, examine(first, copy, held, tracking.colour, peak), origin) for copy in copies
        ]
    return subjects


def _for_each(name: str, value: Any, count: int) -> list[Any]:
    values = [value] * count if np.ndim(value) == 0 else list(value)
    if len(values) != count:
        raise InputError(f"{name} has {len(values)} values for {count} boxes.")
    return values


def _size(shape: tuple[int, ...]) -> str:
    return f"{shape[1]}x{shape[0]}"
