"""The model node's end of the stream: takes rows in, and notices when they stop coming."""

from collections.abc import Callable
from math import inf
from time import perf_counter, perf_counter_ns, time

from msgspec.structs import replace

from model_node.service.timeline import INSTANT_S, Timeline
from model_node.stage import MonitorStage
from rigcore.health.heartbeat import Latencies
from rigcore.rig import Target
from rigcore.rows import Rows
from rigcore.transport.link import MAX_WINDOW, SILENT_AFTER_S, Delivery, Inlet
from rigcore.transport.messages import (
    End,
    FirstRows,
    Malformed,
    Notice,
    Resume,
    RowBlock,
    SourceDown,
    Stream,
    Wishes,
    rows_in,
)

REPLAY_WINDOW = 32
MESSAGES_AT_ONCE = 32
START_PATIENCE_S = 120.0
"""The tracker may be compiling its kernels. Only a live run that has had rows cannot wait for that."""
OUTAGE_EVERY_S = 0.4


class Intake:
    def __init__(
        self,
        inlet: Inlet,
        watch: MonitorStage,
        timeline: Timeline,
        newest: Rows | None,
        wishes: Wishes,
        duration: float | None,
        warn: Callable[[str], None],
    ) -> None:
        """`newest` ends with the last stored row of a run that is being resumed."""
        self.inlet, self.timeline = inlet, timeline
        self.latencies = Latencies()
        self.latency_s: float | None = None
        self.stream: Stream | None = None
        self.chosen: tuple[Target, ...] = ()
        """The tracker's automatic targets."""
        self.ended = False
        self.down = any(alert.kind == "source_down" for alert in watch.monitor.active_alerts)
        self.wishes = wishes
        self._watch, self._newest, self._duration, self._warn = watch, newest, duration, warn
        self._interruption = None if timeline.last_t is None else "the model node was restarted"
        self._outage_at = -inf

    def wish(self, wishes: Wishes) -> None:
        self.wishes = wishes
        self.inlet.wish(self._wishes())

    def turn(self, parameter: float | None) -> bool:
        """Take what is waiting. False if there was nothing."""
        if self.inlet.broken:
            self.inlet.begin(self._wishes(), REPLAY_WINDOW)
        self.inlet.keep_alive()
        for handled in range(MESSAGES_AT_ONCE):
            if self.ended or (delivery := self.inlet.receive()) is None:
                starting = self.timeline.last_t is None or (self.stream is None and not self.timeline.live)
                if self.inlet.silent_s > (START_PATIENCE_S if starting else SILENT_AFTER_S):
                    self._go_down("the tracker node does not answer")
                return handled > 0
            try:
                self._handle(delivery, parameter)
            except Malformed:
                self.inlet.reject()
        return True

    def _wishes(self) -> Wishes:
        timeline, newest = self.timeline, self._newest
        if timeline.last_t is None:
            return self.wishes
        poses = [] if newest is None else [tuple(pose) for pose in newest.poses[-1].tolist()]
        return replace(self.wishes, resume=Resume(timeline.last_t, timeline.last_frame, poses))

    def _handle(self, delivery: Delivery, parameter: float | None) -> None:
        layout = self._watch.layout
        match delivery.body, delivery.arrays:
            case FirstRows() as opening, []:
                self._open(opening)
            case RowBlock() as block, [matrix] if layout is not None and self.stream is not None:
                self._add(rows_in(block, matrix, layout), block.captured_ns, self.stream, parameter)
            case SourceDown(reason=reason), []:
                self._go_down(reason)
            case Notice(text=text), []:
                self._warn(text)
            case End(), []:
                self.ended = True
            case _:
                raise Malformed("not what a tracker sends")

    def _open(self, opening: FirstRows) -> None:
        self._watch.open(opening.layout, live=opening.stream.live)
        self.chosen = opening.targets
        opened_before, self.stream = self.stream is not None, opening.stream
        if opening.stream.live:
            # Wide, so that a pause of this node delays live rows and does not drop them.
            self.inlet.wish(self._wishes(), MAX_WINDOW)
            if self.timeline.stream not in ("", opening.stream.id):
                whole = self._interruption is not None and not opened_before
                self._interruption = f"the {'service' if whole else 'streamer node'} was restarted"

    def _add(self, rows: Rows, captured_ns: list[int], stream: Stream, parameter: float | None) -> None:
        arrived_ns, timeline, watch = perf_counter_ns(), self.timeline, self._watch
        ages_s = [max(0.0, 1e-9 * (arrived_ns - self.inlet.clock.local_ns(ns))) for ns in captured_ns]
        if self._duration is not None and not stream.live:
            rows = self._within_duration(rows, self._duration)
        judged_t = timeline.judged_t
        if not len(rows) or not len(rows := timeline.place(rows, stream, time(), ages_s[0])):
            return
        for age_s in ages_s[-len(rows) :]:
            self.latencies.add(age_s, len(rows) if len(ages_s) == 1 else 1)
        if stream.live and self._interruption is not None and judged_t is not None:
            watch.note(watch.monitor.silence((judged_t + float(rows.t[0])) / 2, self._interruption))
        elif self.down and not stream.live:
            watch.note_events(watch.monitor.report_health("source_down", False, "The replay goes on."))
        self.down, self._interruption, self._newest, self.latency_s = False, None, rows, ages_s[-1]
        watch.add(rows, parameter)
        self._end_live_after_duration()

    def _within_duration(self, rows: Rows, duration: float) -> Rows:
        first_t = float(rows.t[0]) if self.timeline.first_t is None else self.timeline.first_t
        within = rows.t <= first_t + duration + INSTANT_S
        self.ended = not within.all()
        return rows[within]

    def _end_live_after_duration(self) -> None:
        timeline = self.timeline
        if self._duration is not None and timeline.judged_t is not None:
            self.ended |= timeline.judged_t - (timeline.first_t or 0.0) > self._duration + INSTANT_S

    def _go_down(self, reason: str) -> None:
        if self.ended or perf_counter() - self._outage_at < OUTAGE_EVERY_S:
            return
        self._outage_at, self.down, self.latency_s = perf_counter(), True, None
        monitor = self._watch.monitor
        if not self.timeline.live:
            # A replay loses nothing and its clock stands still, so the rig is not judged blind.
            self._watch.note_events(
                monitor.report_health("source_down", True, f"The replay waits: {reason}.")
            )
        else:
            self._watch.note(monitor.silence(self.timeline.outage_t(time()), reason))
            self._end_live_after_duration()
