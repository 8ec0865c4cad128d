"""Measurements as they travel from the tracker to the model node and into the store."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct

from rigcore.arrays import Bools, Floats
from rigcore.rig import Box
from rigcore.signals import Channels, SignalTable

_T, _FRAME, _REPEATED, _FIRST_POSE = range(4)
POSE_FIELDS = ("x", "y", "angle", "score")


class Layout(Struct, frozen=True):
    """What the rows of one run hold. A signal file has no targets."""

    channels: Channels
    targets: tuple[str, ...] = ()
    boxes: tuple[Box, ...] = ()

    @property
    def width(self) -> int:
        return _FIRST_POSE + len(POSE_FIELDS) * len(self.targets) + len(self.channels.names)


@dataclass(frozen=True, slots=True)
class Rows:
    """One row per frame, in a single matrix so that it is sent and stored as it is."""

    layout: Layout
    matrix: Floats
    """(rows, layout.width): t, frame, repeated, the poses, the signals."""

    @classmethod
    def of_frame(
        cls, layout: Layout, t: float, frame: int, repeated: bool, poses: Floats, signals: Floats
    ) -> "Rows":
        return cls(layout, np.concatenate(((t, frame, repeated), poses.ravel(), signals))[None])

    @classmethod
    def of_table(cls, table: SignalTable, first_frame: int) -> "Rows":
        frames = first_frame + np.arange(len(table.t))
        return cls(Layout(table.channels), np.column_stack((table.t, frames, 0 * frames, table.values)))

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        return cls(parts[0].layout, np.concatenate([part.matrix for part in parts]))

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, which: slice | Bools) -> "Rows":
        return Rows(self.layout, self.matrix[which])

    def shifted(self, seconds: float, frames: int) -> "Rows":
        matrix = self.matrix.copy()
        matrix[:, _T] += seconds
        matrix[:, _FRAME] += frames
        return Rows(self.layout, matrix)

    @property
    def t(self) -> Floats:
        return self.matrix[:, _T]

    @property
    def frame(self) -> Floats:
        return self.matrix[:, _FRAME]

    @property
    def repeated(self) -> Bools:
        return self.matrix[:, _REPEATED].astype(bool)

    @property
    def poses(self) -> Floats:
        """(rows, targets, 4): x, y, angle, score."""
        shape = (len(self), len(self.layout.targets), len(POSE_FIELDS))
        return self.matrix[:, _FIRST_POSE : _FIRST_POSE + shape[1] * shape[2]].reshape(shape)

    @property
    def signals(self) -> Floats:
        """(rows, signals)."""
        return self.matrix[:, self.layout.width - len(self.layout.channels.names) :]

    def table(self) -> SignalTable:
        """The signals without the repeated frames, which hold nothing new."""
        fresh = self[~self.repeated]
        return SignalTable(self.layout.channels, fresh.t, fresh.signals)
