"""The set-up page's pictures: a frame to draw on, and the frames after it for trying a box."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import chain, islice
from pathlib import Path

import cv2
import numpy as np
from msgspec.structs import replace

from dashboard.host import Still, Trial
from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Rig, Source, Target, Tracking
from streamer.files.pixels import in_colours
from streamer.inputs import open_pictures
from streamer.source import Frame, Outage
from tracker_node.frames import centre_of
from tracker_node.selection.reference_picture import read_picture, save_beside

TRIAL_FRAMES = 120
LIVE_TRIAL_S = 1.5
LIVE_TRIAL_PIXELS = 80_000_000
"""A camera's trial frames are held in memory, at about one and a half bytes a pixel."""
CAMERA_PATIENCE_S = 4.0
"""A camera that wakes slowly reports outages at first."""
LONGEST_SIDE_PX = 1920
JPEG_QUALITY = 88


class SourceFootage:
    """A file is read again for each trial. A camera's frames are kept, so that it is free for the nodes.

    The still is the source's reference picture, on which its boxes lie, for as long as it fits the source.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        pictures = open_pictures(source)
        with closing(pictures.frames()) as frames:
            first = _first_frame(frames)
            self._picture = picture = _boxed_picture(source, first.picture(True))
            self.still = Still(first.t, _jpeg(picture), picture.shape[1], picture.shape[0])
            self._kept = self._keep(first, frames) if pictures.live else None
        self.duration = None if pictures.live else pictures.duration

    def try_box(self, target: Target, tracking: Tracking) -> Trial:
        from tracker_node.selection.grading import judge_box

        with closing(self._frames()) as frames:
            first = next(frames)
            verdict = judge_box(self._picture, target.box, target.lock)
            grade, advice, t, shift = verdict.grade, verdict.advice, np.empty(0), np.empty((0, 2))
            if grade != "refused":
                try:
                    t, shift = _track(self._picture, first, frames, target, tracking)
                except InputError as error:
                    grade, advice = "refused", str(error)
        if lost := int(np.isnan(shift).all(axis=1).sum()):
            grade = "poor"
            advice = (
                f"It was lost in {lost} of {len(t)} frames. Try a larger box that holds only the moving part."
            )
        return Trial(grade, advice, verdict.precision_px, verdict.shows, t, shift)

    def save_beside(self, rig_file: Path) -> Path:
        return save_beside(rig_file, self._picture)

    def _keep(self, first: Frame, frames: Iterator[Frame | Outage]) -> list[Frame]:
        kept = [first]
        most = min(TRIAL_FRAMES, LIVE_TRIAL_PIXELS // (self.still.width * self.still.height))
        for frame in islice(frames, most):
            if isinstance(frame, Outage) or frame.t > first.t + LIVE_TRIAL_S:
                break
            kept.append(frame)
        return kept

    def _frames(self) -> Generator[Frame, None, None]:
        if self._kept is not None:
            yield from self._kept
            return
        with closing(open_pictures(self._source).frames()) as frames:
            yield from (frame for frame in islice(frames, TRIAL_FRAMES) if isinstance(frame, Frame))


def _boxed_picture(source: Source, first: Image) -> Image:
    with suppress(InputError):  # this page is where a picture that is lost or outdated gets replaced
        if source.reference_picture is not None:
            saved = read_picture(Path(source.reference_picture))
            if saved.shape[:2] == first.shape[:2]:
                return in_colours(saved, True)
    return first


def _first_frame(frames: Iterator[Frame | Outage]) -> Frame:
    for frame in frames:
        if isinstance(frame, Frame):
            return frame
        if frame.t >= CAMERA_PATIENCE_S:
            raise InputError(frame.reason)
    raise InputError("The source has no frame at this time.")


def _track(
    boxed: Image, first: Frame, later: Iterator[Frame], target: Target, tracking: Tracking
) -> tuple[Floats, Floats]:
    from tracker_node.measuring import Measurer

    # Only the box is on trial: not its role or its copies, nor a background that needs the whole file.
    alone = Target("trial", target.box, target.lock)
    rig = Rig(Source("trial"), targets=(alone,), tracker=replace(tracking, background="keep"))
    measurer = Measurer(rig, boxed)
    if not np.array_equal(boxed, first.picture(True)):
        measurer.lose_sight()
    rows = [
        (frame.t, *measurer.update(frame.picture(measurer.colour), frame.t).poses[0, :2])
        for frame in chain([first], later)
    ]
    track = np.array(rows)
    shift = track[:, 1:] - centre_of(target.box)
    if target.lock is not None:
        shift[:, "xy".index(target.lock)] = np.nan
    return track[:, 0], shift


def _jpeg(picture: Image) -> bytes:
    if (scale := LONGEST_SIDE_PX / max(picture.shape[:2])) < 1:
        picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    if picture.dtype != np.uint8:  # a 12-bit camera may fill only the dark end of its 16 bits
        picture = cv2.convertScaleAbs(picture, alpha=255 / max(1, int(picture.max())))
    bgr = cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
