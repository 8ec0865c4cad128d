"""A file as the sequence of things that the next stage is given, offline and in a replay alike."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from rigcore.arrays import Image
from rigcore.errors import InputError
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.signal_files import stream_signals
from rigcore.transport.messages import Notice, Resume
from streamer.files.read_ahead import read_ahead
from streamer.inputs import mean_frame, open_pictures, source_kind
from streamer.source import Frame, PictureSource

ROWS_AT_ONCE = 512


@dataclass(frozen=True)
class Opening:
    """What the tracker needs before the first frame."""

    first: Image
    background: Image | None = None
    frame_count: int | None = None
    duration: float | None = None


Item = Opening | Frame | Rows | Notice


def is_live(rig: Rig) -> bool:
    return source_kind(rig.source.uri) in ("camera", "stream")


def replay(rig: Rig, after: Resume | None = None) -> Generator[Item, None, None]:
    """An `Opening` and frames, or rows; with notices among them. With `after`, only what follows it."""
    return _rows(rig, after) if source_kind(rig.source.uri) == "signals" else _frames(rig, after)


def replay_ahead(rig: Rig) -> Generator[Item, None, None]:
    """The same, for a caller that does the next stage's work itself: a file is decoded meanwhile."""
    with closing(replay(rig)) as items:
        for item in items:
            yield item
            if isinstance(item, Opening) and source_kind(rig.source.uri) != "simulation":
                yield from read_ahead(items, len(item.first) * item.first.shape[1])


def _rows(rig: Rig, after: Resume | None) -> Generator[Item, None, None]:
    source, count = rig.source, 0
    told: set[str] = set()
    named = (*rig.model.columns, rig.model.parameter, *(signal.of for signal in rig.signals))
    for table in stream_signals(
        Path(source.uri),
        fps=source.fps,
        start=source.start,
        end=source.end,
        time=source.time,
        time_unit=source.time_unit,
        group=source.group,
        keep=tuple(filter(None, named)),
    ):
        yield from (Notice(text) for text in table.warnings if text not in told)
        told.update(table.warnings)
        rows = Rows.of_table(table, count)
        count += len(rows)
        if after is not None:
            rows = rows[rows.frame > after.frame]
        yield from (rows[start : start + ROWS_AT_ONCE] for start in range(0, len(rows), ROWS_AT_ONCE))


def _frames(rig: Rig, after: Resume | None) -> Generator[Item, None, None]:
    source = open_pictures(rig.source)
    with closing(_only_frames(source)) as frames:
        first = next(frames, None)
        if first is None:
            raise InputError(f"{rig.source.uri} has no frame in the chosen part.")
        yield _opening(rig, source, first)
        told = list(source.warnings)
        yield from map(Notice, told)
        if after is None:
            yield first
            yield from frames
    if after is not None:
        source = open_pictures(replace(rig.source, start=max(first.t, after.t - 1e-6)))
        with closing(_only_frames(source)) as frames:
            yield from (frame for frame in frames if frame.index > after.frame)
    yield from (Notice(text) for text in source.warnings if text not in told)


def _opening(rig: Rig, source: PictureSource, first: Frame) -> Opening:
    colour = rig.tracker.colour != "grey"
    background = mean_frame(open_pictures(rig.source), colour) if rig.tracker.background == "remove" else None
    return Opening(first.picture(colour), background, source.frame_count, source.duration)


def _only_frames(source: PictureSource) -> Generator[Frame, None, None]:
    with closing(source.frames()) as items:
        yield from (item for item in items if isinstance(item, Frame))
