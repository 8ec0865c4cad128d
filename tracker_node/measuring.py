"""The tracker node's core: a rig's frames in, poses and calibrated signals out."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import asdict

from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Box, Rig
from rigcore.signals import Channels
from tracker_node.frames import centre_of
from tracker_node.signals.calibration import PoseSignals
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
        settings = asdict(rig.tracker)
        if background is not None and not live and rig.tracker.background == "remove":
            settings["background"] = background
        self._tracker = tracker = Tracker(
            first_frame,
            [target.box for target in rig.targets],
            lock=[target.lock for target in rig.targets],
            n_match=[target.n_match for target in rig.targets],
            origin=origin,
            **settings,
        )
        if resume is not None:
            tracker.resume(resume)
        self.targets = tuple(name for target in rig.targets for name in target.names)
        if twice := [name for name in self.targets if self.targets.count(name) > 1]:
            raise InputError(f"Two targets are named {twice[0]!r}. Rename one.")
        self.boxes, self.colour = tracker.boxes, tracker.colour

        homes = np.array([centre_of(box) for box in self.boxes])
        self._shows, self._rest = np.array(tracker.shows), np.column_stack([homes, np.zeros(len(homes))])
        references = np.array([target.reference for target in rig.targets for _ in target.names])
        radii = np.array([math.hypot(*box[2:]) / math.sqrt(12) for box in self.boxes])
        self._stabiliser = Stabiliser(homes, radii, self._shows, references) if references.any() else None
        moving = [name for name, still in zip(self.targets, references, strict=True) if not still]
        shows = dict(zip(self.targets, tracker.shows, strict=True))
        self._signals = PoseSignals(rig.signals, self.targets, homes, shows, moving)
        self.channels = self._signals.channels

    def lose_sight(self) -> None:
        self._tracker.lose_sight()

    def update(self, image: Image, t: float) -> Measurement:
        poses = self._tracker.measure(image, t)
        # A coordinate that is never measured stands in with its first value, so that it spoils no other.
        known = np.where(self._shows, poses[:, :3], self._rest)
        if self._stabiliser:
            known = self._stabiliser.steady(known)
        return Measurement(poses, self._signals.update(known), self._tracker.repeated)
