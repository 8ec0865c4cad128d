"""The streamer node: sends a source's frames, or a signal file's rows, to the tracker."""

import uuid
from contextlib import ExitStack, closing, suppress
from math import prod
from pathlib import Path
from time import perf_counter, perf_counter_ns
from typing import TYPE_CHECKING

from msgspec.structs import replace

from rigcore.health.vitals import Vitals
from rigcore.rig import Rig
from rigcore.rows import Rows
from rigcore.transport.control import ControlClient
from rigcore.transport.frame_codec import cropped, encode_frame
from rigcore.transport.link import Outlet
from rigcore.transport.messages import (
    End,
    FirstPicture,
    FirstRows,
    Notice,
    Picture,
    RowBlock,
    SourceDown,
    Stream,
)
from rigcore.transport.shared_frames import WORTH_PIXELS, RingWriter
from rigcore.transport.sockets import Transport, wait_for
from streamer.feeds import LiveFeed, ReplayFeed
from streamer.inputs import open_pictures
from streamer.pacing import Pacer
from streamer.replay import Item, Opening, is_live, replay
from streamer.source import Frame, Outage, PictureSource, ask_for_size

if TYPE_CHECKING:
    from streamer.recorder import Recorder

TURN_S = 0.05
"""The longest wait before the node looks at its requests again."""
ROW_BATCH_S = 0.02
"""A signal file's rows are gathered for this long, since a message for each would cost more than the row."""


def serve(rig: Rig, folder: Path, vitals: Vitals, camera: PictureSource | None = None) -> None:
    """`camera` is a live source to use in place of the rig's own."""
    with ExitStack() as stack:
        transport = stack.enter_context(Transport(rig.endpoints, "streamer"))
        outlet, control = Outlet(transport, "frames"), ControlClient(transport)
        sender: _Sender = _Replay(rig, outlet)
        if camera is not None or is_live(rig):
            from streamer.recorder import Recorder  # a signal file needs no video library

            recorder = stack.enter_context(closing(Recorder(folder))) if rig.store.record else None
            sender = _Live(rig, outlet, camera or open_pictures(rig.source), recorder)
        stack.callback(sender.close)
        while not vitals.stop.is_set() and (vitals.stay or not outlet.wishes.done):
            if outlet.listen():
                sender.begin()
            if outlet.ready:
                sender.step()
            else:
                wait_for([outlet.socket], TURN_S)
            if vitals.due():
                control.tell(vitals.beat(transport, sender.frames))


class _Sender:
    def __init__(self, rig: Rig, outlet: Outlet, *, live: bool = False) -> None:
        self.frames = 0
        self._rig, self._outlet = rig, outlet
        self._stream = Stream(uuid.uuid4().hex, live)
        self._opened = False
        self._ring: RingWriter | None = None

    def begin(self) -> None:
        """A reader has asked for the stream anew."""
        self._opened = False

    def step(self) -> None:
        """Send at most one message, waiting no longer than a turn."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def _open_pictures(self, opening: Opening) -> None:
        images = [image for image in (opening.first, opening.background) if image is not None]
        images = [cropped(image, self._rig.endpoints.crop) for image in images]
        large = prod(images[0].shape[:2]) >= WORTH_PIXELS
        if self._ring is None and self._rig.endpoints.compress == "none" and large:
            with suppress(OSError):
                self._ring = RingWriter(images[0].nbytes)
        stream = replace(self._stream, duration=opening.duration)
        height, width = opening.first.shape[:2]
        self._outlet.send(
            FirstPicture(stream, self._ring.offer if self._ring else None, (width, height)), images
        )
        self._opened = True

    def _send_frame(self, frame: Frame, captured_ns: int) -> None:
        payload = encode_frame(frame.picture(self._outlet.wishes.colour), self._rig.endpoints)
        slot = self._ring.put(payload) if self._ring and self._outlet.wishes.shared else None
        self._outlet.send(Picture(frame.index, frame.t, captured_ns, slot), [] if slot else [payload])
        self.frames += 1


class _Replay(_Sender):
    _feed: ReplayFeed | None = None
    _next: Item | End | None = None

    def begin(self) -> None:
        super().begin()
        self.close()
        self._feed = ReplayFeed(replay(self._rig, self._outlet.wishes.resume))
        self._next, self._pacer = None, Pacer()

    def step(self) -> None:
        if self._next is None and self._feed is not None:
            self._next = self._feed.take(TURN_S)
        item, self._next = self._next, None
        match item:
            case Opening():
                self._open_pictures(item)
            case Frame() if self._horizon(item.t) >= item.t:
                self._send_frame(item, perf_counter_ns())
            case Frame():
                self._hold(item, item.t, 0.001)
            case Rows() if not self._opened:
                self._outlet.send(FirstRows(self._stream, item.layout))
                self._next, self._opened = item, True
            case Rows():
                self._send_due_rows(item)
            case Notice() | End():
                self._outlet.send(item)

    def close(self) -> None:
        if self._feed is not None:
            self._feed.close()

    def _send_due_rows(self, rows: Rows) -> None:
        due = int(rows.t.searchsorted(self._horizon(float(rows.t[0])), "right"))
        if due:
            self._outlet.send(RowBlock([perf_counter_ns()]), [rows[:due].matrix])
            self.frames += due
        if due < len(rows):
            self._hold(rows[due:], float(rows.t[due]), ROW_BATCH_S)

    def _horizon(self, next_t: float) -> float:
        wishes = self._outlet.wishes
        return self._pacer.horizon(perf_counter(), next_t, wishes.speed, wishes.paused)

    def _hold(self, item: Item, t: float, at_least_s: float) -> None:
        self._next = item
        wait_for([self._outlet.socket], min(TURN_S, max(at_least_s, self._pacer.wait_s(perf_counter(), t))))


class _Live(_Sender):
    def __init__(self, rig: Rig, outlet: Outlet, source: PictureSource, recorder: "Recorder | None") -> None:
        super().__init__(rig, outlet, live=True)
        self._source, self._recorder = source, recorder
        self._feed: LiveFeed | None = None
        self._told: set[str] = set()
        self._flowing = False

    def begin(self) -> None:
        super().begin()
        self._flowing = False
        self._told.clear()
        ask_for_size(self._source, self._outlet.wishes.size)
        # Not before there is a reader, so that the first frame read is the one that the boxes are laid on.
        self._feed = self._feed or LiveFeed(self._source, self._recorder.add if self._recorder else None)

    def step(self) -> None:
        assert self._feed is not None
        problems = (*self._source.warnings, *(self._recorder.problems if self._recorder else ()))
        if self._flowing and (news := next((text for text in problems if text not in self._told), None)):
            self._told.add(news)
            self._outlet.send(Notice(news))
            return
        if self._opened and not self._flowing:
            self._feed.skip_to_newest()  # what came while the tracker was getting ready is old
        match self._feed.take(TURN_S):
            case Outage(reason=reason), _:
                self._outlet.send(SourceDown(reason))
            case Frame() as frame, _ if not self._opened:
                self._open_pictures(Opening(frame.picture(self._rig.tracker.colour != "grey")))
            case Frame() as frame, captured_ns:
                self._flowing = True
                self._send_frame(frame, captured_ns)

    def close(self) -> None:
        if self._feed is not None:
            self._feed.close()
