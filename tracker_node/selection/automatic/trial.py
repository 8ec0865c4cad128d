"""Tracking candidates through the film, and measuring how each one moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.fft import rfft
from scipy.ndimage import median_filter

from rigcore.arrays import Bools, Complexes, Floats, Image, Ints
from rigcore.rig import Box
from tracker_node.frames import centre_of, plane_of
from tracker_node.selection.automatic.candidates import Candidate
from tracker_node.selection.automatic.film import Film
from tracker_node.selection.automatic.motion_map import TILES
from tracker_node.selection.texture import Colour
from tracker_node.signals.brightness import BrightRegion
from tracker_node.tracker import Tracker

SETTLING = 16
"""Frames after a gap in which a target that is still being searched for is not counted as lost."""
MOST_LOSSES = 8
"""Frames. A candidate that is lost in more is out, and is no longer searched for."""
PROMINENT = 20.0
"""Times the spectrum's median around it. Noise reaches this in one bin of a million."""
FEWEST_FRAMES = 24
"""For a spectrum."""


@dataclass(frozen=True)
class Trial:
    candidates: Sequence[Candidate]
    homes: Complexes
    """(candidates,) x + i y."""
    shifts: Complexes
    """(frames, candidates) from there, in pixels; NaN where lost. An edge's is across it."""
    normals: Complexes
    """(candidates,) the unit direction in which an edge is followed; 0 for a box that shows x and y."""
    angles: Floats
    scores: Floats
    """(frames, candidates)"""
    moments: Floats
    """(frames, regions, 3) of the regions' brightness."""
    stretch: Ints
    """(frames,) the number of each one's stretch."""
    fresh: Bools
    """(frames,) it does not repeat the one before."""
    held: Floats
    """(candidates,) the share of the frames in which each was found."""
    light: Floats
    """(frames,) the relative change of the level in the median tile, which a moving object does not sway."""

    def without(self, camera: Complexes) -> Complexes:
        """The shifts less those of the camera, (frames, 2): a and b of a + b z at the place z."""
        own = (self.shifts - camera[:, :1] - camera[:, 1:] * self.homes) / (1 + camera[:, 1:])
        return np.where(self.normals == 0, own, (own * self.normals.conj()).real * self.normals)

    def tones(self, series: Complexes) -> Floats:
        """The RMS of what stands out as peaks in the spectrum of each column, in its liveliest stretch."""
        power = np.zeros(series.shape[1])
        for number in np.unique(self.stretch):
            part = series[(self.stretch == number) & self.fresh]
            if len(part) >= FEWEST_FRAMES:
                power = np.maximum(power, _peak_power(part.real) + _peak_power(part.imag))
        return np.sqrt(power)


def try_out(
    film: Film,
    first: Image,
    candidates: Sequence[Candidate],
    colour: Colour,
    regions: Sequence[Box] = (),
    watch: Callable[[int, Image], None] | None = None,
    camera: Complexes | None = None,
) -> Trial:
    """`watch` is shown each frame with its number in the film. The regions move with the `camera`."""
    boxes, locks = [each.box for each in candidates], [each.lock for each in candidates]
    tracker = Tracker(first, boxes, lock=locks, colour=colour) if boxes else None
    readers = [BrightRegion(first, box) for box in regions]
    poses, moments, stretches, repeated, counted = [], [], list[int](), [], list[bool]()
    losses, tiles = np.zeros(len(boxes)), []
    for number, stretch in enumerate(film()):
        for place, shot in enumerate(stretch):
            image = shot.picture(tracker is not None and tracker.colour)
            if watch is not None:
                watch(len(stretches), image)
            poses.append(tracker.measure(image, shot.t) if tracker else np.empty((0, 4)))
            counted.append(number == 0 or place >= SETTLING)
            if tracker and counted[-1]:
                losses += np.isnan(poses[-1][:, 3])
                tracker.give_up(losses > MOST_LOSSES)
            a, b = (0j, 0j) if camera is None else camera[len(stretches)]
            moved = (a + b * complex(*centre_of(box)) for box in regions)
            moments.append(
                [
                    each.read(image, np.array([z.real, z.imag]))[:3]
                    for each, z in zip(readers, moved, strict=True)
                ]
            )
            stretches.append(number)
            sparse = plane_of(image[:: len(image) // 64 + 1, :: image.shape[1] // 64 + 1])
            tiles.append(cv2.resize(sparse, (TILES, TILES), interpolation=cv2.INTER_AREA).ravel())
            repeated.append(tracker is not None and tracker.repeated)
    track = np.array(poses)
    homes = np.array([complex(*centre_of(box)) for box in boxes], np.complex128)
    shifts = track[..., 0] + 1j * track[..., 1] - homes
    normals = np.zeros(len(boxes), np.complex128)
    for k, (lock, lean) in enumerate(zip(locks, tracker.leans if tracker else (), strict=True)):
        if lock:
            normal = complex(1, lean) if lock == "y" else complex(lean, 1)
            normals[k] = normal / abs(normal)
    held = 1 - losses / sum(counted)
    light = np.median(np.array(tiles) / (np.mean(tiles, axis=0) + 1e-30), axis=1) - 1
    read = np.array(moments).reshape(len(track), len(readers), 3)
    return Trial(
        candidates,
        homes,
        shifts,
        normals,
        track[..., 2],
        track[..., 3],
        read,
        np.array(stretches),
        ~np.array(repeated),
        held,
        light,
    )


def rms(series: Complexes | Floats) -> Floats:
    """Of each column about its mean, over the frames that have it."""
    known = np.isfinite(series)
    count, filled = np.maximum(known.sum(axis=0), 1), np.where(known, series, 0)
    return np.asarray(np.sqrt(np.sum(known * abs(filled - filled.sum(axis=0) / count) ** 2, axis=0) / count))


def unexplained(series: Complexes, causes: Floats) -> Complexes:
    """What is left of each column after least squares on (frames, causes) and a constant."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(causes)), causes])).Q
    whole = bridged(series.real) + 1j * bridged(series.imag)
    return np.where(np.isfinite(series), whole - basis @ (basis.T @ whole), np.nan)


def bridged(series: Floats) -> Floats:
    """Columns with their gaps closed by straight lines."""
    closed, frames = np.nan_to_num(series), np.arange(len(series))
    for k in np.flatnonzero(np.isnan(series).any(axis=0) & np.isfinite(series).any(axis=0)):
        known = np.isfinite(series[:, k])
        closed[:, k] = np.interp(frames, frames[known], series[known, k])
    return closed


def _peak_power(series: Floats) -> Floats:
    """It is judged on the steps, whose spectrum is level where compression makes a still picture wander."""
    steps, window = np.diff(bridged(series), axis=0), np.hanning(len(series) - 1)[:, None]
    power = abs(rfft((steps - steps.mean(axis=0)) * window, axis=0)) ** 2
    floor = median_filter(power, size=(max(len(power) // 4, 9), 1), mode="mirror")
    gain = 2 * np.sin(np.pi * np.arange(2, len(power))[:, None] / len(steps))
    peaks = np.where(power > PROMINENT * floor, power, 0)[2:] / gain**2
    return np.asarray(2 * peaks.sum(axis=0) / (len(steps) * np.sum(window**2)))
