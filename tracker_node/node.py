"""The tracker node: measures the streamer's frames and sends the rows to the model node."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar

import cv2
import numpy as np
from msgspec.structs import replace

from rigcore.arrays import Image
from rigcore.config.measurement import measurement_digest, with_chosen
from rigcore.errors import InputError
from rigcore.health.vitals import Vitals
from rigcore.rig import Rig
from rigcore.rows import Layout, Rows
from rigcore.transport.control import ControlClient
from rigcore.transport.frame_codec import decode_frame
from rigcore.transport.link import SILENT_AFTER_S, Delivery, Inlet, Outlet
from rigcore.transport.messages import (
    End,
    FirstPicture,
    FirstRows,
    Malformed,
    Notice,
    Picture,
    RowBlock,
    Slot,
    SourceDown,
    Wishes,
    rows_in,
)
from rigcore.transport.shared_frames import SHARED_WINDOW, RingReader
from rigcore.transport.sockets import Transport, wait_for
from tracker_node.previews import PreviewSchedule, make_preview
from tracker_node.selection.automatic.film import is_blank
from tracker_node.selection.reference_picture import Reference
from tracker_node.stage import PictureStage, calibrate_rows

if TYPE_CHECKING:
    from tracker_node.selection.automatic.sample import Sample

Result = TypeVar("Result")

TURN_S = 0.05
FRAMES_AT_ONCE = 16
"""Frames that are already waiting share a message to the model node."""
REPLAY_BATCH_S = 0.03
"""A replay's rows are gathered for this long, since a message for each would cost more than tracking."""
LIVE_WINDOW = 8
"""Frames under way from a live source. Each one more adds to the latency of a tracker that falls behind."""
REPLAY_WINDOW_BYTES = 16 * 2**20


def serve(rig: Rig, folder: Path, vitals: Vitals) -> None:
    cv2.setNumThreads(1)  # its pool spins between small calls, on the cores that the other nodes need
    if rig.targets or rig.auto_targets is not None:
        from tracker_node.measuring import warm_up

        warm_up()
    with Transport(rig.endpoints, "tracker") as transport:

        def beat() -> None:
            if vitals.due():
                node.control.tell(vitals.beat(transport, node.frames))

        node = _TrackerNode(rig, folder, transport, beat, vitals.say)
        while not vitals.stop.is_set() and (vitals.stay or not node.done):
            node.turn()
            beat()
        if node.done:
            node.inlet.part()


