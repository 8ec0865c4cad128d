"""The set-up page's pictures: a frame to draw on, and the frames after it for trying a box."""

import dataclasses
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path

import cv2
import numpy as np
from msgspec.structs import replace

from dashboard.host import Proposal, Still, Trial
from rigcore.arrays import Floats, Image
from rigcore.errors import InputError
from rigcore.rig import Rig, Source, Target, Tracking
from rigwatch.offline.targets import choose, film_of
from streamer.files.pixels import in_colours
from streamer.inputs import open_pictures
from streamer.source import Frame, Outage
from tracker_node.frames import centre_of
from tracker_node.selection.automatic.film import Shot
from tracker_node.selection.reference_picture import read_picture, save_beside

TRIAL_FRAMES = 120
LIVE_TRIAL_S = 1.5
LIVE_TRIAL_PIXELS = 80_000_000
"""A camera's trial frames are held in memory, at about one and a half bytes a pixel."""
CAMERA_PATIENCE_S = 4.0
"""A camera that wakes slowly reports outages at first."""
LONGEST_SIDE_PX = 1920
JPEG_QUALITY = 88
MOTION_BGR = (160, 40, 255)


class SourceFootage:
    """A file is read again for each trial. A camera's frames are kept, so that it is free for the nodes.

    The still is the source's reference picture, on which its boxes lie, for as long as it fits the source.
    """

    def __init__(self, source: Source) -> None:
        self._source = source
        pictures = open_pictures(source)
        with closing(pictures.frames()) as frames:
            try:
                first = _first_frame(frames)
            except InputError:  # a USB camera serves one program, which is the streamer once it has started
                if not pictures.live or source.reference_picture is None:
                    raise
                saved = read_picture(Path(source.reference_picture))
                first = Frame(0, 0.0, partial(in_colours, saved))
            self._picture = picture = _boxed_picture(source, first.picture(True))
            self.still = Still(first.t, _jpeg(picture), picture.shape[1], picture.shape[0])
            self._kept = self._keep(first, frames) if pictures.live else None
        self.duration = None if pictures.live else pictures.duration

    def try_box(self, target: Target, tracking: Tracking) -> Trial:
        return self.try_boxes([target], tracking)[0]

    def try_boxes(self, targets: Sequence[Target], tracking: Tracking) -> list[Trial]:
        trials = [_judged(self._picture, target) for target in targets]
        usable = [k for k, trial in enumerate(trials) if trial.grade != "refused"]
        if not usable:
            return trials
        try:
            with closing(self._frames()) as frames:
                t, poses = _track(self._picture, next(frames), frames, [targets[k] for k in usable], tracking)
        except InputError as error:
            if len(targets) > 1:
                return [self.try_box(target, tracking) for target in targets]
            return [dataclasses.replace(trials[0], grade="refused", advice=str(error))]
        for k, track in zip(usable, poses.swapaxes(0, 1), strict=True):
            trials[k] = _tried(trials[k], targets[k], t, track)
        return trials

    def propose(self, rig: Rig) -> Proposal:
        kept = self._kept
        film = film_of(self._source) if kept is None else lambda: [kept]

        def from_the_still() -> list[Iterable[Shot]]:
            opening, *later = film()
            still = Frame(0, self.still.t, partial(in_colours, self._picture))
            return [chain([still], islice(opening, 1, None)), *later]

        choice = choose(rig, film if self._source.reference_picture is None else from_the_still)
        return Proposal(choice.targets, choice.line(), _motion_png(choice.motion.change))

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


def _judged(picture: Image, target: Target) -> Trial:
    from tracker_node.selection.grading import UNSCALED, judge_box

    untried = np.empty(0), np.empty((0, 2))
    if target.follow == "brightness":
        return Trial("fair", UNSCALED, np.inf, ("x", "y", "angle"), *untried)
    verdict = judge_box(picture, target.box, target.lock)
    return Trial(verdict.grade, verdict.advice, verdict.precision_px, verdict.shows, *untried)


def _track(
    boxed: Image, first: Frame, later: Iterator[Frame], targets: Sequence[Target], tracking: Tracking
) -> tuple[Floats, Floats]:
    """The times, and the (frames, targets, 4) poses."""
    from tracker_node.measuring import Measurer

    # Only the boxes are on trial: not their roles or copies, nor a background that needs the whole file.
    alone = tuple(Target(str(k), each.box, each.lock, follow=each.follow) for k, each in enumerate(targets))
    measurer = Measurer(
        Rig(Source("trial"), targets=alone, tracker=replace(tracking, background="keep")), boxed
    )
    if not np.array_equal(boxed, first.picture(True)):
        measurer.lose_sight()
    seen = [(f.t, measurer.update(f.picture(measurer.colour), f.t).poses) for f in chain([first], later)]
    return np.array([t for t, _ in seen]), np.array([poses for _, poses in seen])


def _tried(trial: Trial, target: Target, t: Floats, poses: Floats) -> Trial:
    shift = poses[:, :2] - centre_of(target.box)
    if target.lock is not None:
        shift[:, "xy".index(target.lock)] = np.nan
    if lost := int(np.isnan(shift).all(axis=1).sum()):
        advice = (
            f"It was lost in {lost} of {len(t)} frames. Try a larger box that holds only the moving part."
        )
        trial = dataclasses.replace(trial, grade="poor", advice=advice)
    return dataclasses.replace(trial, t=t, shift=shift, angle=poses[:, 2])


def _motion_png(change: Image) -> bytes:
    strength = np.sqrt(change / (change.max() + 1e-30))
    layer = np.empty((*change.shape, 4), np.uint8)
    layer[..., :3], layer[..., 3] = MOTION_BGR, np.where(change > 0, 50 + 110 * strength, 0)
    return cv2.imencode(".png", layer)[1].tobytes()


def _jpeg(picture: Image) -> bytes:
    if (scale := LONGEST_SIDE_PX / max(picture.shape[:2])) < 1:
        picture = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    if picture.dtype != np.uint8:  # a 12-bit camera may fill only the dark end of its 16 bits
        picture = cv2.convertScaleAbs(picture, alpha=255 / max(1, int(picture.max())))
    bgr = cv2.cvtColor(picture, cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].tobytes()
