"""One clock and one frame count for a run, across dropped frames, outages and restarted nodes."""

from msgspec import Struct

from rigcore.rows import Rows
from rigcore.transport.messages import Stream

IN_FLIGHT_S = 0.5
"""Frames this old may still be under way, so an outage is dated this much before the present."""
INSTANT_S = 1e-6


class Timeline(Struct):
    """Times named `now` or `*_at` are Unix times; the others are the run's."""

    stream: str = ""
    live: bool = False
    t_shift: float = 0.0
    frame_shift: int = 0
    first_t: float | None = None
    """From which a duration counts: the first row's, or the moment at which the run was last resumed."""
    last_t: float | None = None
    """Of the newest row."""
    last_at: float | None = None
    last_frame: int = -1
    judged_t: float | None = None
    """The newest time at which the rig has been judged, with a row or without."""
    frames: int = 0
    dropped: int = 0

    def count_anew(self, now: float) -> None:
        if self.last_at is not None:
            self.first_t = (self.last_t or 0.0) + (max(0.0, now - self.last_at) if self.live else 0.0)

    def outage_t(self, now: float) -> float:
        """The run's time while a live source sends nothing. Later rows are placed after it."""
        if self.last_at is None:
            self.last_at = now
        t = (self.last_t or 0.0) + max(0.0, now - self.last_at - IN_FLIGHT_S)
        self.judged_t = t if self.judged_t is None else max(t, self.judged_t + INSTANT_S)
        return self.judged_t

    def place(self, rows: Rows, stream: Stream, now: float, age_s: float) -> Rows:
        """The rows that are new, on the run's clock. `age_s` is the time since the first was captured."""
        if stream.live:
            rows = self._place_live(rows, stream, now, age_s)
        if self.judged_t is not None and rows.t[0] <= self.judged_t:
            rows = rows[rows.t > self.judged_t]
        self.stream, self.live = stream.id, stream.live
        if not len(rows):
            return rows
        if self.last_t is None:
            self.first_t, self.last_frame = float(rows.t[0]), int(rows.frame[0]) - 1
        if stream.live:
            self.dropped += max(0, int(rows.frame[-1]) - self.last_frame - len(rows))
        self.frames += len(rows)
        self.last_t = self.judged_t = float(rows.t[-1])
        self.last_frame, self.last_at = int(rows.frame[-1]), now
        return rows

    def _place_live(self, rows: Rows, stream: Stream, now: float, age_s: float) -> Rows:
        first_t = float(rows.t[0])
        if stream.id != self.stream:
            # A new streamer counts from zero again. The frames that it missed were never numbered.
            begins = 0.0 if self.last_at is None else (self.last_t or 0.0) + max(0.0, now - self.last_at)
            self.t_shift = 0.0 if self.last_at is None else begins - first_t
            self.frame_shift = 0 if self.last_t is None else self.last_frame + 1 - int(rows.frame[0])
        behind = -1.0 if self.judged_t is None else self.judged_t - (first_t + self.t_shift)
        if behind >= 0 and (age_s < IN_FLIGHT_S or stream.id != self.stream):
            self.t_shift += behind + IN_FLIGHT_S  # a fresh frame is never old: the outage was dated too late
        return rows.shifted(self.t_shift, self.frame_shift) if self.t_shift or self.frame_shift else rows