class _TrackerNode:
    def __init__(
        self,
        rig: Rig,
        folder: Path,
        transport: Transport,
        beat: Callable[[], None],
        say: Callable[[str], None],
    ) -> None:
        self.frames, self._beat, self._say = 0, beat, say
        self.control = ControlClient(transport)
        self.inlet, self._outlet = Inlet(transport, "frames"), Outlet(transport, "signals")
        self._rig, self._folder, self._digest = rig, folder, measurement_digest(rig)
        self._automatic = rig.auto_targets is not None and not rig.targets
        self._sample: Sample | None = None
        """The frames on which automatic targets are about to be chosen."""
        self._reference = None if self._automatic else Reference.named_by(rig, rig.endpoints.crop)
        self._first_frame: Reference | None = None
        """A live run's, which serves where the rig names no reference picture."""
        self._obstacle: str | None = None
        """Why this run cannot be measured."""
        self._origin = rig.endpoints.crop[:2] if rig.endpoints.crop else (0, 0)
        self._asked = False
        self._opening: FirstRows | None = None
        self._stage: PictureStage | None = None
        self._ring: RingReader | None = None
        self._size: tuple[int, ...] = ()
        self._table_layout: Layout | None = None
        self._measured: list[tuple[Rows, int]] = []
        self._previews = PreviewSchedule()
        self._complained_at = self._sent_at = -inf

    @property
    def done(self) -> bool:
        return self._outlet.wishes.done

    @property
    def _live(self) -> bool:
        return self._opening is not None and self._opening.stream.live

    def turn(self) -> None:
        if self._outlet.listen():
            self._serve_new_reader()
        if self._obstacle is not None:
            self._complain(self._obstacle)
            self._lose_sight()
            wait_for([self._outlet.socket], TURN_S)
            return
        if self._asked:
            self._mind_the_streamer()
        handled = 0
        while handled < FRAMES_AT_ONCE and self._has_room() and (delivery := self.inlet.receive()):
            handled += 1
            try:
                self._handle(delivery)
            except Malformed:
                self.inlet.reject()
        if self._live or perf_counter() - self._sent_at > REPLAY_BATCH_S:
            self._send_measured()
        if not handled:
            wait_for([self._outlet.socket, *([self.inlet.socket] if self._has_room() else [])], TURN_S)

    def _has_room(self) -> bool:
        # A live target is followed also while the model node is away, so that it is not lost meanwhile.
        return self._outlet.ready or self._live

    def _serve_new_reader(self) -> None:
        wishes, self._asked = self._outlet.wishes, True
        self._obstacle = self._sample = None
        if self._automatic and wishes.targets not in ((), self._rig.targets):
            self._rig, self._stage, self._opening = with_chosen(self._rig, wishes.targets), None, None
        if wishes.measurement not in (None, self._digest, measurement_digest(self._rig)):
            self._obstacle = "the tracker and the model node have different rig files. Restart both with one"
        elif self._opening is not None and self._live:
            self._outlet.send(self._opening)
        else:
            self._opening = None
            self._measured.clear()
            if self._reference is None and wishes.resume is not None:
                self._first_frame = Reference.kept_in(self._folder, self._rig.endpoints.crop)
            self._ask_anew()

    def _ask_anew(self) -> None:
        boxed, self._sample = self._reference or self._first_frame, None
        self.inlet.begin(replace(self._outlet.wishes, size=boxed.size if boxed else None, targets=()))

    def _mind_the_streamer(self) -> None:
        ours = self.inlet.wishes
        wishes = replace(
            self._outlet.wishes, colour=ours.colour, shared=ours.shared, size=ours.size, targets=()
        )
        if self._sample is not None:
            wishes = replace(wishes, speed="max")
        if self.inlet.broken and self._live:
            self.inlet.begin(wishes)
        elif self.inlet.broken:
            self._outlet.abandon()  # only the model node knows where a replay must go on
        elif wishes != self.inlet.wishes:
            self.inlet.wish(wishes)
        self.inlet.keep_alive()
        if self._opening is not None and self.inlet.silent_s > SILENT_AFTER_S:
            self._complain("the streamer node does not answer")

    def _handle(self, delivery: Delivery) -> None:
        match delivery.body, delivery.arrays:
            case FirstPicture() as opening, _ if self._automatic and not self._rig.targets:
                self._begin_sample(opening)
            case Picture(t=t), [payload] if self._sample is not None:
                self._add_to(self._sample, t, decode_frame(payload))
            case End(), [] if self._sample:
                self._choose(self._sample)
            case SourceDown(), [] if self._sample is not None:
                self._ask_anew()
            case FirstPicture() as opening, [first, *background]:
                self._open_pictures(opening, decode_frame(first), next(map(decode_frame, background), None))
            case Picture() as picture, [payload] if self._stage is not None:
                self._measure(self._stage, picture, decode_frame(payload))
            case Picture(slot=Slot() as slot) as picture, [] if self._stage and self._ring:
                self._measure(self._stage, picture, decode_frame(self._ring.view(slot)))
            case FirstRows(stream=stream, layout=layout), []:
                self._table_layout = layout
                calibrated = calibrate_rows(self._rig, Rows(layout, np.empty((0, layout.width))))
                self._open(FirstRows(stream, calibrated.layout), self.inlet.wishes, window=8)
            case RowBlock() as block, [matrix] if self._table_layout is not None:
                rows = calibrate_rows(self._rig, rows_in(block, matrix, self._table_layout))
                self._outlet.send(RowBlock([self.inlet.clock.local_ns(block.captured_ns[0])]), [rows.matrix])
                self.frames += len(rows)
            case (SourceDown() | Notice() | End()) as news, []:
                self._send_measured()
                if isinstance(news, SourceDown):
                    self._lose_sight()
                if self._outlet.ready or not self._live:
                    self._outlet.send(news)
                self.inlet.wish(self.inlet.wishes)  # credit for the next, also before the stream has opened
            case _:
                raise Malformed("not what a streamer sends")

    def _begin_sample(self, opening: FirstPicture) -> None:
        from tracker_node.selection.automatic.sample import Sample  # a signal file needs none of its start-up

        self._sample = Sample(opening.size, live=opening.stream.live)
        colour = self._rig.tracker.colour != "grey"
        self.inlet.wish(replace(self.inlet.wishes, colour=colour, size=opening.size), LIVE_WINDOW)

    def _add_to(self, sample: "Sample", t: float, image: Image) -> None:
        if sample.live and not sample and is_blank(image):
            self._complain("the picture is blank")
        elif sample.add(t, image):
            self._choose(sample)

    def _choose(self, sample: "Sample") -> None:
        """The stream then opens again: a file from its start, and a camera from its newest frame."""
        choice = self._while_beating(partial(sample.choose, self._rig))
        self._rig = with_chosen(self._rig, choice.targets)
        self._say(choice.line())
        if sample.live:
            self._run_first_frame(Reference(choice.first.copy(), sample.size))
        self._ask_anew()

    def _while_beating(self, work: Callable[[], Result]) -> Result:
        """A choice of targets, or thousands of templates, take longer than a node may be silent."""
        with ThreadPoolExecutor(1) as worker:
            working = worker.submit(work)
            while wait([working], TURN_S).not_done:
                self._beat()
        return working.result()

    def _open_pictures(self, opening: FirstPicture, first: Image, background: Image | None) -> None:
        live, resume = opening.stream.live, self._outlet.wishes.resume
        boxed = self._reference
        if (
            live
            and boxed is None
            and (boxed := self._run_first_frame(Reference(first, opening.size))) is None
        ):
            return
        if self._stage is None or not live:
            reference = None if boxed is None else boxed.image
            self._stage = self._while_beating(
                partial(
                    PictureStage,
                    self._rig,
                    first,
                    background,
                    live=live,
                    origin=self._origin,
                    resume=resume,
                    reference=reference,
                )
            )
            self._size = (first if reference is None else reference).shape[:2]
        else:
            self._lose_sight()
        window = LIVE_WINDOW if live else int(np.clip(REPLAY_WINDOW_BYTES // np.prod(self._size), 2, 32))
        self._ring = None
        if opening.ring is not None:
            with suppress(OSError, ValueError):
                self._ring, window = RingReader(opening.ring), SHARED_WINDOW
        size = boxed.size if boxed else None
        wishes = replace(
            self.inlet.wishes, colour=self._stage.colour, shared=self._ring is not None, size=size
        )
        chosen = self._rig.targets if self._automatic else ()
        self._open(FirstRows(opening.stream, self._stage.layout, chosen), wishes, window)

    def _open(self, opening: FirstRows, wishes: Wishes, window: int) -> None:
        self._send_measured()
        self._opening = opening
        self._outlet.send(opening)
        self.inlet.wish(wishes, window)

    def _run_first_frame(self, newest: Reference) -> Reference | None:
        """A camera cannot show its first frame again, so it is kept for a restart. No later one will do."""
        if self._first_frame is None and self._outlet.wishes.resume is not None:
            self._obstacle = (
                f"the run's first frame, on which the boxes lie, is missing from {self._folder}. "
                "Draw them anew with `rigwatch setup`, or begin a new run"
            )
        elif self._first_frame is None:
            self._first_frame = newest
            try:
                newest.keep_in(self._folder, self._rig.endpoints.crop)
            except (OSError, InputError) as error:  # the disk may be full
                self._outlet.send(Notice(f"The first frame is not kept, so a restart will be blind. {error}"))
        return self._first_frame

    def _measure(self, stage: PictureStage, picture: Picture, image: Image) -> None:
        if image.shape[:2] != self._size:
            (height, width), (old_height, old_width) = image.shape[:2], self._size
            self._complain(
                f"the picture is now {width}x{height}, and the boxes are for {old_width}x{old_height}"
            )
            return
        row = stage.measure(image, picture.frame, picture.t)
        self._measured.append((row, self.inlet.clock.local_ns(picture.captured_ns)))
        self.frames += 1
        hurried = not self._live and self._outlet.wishes.speed == "max"
        if self._previews.due(picture.t, perf_counter(), hurried=hurried):
            if self._live:
                self._send_measured()
            self.control.tell(make_preview(image, row, self._origin))

    def _lose_sight(self) -> None:
        if self._stage is not None:
            self._stage.lose_sight()

    def _send_measured(self) -> None:
        if self._measured and (self._outlet.ready or not self._live):
            rows, captured_ns = zip(*self._measured, strict=True)
            self._outlet.send(RowBlock(list(captured_ns)), [Rows.join(rows).matrix])
            self._sent_at = perf_counter()
        self._measured.clear()

    def _complain(self, reason: str) -> None:
        if self._outlet.ready and perf_counter() - self._complained_at > 0.5:
            self._complained_at = perf_counter()
            self._outlet.send(SourceDown(reason))
