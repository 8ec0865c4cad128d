"""The nodes' stages chained in one process, without sockets. It gives the same numbers as a replay."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec

from model_node.signal_selection import select
from rigcore.arrays import Image
from rigcore.health.status import Preview, RunStatus
from rigcore.rig import Rig
from rigcore.rigfile import without_secrets
from rigcore.rows import Rows
from rigcore.signals import SignalTable
from rigcore.store import RunWriter
from rigcore.transport.messages import Notice
from rigwatch.preflight import check_finite, check_targets
from streamer.replay import ROWS_AT_ONCE, Opening, replay_ahead
from streamer.source import Frame
from tracker_node.stage import PictureStage, calibrate_rows

BLOCKS_PER_WRITE = 32
VALUES_AT_ONCE = 2**18
"""With thousands of targets a block has fewer rows."""

Watcher = Callable[[Frame, Rows, int | None], None]
"""Is shown each frame, its row, and about how many frames there are."""


def measured_rows(
    rig: Rig, warnings: list[str], watcher: Watcher | None = None, picture: Image | None = None
) -> Iterator[Rows]:
    """A file's rows, a few hundred at a time. What the user should know is added to `warnings`.

    `picture` is the one on which the boxes lie, where that is in no file.
    """
    check_finite(rig)
    check_targets(rig)
    block: list[Rows] = []
    for item in replay_ahead(rig):
        match item:
            case Opening():
                boxed = _reference_picture(rig) if picture is None else picture
                stage = PictureStage(rig, item.first, item.background, reference=boxed)
                frame_count = item.frame_count
            case Frame():
                block.append(stage.measure(item.picture(stage.colour), item.index, item.t))
                if watcher is not None:
                    watcher(item, block[-1], frame_count)
            case Rows():
                yield calibrate_rows(rig, item)
            case Notice():
                warnings.append(item.text)
        if len(block) == ROWS_AT_ONCE or (block and len(block) * block[0].layout.width >= VALUES_AT_ONCE):
            yield Rows.join(block)
            block = []
    if block:
        yield Rows.join(block)


def _reference_picture(rig: Rig) -> Image | None:
    from tracker_node.selection.reference_picture import Reference  # a signal file needs no OpenCV

    reference = Reference.named_by(rig)
    return None if reference is None else reference.image


def measure_signals(
    rig: Rig, picture: Image | None = None, *, model_signals: Sequence[str] = ()
) -> SignalTable:
    """The chosen signals of a signal file or of a video with boxes, the lead first."""
    warnings: list[str] = []
    table = Rows.join(list(measured_rows(rig, warnings, picture=picture))).table()
    chosen = select(table.channels, rig.model, model_signals=model_signals)
    return replace(chosen.table(table), warnings=tuple(warnings))


def analyse(rig: Rig, folder: Path, watcher: Watcher | None = None) -> None:
    """Monitor a file into a new run store. Of pictures, it keeps the first for the report."""
    warnings: list[str] = []
    previews: list[Preview] = []

    def watch(frame: Frame, row: Rows, count: int | None) -> None:
        if not previews:
            from tracker_node.previews import make_preview  # a signal file needs no OpenCV

            previews.append(make_preview(frame.picture(True), row, (0, 0)))
        if watcher is not None:
            watcher(frame, row, count)

    monitor_rows(rig, measured_rows(rig, warnings, watch), folder, warnings, previews)


def monitor_rows(
    rig: Rig, blocks: Iterable[Rows], folder: Path, warnings: Sequence[str], previews: Sequence[Preview] = ()
) -> None:
    """`warnings` and `previews` are read once the blocks have ended."""
    # Tracking alone needs none of the model's start-up.
    from model_node.service.resuming import baseline_of
    from model_node.stage import MonitorStage

    watch, frames = MonitorStage(rig, baseline_of(rig)), 0
    with closing(RunWriter(folder)) as writer:
        for number, rows in enumerate(blocks, 1):
            watch.open(rows.layout, live=False)
            watch.add(rows)
            frames, last_t = frames + len(rows), float(rows.t[-1])
            if number % BLOCKS_PER_WRITE == 0:
                writer.write(watch.take_changes())
        watch.finish()
        changes = watch.take_changes()
        if (adoption := watch.take_adoption()) is not None:
            changes.models.append(adoption.stored())
        status = RunStatus(
            "finished",
            t=last_t,
            frames=frames,
            speed="max",
            warnings=tuple(warnings),
        )
        changes.facts |= {"rig": without_secrets(rig), "status": status, "outlook": watch.monitor.outlook()}
        changes.facts["memory"] = msgspec.Raw(watch.monitor.memory())
        if previews:
            changes.facts["preview"] = previews[0]
        writer.write(changes)
