"""The rhythm of the frames: gaps, and frames that only repeat the one before."""

import math

GAP = 1.5
"""Usual intervals. Timestamps that are rounded, or merely jitter, stay below this."""
STUTTER = 4
"""Identical frames in a row that always count as repeats. More are a rig at rest, unless it was moving."""
MOVING = 0.25
"""Pixels a frame. A target this fast does not stop dead."""
FREEZE_SECONDS, FREEZE_FRAMES = 1.0, 30
"""The longest freeze in mid-motion, with timestamps and without. After it the rig counts as stopped."""


class Cadence:
    def __init__(self) -> None:
        self._last_t = math.nan
        self.interval = math.nan
        self._repeats = 0

    def elapsed(self, t: float) -> int:
        """How many frames' time has passed since the last new frame."""
        ratio = (t - self._last_t) / self.interval
        return round(ratio) if GAP < ratio < 1e6 else 1

    def new_frame(self, t: float | None) -> None:
        self._repeats = 0
        if t is None:
            return
        interval, self._last_t = t - self._last_t, t
        if math.isnan(self.interval):
            self.interval = interval if interval > 0 else math.nan
        elif interval > 0:
            self.interval += 0.1 * (min(interval, 2 * self.interval) - self.interval)

    def is_repeat(self, t: float | None, speed: float) -> bool:
        """Judge a frame that shows nothing new, given the speed before it in pixels a frame."""
        self._repeats += 1
        if self._repeats <= STUTTER:
            return True
        brief = self._repeats <= FREEZE_FRAMES if t is None else t - self._last_t <= FREEZE_SECONDS
        return brief and speed > MOVING
