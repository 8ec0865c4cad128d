"""How far another host's clock is from ours, so that latency means the same across hosts."""

from collections import deque

REMEMBERED_ECHOES = 120
"""Half a minute of them: enough to include a quick one, and short against a crystal's drift."""


class ClockOffset:
    """An answer is stamped between the question's departure and its own arrival, which bounds the offset.

    The tightest bound on each side comes from the quickest trip in that direction, so queues do not bias it.
    """

    def __init__(self) -> None:
        self._bounds: deque[tuple[int, int]] = deque(maxlen=REMEMBERED_ECHOES)
        self._offset_ns = 0

    def observe(self, asked_ns: int, answered_ns: int, arrived_ns: int) -> None:
        """`answered_ns` is on their clock, the others on ours."""
        low, high = answered_ns - arrived_ns, answered_ns - asked_ns
        if any(low > old_high or high < old_low for old_low, old_high in self._bounds):
            self._bounds.clear()  # another clock: the host was restarted or replaced
        self._bounds.append((low, high))
        lows, highs = zip(*self._bounds, strict=True)
        self._offset_ns = (max(lows) + min(highs)) // 2

    def local_ns(self, remote_ns: int) -> int:
        return remote_ns - self._offset_ns
