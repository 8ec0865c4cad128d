"""The tracker node's core: a rig's frames in, poses and calibrated signals out."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Rig
from tracker_node.calibration import PoseSignals
from tracker_node.frames import centre_of
from tracker_node.stabilising import Stabiliser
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
    def __init__(self, rig, first_frame, *, background=None, live=False, origin=(0, 0), resume=None):
        targets = rig.targets
        self.targets = tuple(target.name for target in targets)
        self.boxes = tuple(target.box for target in targets)
        self._tracker = Tracker(
            first_frame, self.boxes, lock=[t.lock for t in targets], settings=rig.tracker, origin=origin
        )
        self.colour = self._tracker.colour
        shows = np.array(self._tracker.shows)
        homes = np.array([centre_of(box) for box in self.boxes])
        references = np.array([target.reference for target in targets])
        radii = np.array([np.hypot(*box[2:]) / np.sqrt(12) for box in self.boxes])
        self._stabiliser = Stabiliser(homes, radii, shows, references) if references.any() else None
        subjects = [name for name, still in zip(self.targets, references, strict=True) if not still]
        self._signals = PoseSignals(
            rig.signals, self.targets, homes, dict(zip(self.targets, shows.tolist(), strict=True)), subjects
        )
        self.channels = self._signals.channels
        self._shows, self._rest = shows, np.column_stack([homes, np.zeros(len(homes))])

    def update(self, image: Image, t: float) -> Measurement:
        poses = self._tracker.measure(image, t)
        filled = np.where(self._shows, poses[:, :3], self._rest)
        if self._stabiliser:
            filled = self._stabiliser.steady(filled)
        return Measurement(poses, self._signals.update(filled), self._tracker.repeated)
