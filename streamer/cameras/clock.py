"""Capture times for a live camera: its own timestamps where they keep time, else the frames' arrival."""

import math
from collections import deque
from itertools import pairwise
from statistics import fmean, median

# Seconds. Stamps that leap this far ahead of the arrivals were reset; no frames were lost.
LEAP = 1.0
# (seconds, share): stamps are false if they gain or lose more than this share in several such spans in a
# row. The short spans catch a gross lie in two seconds; the long ones see a small one through the jitter.
QUICK_CHECK, FINE_CHECK = (0.5, 0.04), (4.0, 0.003)
SPANS = 4
# Share of an arrival's surprise that is believed. The rest is taken for jitter on the way.
SMOOTHING = 0.1
# Seconds. Frames that arrive in one burst still need different times.
SHORTEST_INTERVAL = 1e-4


class _Drift:
    """Follows the least lag of arrival behind stamp in each span. Delays on the way only add to it."""

    def __init__(self, span: float, share: float) -> None:
        self._span, self._allowed = span, span * share
        self._floors: deque[float] = deque(maxlen=SPANS)
        self._floor = self._lowest = math.inf
        self._span_end = -math.inf

    def add(self, arrival: float, lag: float) -> None:
        if arrival >= self._span_end:
            if len(self._floors) == SPANS:
                self._lowest = min(self._lowest, self._floors[0])
            if self._floor < math.inf:
                self._floors.append(self._floor)
            self._floor, self._span_end = math.inf, arrival + self._span
        self._floor = min(self._floor, lag)

    @property
    def least_lag(self) -> float:
        return min([self._floor, *self._floors])

    def _changes(self) -> list[float]:
        return [b - a for a, b in pairwise(self._floors)] if len(self._floors) == SPANS else []

    @property
    def drifts(self) -> bool:
        if not (changes := self._changes()):
            return False
        # A falling lag may only be the network catching up, until it is lower than it ever was.
        gains = max(changes) < -self._allowed and self._floors[-1] < self._lowest - self._allowed
        return gains or min(changes) > self._allowed

    @property
    def steady(self) -> bool:
        changes = self._changes()
        return bool(changes) and abs(fmean(changes)) < self._allowed / 2


class _EvenArrivals:
    """Arrival times with less jitter. Each stays within half an interval of the arrival itself."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=64)
        self._arrival = self.time = math.nan

    def add(self, arrival: float) -> None:
        expected, period = math.nan, self._period()
        if not math.isnan(self._arrival):
            self._intervals.append(arrival - self._arrival)
            expected = self.time + period
        surprise = arrival - expected
        self._arrival = arrival
        self.time = expected + SMOOTHING * surprise if abs(surprise) < period / 2 else arrival

    def _period(self) -> float:
        if len(self._intervals) < 8:
            return math.nan
        usual = median(self._intervals)
        return fmean([step for step in self._intervals if abs(step - usual) <= usual / 2] or [usual])


class CaptureClock:
    """Stream time. It starts at 0 at `origin`, which like all arrivals is on the computer's clock."""

    def __init__(self, origin: float) -> None:
        self.trusts_stamps = True
        self._arrivals = _EvenArrivals()
        # Stream time minus the camera's time, and minus the computer's.
        self._stamp_offset: float | None = None
        self._offset = -origin
        self._latest = -math.inf
        self._stamp: float | None = None
        self._broken_at = -math.inf
        self._restart_checks()

    def _restart_checks(self) -> None:
        self._checks = _Drift(*QUICK_CHECK), _Drift(*FINE_CHECK)
        self._stamp_offset = None

    def reconnected(self) -> None:
        """The camera's stamps start anew."""
        self._stamp = None
        self._restart_checks()

    def now(self, time: float) -> float:
        """The stream time at the computer's `time`. Later frames come after it."""
        self._latest = max(time + self._offset, self._latest + SHORTEST_INTERVAL)
        return self._latest

    def capture_time(self, arrival: float, stamp: float | None) -> float:
        self._arrivals.add(arrival)
        t = max(self._arrivals.time + self._offset, self._latest + SHORTEST_INTERVAL)
        if stamp is not None:
            self._judge(arrival, stamp)
        if stamp is None or not self.trusts_stamps:
            self._stamp_offset = None
        else:
            if self._stamp_offset is None or stamp + self._stamp_offset <= self._latest:
                self._stamp_offset = t - stamp
            t = stamp + self._stamp_offset
            self._offset = t - self._arrivals.time
        self._latest = t
        return t

    def _judge(self, arrival: float, stamp: float) -> None:
        leaps = arrival - stamp < self._checks[-1].least_lag - LEAP
        if self._stamp is not None and (stamp <= self._stamp or (leaps and stamp > self._stamp + LEAP)):
            # Once is a reset of the camera's clock. Again and again, it is no clock.
            if arrival - self._broken_at < LEAP:
                self.trusts_stamps = False
            self._broken_at = arrival
            self._restart_checks()
        self._stamp = stamp
        for check in self._checks:
            check.add(arrival, arrival - stamp)
        if any(check.drifts for check in self._checks):
            self.trusts_stamps = False
        elif self._checks[-1].steady:
            self.trusts_stamps = True
