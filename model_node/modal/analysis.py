"""Modal analysis of a stream or a record: the filter bank, both readers, and the tracking, chained."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from model_node.modal.ambient import AmbientReader
from model_node.modal.filter_bank import BLOCK, FilterBank, Octave
from model_node.modal.history import Estimate
from model_node.modal.readings import Reading
from model_node.modal.ring_downs import RingDownReader, RingDownSettings
from model_node.modal.subspace import SubspaceSettings
from model_node.modal.tracking import ModeTracker, TrackingSettings
from rigcore.arrays import Complexes, Floats


@dataclass(frozen=True)
class ModalSettings:
    subspace: SubspaceSettings = field(default_factory=SubspaceSettings)
    ring_downs: RingDownSettings = field(default_factory=RingDownSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)


DEFAULTS = ModalSettings()


class ModeReader:
    """Turns evenly spaced (samples, signals), NaN where lost, into readings."""

    def __init__(self, step: float, signals: int, settings: ModalSettings = DEFAULTS) -> None:
        self._bank, self._settings = FilterBank(step, signals), settings
        self._readers: list[tuple[AmbientReader, RingDownReader]] = []

    @property
    def wanted(self) -> int:
        """The samples that would complete the next block."""
        return BLOCK - self._bank.octaves[0].unread

    def add(self, values: Floats, t: float) -> Iterator[list[Reading]]:
        """The readings of each block and of each ring-down that these values, which end at `t`, complete."""
        for octave in self._bank.add(values, t):
            yield from self._read(octave, last=False)

    def finish(self) -> Iterator[list[Reading]]:
        for octave in self._bank.finish():
            yield from self._read(octave, last=octave.unread < BLOCK)

    def _read(self, octave: Octave, *, last: bool) -> Iterator[list[Reading]]:
        if octave.number == len(self._readers):
            self._readers.append(
                (AmbientReader(self._settings.subspace), RingDownReader(self._settings.ring_downs))
            )
        ambient, ring_downs = self._readers[octave.number]
        yield from filter(None, ring_downs.read(octave, last=last))
        if readings := ambient.read(octave, ring_downs.disturbances(octave)):
            yield readings


@dataclass(frozen=True)
class IdentifiedMode:
    estimate: Estimate
    shape: Complexes
    """(signals,), with the largest scaled to 1."""
    energy: float
    """Its mean square, summed over the signals, times the seconds for which it was read."""
    ring_downs: tuple[Reading, ...]


def identify_modes(x: ArrayLike, step: float, settings: ModalSettings = DEFAULTS) -> list[IdentifiedMode]:
    """The damped modes of (samples,) or (samples, signals) at a steady condition, strongest first."""
    values = np.asarray(x, dtype=np.float64).reshape(len(np.asarray(x)), -1)
    reader, tracker = ModeReader(step, values.shape[1], settings), ModeTracker(settings.tracking)
    seen: dict[int, list[Reading]] = {}
    for readings in chain(reader.add(values, (len(values) - 1) * step), reader.finish()):
        for track, reading in tracker.assign(readings):
            tracker.record(track, reading, math.nan)
            seen.setdefault(track.number, []).append(reading)
    modes = []
    for track in tracker.tracks:
        if track.damped and (estimate := track.history.estimate(math.inf)):
            readings = seen[track.number]
            shapes = np.nan_to_num([reading.shape * math.sqrt(reading.seconds) for reading in readings])
            shape = np.linalg.svd(shapes, full_matrices=False).Vh[0]
            decays = tuple(reading for reading in readings if reading.ring_down)
            modes.append(
                IdentifiedMode(
                    estimate, shape / shape[abs(shape).argmax()], float(np.sum(abs(shapes) ** 2)), decays
                )
            )
    return sorted(modes, key=lambda mode: -mode.energy)
