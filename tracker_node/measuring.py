"""The tracker node's core: a rig's frames in, poses and calibrated signals out."""

import math
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict

from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Box, Rig
from rigcore.signals import Channels
from tracker_node.cadence import Cadence
from tracker_node.frames import centre_of
from tracker_node.signals.brightness import BrightRegion
from tracker_node.signals.calibration import AXES, PoseSignals
from tracker_node.signals.stabilisation import Stabiliser
from tracker_node.tracker import Tracker, warm_up

__all__ = ["Measurement", "Measurer", "warm_up"]


@dataclass(frozen=True, slots=True)
class Measurement:
    poses: Floats
    """(targets, 4) x, y, angle and score as the camera saw them; NaN where not known."""
    signals: Floats
    """(signals,) with the camera's motion taken out, and scaled."""
    repeated: bool


class Measurer:
    targets: tuple[str, ...]
    boxes: tuple[Box, ...]
    """One for each target, the copies of `n_match` included."""
    colour: bool
    """Whether frames must be RGB."""
    channels: Channels

    def __init__(
        self,
        rig: Rig,
        first_frame: Image,
        *,
        background: Image | None = None,
        live: bool = False,
        origin: tuple[int, int] = (0, 0),
        resume: Floats | None = None,
    ) -> None:
        """`background` is the whole file's mean frame; without it, or when `live`, a running average serves.

        `origin` is where a cropped frame lies in the whole one. `resume` holds the last known poses.
        """
        self.targets = tuple(name for target in rig.targets for name in target.names)
        if twice := [name for name, count in Counter(self.targets).items() if count > 1]:
            raise InputError(f"Two targets are named {twice[0]!r}. Rename one.")
        each = [target for target in rig.targets for _ in target.names]
        self._tracked = tracked = np.array([target.follow == "template" for target in each])
        self._regions = [
            BrightRegion(first_frame, target.box, origin) for target in each if target.follow == "brightness"
        ]
        self._tracker = tracker = _tracker(rig, first_frame, None if live else background, origin)
        boxes, self._shows = np.array([target.box for target in each]), np.ones((len(each), 3), bool)
        leans = np.zeros(len(each))
        if tracker is not None:
            boxes[tracked], self._shows[tracked], leans[tracked] = tracker.boxes, tracker.shows, tracker.leans
            if resume is not None:
                tracker.resume(resume[tracked] if len(resume) == len(each) else resume)
        self.boxes = tuple((x, y, width, height) for x, y, width, height in boxes.tolist())
        self.colour = tracker is not None and tracker.colour

        homes = np.array([centre_of(box) for box in self.boxes])
        self._rest = np.column_stack([homes, np.zeros(len(homes))])
        references = np.array([target.reference for target in each])
        radii = np.hypot(*boxes[:, 2:].T) / math.sqrt(12)
        self._stabiliser = (
            Stabiliser(homes, radii, self._shows, references, leans) if references.any() else None
        )
        if self._stabiliser:
            deepcopy(self._stabiliser).steady(self._rest)  # loads its kernels before a live frame waits
        named = list(zip(self.targets, each, strict=True))
        moving = {name: AXES if target.angle else AXES[:2] for name, target in named if not target.reference}
        shows = dict(zip(self.targets, self._shows.tolist(), strict=True))
        unscaled = {target.name for target in each if target.follow == "brightness"}
        self._signals = PoseSignals(rig.signals, self.targets, homes, shows, moving, unscaled)
        self.channels = self._signals.channels
        self._cadence, self._last_moments = Cadence(), np.empty(0)

    def lose_sight(self) -> None:
        if self._tracker is not None:
            self._tracker.lose_sight()

    def update(self, image: Image, t: float) -> Measurement:
        poses, repeated = np.full((len(self._rest), 4), np.nan), True
        if self._tracker is not None:
            poses[self._tracked], repeated = self._tracker.measure(image, t), self._tracker.repeated
        # A coordinate that is never measured stands in with its first value, so that it spoils no other.
        known = np.where(self._shows, poses[:, :3], self._rest)
        if self._stabiliser:
            known = self._stabiliser.steady(known)
        if self._regions:
            poses[~self._tracked] = moments = self._read_regions(image, known)
            known[~self._tracked] = moments[:, :3]
            repeated = self._regions_repeat(moments, t) and repeated
        return Measurement(poses, self._signals.update(known), repeated)

    def _read_regions(self, image: Image, steady: Floats) -> Floats:
        """Each is read where the camera has moved it to, so it needs no correction afterwards."""
        shifts = np.zeros((len(self._regions), 2))
        if self._stabiliser:
            if np.isnan(steady).all():
                return np.full((len(self._regions), 4), np.nan)
            shifts = self._stabiliser.shift_at(self._rest[~self._tracked, :2])
        return np.array([each.read(image, shift) for each, shift in zip(self._regions, shifts, strict=True)])

    def _regions_repeat(self, moments: Floats, t: float) -> bool:
        same, self._last_moments = np.array_equal(moments, self._last_moments), moments
        if same:
            return self._cadence.is_repeat(t, 0.0)
        self._cadence.new_frame(t)
        return False


def _tracker(rig: Rig, first: Image, background: Image | None, origin: tuple[int, int]) -> Tracker | None:
    targets = [target for target in rig.targets if target.follow == "template"]
    if rig.targets and not targets:
        return None
    settings = asdict(rig.tracker)
    if background is not None and rig.tracker.background == "remove":
        settings["background"] = background
    return Tracker(
        first,
        [target.box for target in targets],
        lock=[target.lock for target in targets],
        n_match=[target.n_match for target in targets],
        origin=origin,
        **settings,
    )
