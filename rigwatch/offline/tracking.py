"""Tracking a file into a table, and into an overlay video."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

import numpy as np

from rigcore.output.video_writer import VideoWriter
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.store.exports import write_tracks
from rigwatch.offline.pipeline import measured_rows
from streamer.source import Frame
from tracker_node.overlay import draw_poses


@dataclass
class Tally:
    frames: int = 0
    lost: dict[str, int] = field(default_factory=dict)
    """Frames, by target."""
    warnings: list[str] = field(default_factory=list)


def track_to_file(
    rig: Rig, out: Path, overlay: Path | None, show: Callable[[int, int | None], None]
) -> Tally:
    tally, seen = Tally(), count(1)

    def watch(frame: Frame, row: Rows, total: int | None) -> None:
        show(next(seen), total)
        if writer is not None:
            writer.write(
                draw_poses(frame.picture(True), row.layout.targets, row.layout.boxes, row.poses[0]), frame.t
            )

    def counted() -> Iterator[Rows]:
        for rows in measured_rows(rig, tally.warnings, watch):
            tally.frames += len(rows)
            lost = np.isnan(rows.poses[:, :, :2]).all(axis=2).sum(axis=0)
            for name, frames in zip(rows.layout.targets, lost.tolist(), strict=True):
                tally.lost[name] = tally.lost.get(name, 0) + frames
            yield rows

    with VideoWriter(overlay) if overlay else nullcontext() as writer:
        blocks = counted()
        first = next(blocks)
        write_tracks(out, first.layout, chain([first], blocks))
    return tally
