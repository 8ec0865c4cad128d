"""A recording's modes back in its pictures: as shapes to draw, and as a clip with one of them enlarged."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from scipy.fft import fft, fftfreq, ifft

from rigcore.arrays import Complexes, Floats
from rigcore.errors import InputError
from rigcore.health.status import Preview
from rigcore.output.numbers import short_number
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.views.modes import ModalView, RecordMode
from rigcore.views.shapes import PictureShapes, TargetMotion
from streamer.inputs import open_pictures
from streamer.replay import is_live
from streamer.source import Frame

MOST_MODES, LONGEST_SIDE = 6, 720
SWING = 0.035
"""Of the picture's shorter side: how far the mode's largest motion is enlarged, unless a gain is given."""
LEAST_GAIN = 2.0
BAND = 0.08
"""Of the mode's frequency: the half width of the band that is enlarged, beside its own damping's."""
FASTEST_HZ, SLOWEST_FPS = 3.0, 15.0
"""A faster mode is slowed down, as far as the frame rate allows."""


def shapes_on_picture(rows: Rows, rig: Rig, modes: Sequence[RecordMode]) -> PictureShapes | None:
    """None without a mode or a target that has a place, or if the source is no longer there."""
    if not (modes and rows.layout.targets):
        return None
    from tracker_node.previews import small_jpeg  # a signal file needs no OpenCV
    from tracker_node.selection.reference_picture import Reference

    motion = TargetMotion.of(rows, rig)
    with suppress(InputError):
        named = Reference.named_by(rig)
        if motion.references.all() or (named is None and is_live(rig)):
            return None
        picture = named.image if named else _first_frame(rig).picture(True)
        moving, drawn = ~motion.references, modes[:MOST_MODES]
        return PictureShapes(
            small_jpeg(picture, LONGEST_SIDE),
            (picture.shape[1], picture.shape[0]),
            motion.homes[moving],
            tuple(mode.frequency_hz for mode in drawn),
            tuple(_shape(mode, motion, rig)[moving] for mode in drawn),
        )
    return None


def shapes_on_preview(rows: Rows, rig: Rig, view: ModalView, preview: Preview) -> PictureShapes | None:
    """For a stored run, whose view may hold only some of the signals."""
    places = {each.name: np.mean(each.corners, axis=0) - 0.5 for each in preview.outlines if each.corners}
    motion = TargetMotion.of(rows, rig, places)
    moving, hertz = ~motion.references, tuple(mode.frequency_hz for mode in view.modes[:MOST_MODES])
    if moving.sum() < 2 or not hertz:
        return None
    homes = np.array([places[name] for name in np.array(motion.names)[moving]])
    shapes = tuple(motion.deflection(each)[moving] for each in hertz)
    return PictureShapes(preview.jpeg, (preview.width, preview.height), homes, hertz, shapes)


def write_magnified(
    path: Path,
    rows: Rows,
    rig: Rig,
    mode: RecordMode,
    gain: float | None,
    show: Callable[[int, int | None], None],
) -> str:
    """Returns a line for the user."""
    from rigcore.output.video_writer import VideoWriter
    from tracker_node.magnification import Magnifier

    if is_live(rig) or (motion := TargetMotion.of(rows, rig)).references.all():
        raise InputError("--magnify needs a video with targets that have a template.")
    moving = ~motion.references
    shape = _shape(mode, motion, rig)[moving]
    coordinate = _modal_coordinate(motion.t, motion.shifts[:, moving], shape, mode)
    first = _first_frame(rig).picture(True)
    largest = float(np.quantile(abs(coordinate), 0.98) * np.linalg.norm(shape, axis=1).max())
    gain = gain or float(f"{max(SWING * min(first.shape[:2]) / (largest + 1e-6), LEAST_GAIN):.2g}")
    slower = max(min(mode.frequency_hz / FASTEST_HZ, 1 / (motion.t[1] - motion.t[0]) / SLOWEST_FPS), 1.0)
    columns = [rows.layout.targets.index(name) for name in np.array(motion.names)[moving]]
    side = float(np.median([max(rows.layout.boxes[k][2:]) for k in columns]))
    magnifier, places = Magnifier(first.shape, motion.homes[moving], side), motion.homes[moving]
    with VideoWriter(path) as video, closing(open_pictures(rig.source).frames()) as frames:
        for frame in frames:
            if isinstance(frame, Frame) and rows.t[0] <= frame.t <= rows.t[-1]:
                row = int(rows.t.searchsorted(frame.t))
                seen = rows[row : row + 1].poses[0, columns, :2]
                places = np.where(np.isnan(seen), places, seen)
                moves = (gain - 1) * (np.interp(frame.t, motion.t, coordinate) * shape).real
                video.write(magnifier.warp(frame.picture(True), places, moves), slower * frame.t)
                show(row + 1, len(rows))
    pace = f", {short_number(slower, 2)} times slower" if slower > 1.05 else ""
    return f"{path} shows the mode at {short_number(mode.frequency_hz, 4)} Hz {gain:g} times as large{pace}."


def _first_frame(rig: Rig) -> Frame:
    with closing(open_pictures(rig.source).frames()) as frames:
        return next(frame for frame in frames if isinstance(frame, Frame))


def _shape(mode: RecordMode, motion: TargetMotion, rig: Rig) -> Complexes:
    """(targets, 2). The identified one, where the signals are the targets' own; else the band's."""
    if rig.signals or rig.model.columns:
        return motion.deflection(mode.frequency_hz)
    return np.array(
        [[mode.shape.get(f"{name}_{axis}", 0) for axis in "xy"] for name in motion.names], complex
    )


def _modal_coordinate(t: Floats, shifts: Floats, shape: Complexes, mode: RecordMode) -> Complexes:
    """q(t), such that the mode's part of the (samples, targets, 2) shifts is Re(q shape)."""
    along = np.tensordot(shifts - shifts.mean(axis=0), shape.conj(), 2) / (np.sum(abs(shape) ** 2) + 1e-30)
    hertz, width = (
        mode.frequency_hz,
        max(BAND + 2 * abs(mode.damping_ratio), 1 / (mode.frequency_hz * np.ptp(t))),
    )
    offsets = (fftfreq(2 * len(t), t[1] - t[0]) / hertz - 1) / width
    return np.asarray(ifft(fft(along, 2 * len(t)) * 2 / (1 + offsets**4))[: len(t)])
