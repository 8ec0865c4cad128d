"""The tracker's step in a run: frames or a signal file's rows in, measured rows out."""

import numpy as np

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Rig
from rigcore.rows import Layout, Rows
from rigcore.transport.messages import Resume
from tracker_node.signals.calibration import calibrate_table


class PictureStage:
    def __init__(
        self,
        rig: Rig,
        first: Image,
        background: Image | None = None,
        *,
        live: bool = False,
        origin: tuple[int, int] = (0, 0),
        resume: Resume | None = None,
        reference: Image | None = None,
    ) -> None:
        """The boxes lie on `reference` if there is one, and else on the `first` frame."""
        from tracker_node.measuring import Measurer  # a signal file needs none of the tracker's start-up

        if not rig.targets:
            raise InputError("The rig has no [[target]]. Draw one with `rigwatch setup`.")
        poses = np.array(resume.poses) if resume is not None and resume.poses else None
        if reference is not None and not live and reference.shape[:2] != first.shape[:2]:
            sizes = (f"{image.shape[1]}x{image.shape[0]}" for image in (first, reference))
            raise InputError(
                "The frames are {} pixels, and the reference picture is {}. ".format(*sizes)
                + "Draw the boxes anew with `rigwatch setup`."
            )
        boxed = first if reference is None else reference
        self._measurer = Measurer(rig, boxed, background=background, live=live, origin=origin, resume=poses)
        # A replay that goes on has missed no frame.
        if not np.array_equal(boxed, first) and (live or resume is None):
            self.lose_sight()
        self.colour = self._measurer.colour
        self.layout = Layout(self._measurer.channels, self._measurer.targets, self._measurer.boxes)

    def lose_sight(self) -> None:
        """Frames are missing, in which the targets may have gone anywhere."""
        self._measurer.lose_sight()

    def measure(self, image: Image, frame: int, t: float) -> Rows:
        seen = self._measurer.update(image, t)
        return Rows.of_frame(self.layout, t, frame, seen.repeated, seen.poses, seen.signals)


def calibrate_rows(rig: Rig, rows: Rows) -> Rows:
    """A signal file's rows as the rig's signals."""
    if rig.targets:
        raise InputError(f"{rig.source.uri} is a signal file, so it has no picture for a box.")
    return Rows.of_table(calibrate_table(rig, rows.table()), int(rows.frame[0]) if len(rows) else 0)
