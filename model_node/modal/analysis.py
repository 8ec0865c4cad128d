"""Modal analysis of a stream: the filter bank and both readers, chained."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from model_node.modal.ambient import AmbientReader
from model_node.modal.filter_bank import BLOCK, FilterBank, Octave
from model_node.modal.readings import Reading
from model_node.modal.ring_downs import RingDownReader, RingDownSettings
from model_node.modal.subspace import SubspaceSettings
from model_node.modal.tracking import TrackingSettings
from rigcore.arrays import Floats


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
