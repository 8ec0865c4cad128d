"""The targets' motion in the picture, whatever signals the rig makes of it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.fft import rfft, rfftfreq

from rigcore.arrays import Bools, Complexes, Floats
from rigcore.rig import Rig
from rigcore.rows import Rows

MOST = 256
FEWEST_FOR_ROLL = 4
"""References."""


@dataclass(frozen=True)
class TargetMotion:
    """Of the targets that have a template, at even times, with the gaps bridged."""

    names: tuple[str, ...]
    homes: Floats
    """(targets, 2) the boxes' centres."""
    references: Bools
    t: Floats
    shifts: Floats
    """(samples, targets, 2) in pixels, less the camera's motion; 0 for a direction that is not measured."""

    @classmethod
    def of(cls, rows: Rows, rig: Rig, only: Collection[str] | None = None) -> "TargetMotion":
        """Of the references, and of `only` the named others; by default an even sample of at most MOST."""
        roles = {name: target for target in rig.targets for name in target.names}
        each = [(k, roles[name]) for k, name in enumerate(rows.layout.targets)]
        moving = [k for k, target in each if target.follow == "template" and not target.reference]
        still = [k for k, target in each if target.reference][:MOST]
        moving = [k for k in moving if only is None or rows.layout.targets[k] in only]
        kept = moving[:: -(-len(moving) // MOST) or 1] + still
        boxes = np.array([rows.layout.boxes[k] for k in kept]).reshape(-1, 4)
        homes, references = boxes[:, :2] + (boxes[:, 2:] - 1) / 2, np.isin(kept, still)
        fresh = ~rows.repeated
        times, places = rows.t[fresh], rows.poses[:, kept, :2][fresh]
        t = np.linspace(times[0], times[-1], len(times)) if len(times) else times
        shifts = np.zeros(places.shape)
        shown = np.fmax.reduce(places, initial=-np.inf) > np.fmin.reduce(places, initial=np.inf)
        for k, axis in zip(*np.nonzero(shown), strict=True):
            known = np.isfinite(places[:, k, axis])
            shifts[:, k, axis] = np.interp(t, times[known], places[known, k, axis]) - homes[k, axis]
        if len(t) and (anchors := references & shown.all(axis=1)).any():
            camera = _camera(np.asarray(shifts @ (1, 1j), np.complex128), homes @ (1, 1j), anchors)
            shifts -= np.dstack([camera.real, camera.imag]) * shown
        return cls(tuple(rows.layout.targets[k] for k in kept), homes, references, t, shifts)

    def spectrum(self) -> tuple[Floats, Complexes]:
        """Hertz, and (bins, targets, 2) under a Hann window."""
        tapered = (self.shifts - self.shifts.mean(axis=0)) * np.hanning(len(self.t))[:, None, None]
        return rfftfreq(len(self.t), self.t[1] - self.t[0]), rfft(tapered, axis=0)

    def deflection(self, hertz: float, width: float = 0.04) -> Complexes:
        """(targets, 2) the operating deflection shape within this share of a frequency, the largest as 1.

        It is the band's first singular vector, as in frequency-domain decomposition.
        """
        bins, spectrum = self.spectrum()
        band = spectrum[abs(bins - hertz) <= max(width * hertz, 1.5 * bins[1])]
        if not band.any():
            return np.zeros(self.homes.shape, np.complex128)
        shape = np.linalg.svd(band.reshape(len(band), -1), full_matrices=False).Vh[0]
        return np.asarray(shape / shape[abs(shape).argmax()]).reshape(-1, 2)


def _camera(shifts: Complexes, homes: Complexes, anchors: Bools) -> Complexes:
    """Its part of the (samples, targets) shifts. An anchor that lies on the rig loses its weight."""
    model = np.array(
        [np.ones_like(homes), homes - homes[anchors].mean()][: 1 + (anchors.sum() >= FEWEST_FOR_ROLL)]
    )
    weights = np.ones(anchors.sum())
    for _ in range(6):
        motion = (shifts[:, anchors] * weights) @ np.linalg.pinv(model[:, anchors] * weights)
        squares = np.var(shifts[:, anchors] - motion @ model[:, anchors], axis=0)
        weights = 1 / np.sqrt(squares + np.median(squares) + 1e-12)
    return np.asarray(motion @ model)


@dataclass(frozen=True)
class PictureShapes:
    """Modes where they lie in the picture."""

    jpeg: bytes
    size: tuple[int, int]
    """The frame's width and height, to which the JPEG is stretched."""
    homes: Floats
    """(targets, 2)"""
    hertz: tuple[float, ...]
    shapes: tuple[Complexes, ...]
    """For each mode, (targets, 2) in x and y."""


def in_phase(shape: Complexes) -> Complexes:
    """(targets, 2), turned to be mostly real, with the longest arrow 1 and pointing down or right."""
    turned = shape * np.exp(-0.5j * np.angle(np.sum(shape**2)))
    sign = np.sign(turned.real.ravel()[abs(turned.real).argmax()]) or 1.0
    return np.asarray(sign * turned / (np.linalg.norm(turned, axis=1).max() or 1.0))
