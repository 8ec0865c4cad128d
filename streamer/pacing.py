"""When each frame of a replay is due."""

from math import inf

from rigcore.rig import Speed

CATCH_UP_S = 0.5
"""A replay that was held up for longer goes on from where it is, and does not race to make up for it."""


class Pacer:
    def __init__(self) -> None:
        self._speed: Speed | None = None
        self._wall = self._t = 0.0

    def horizon(self, now: float, next_t: float, speed: Speed, paused: bool) -> float:
        """The stream time up to which frames are due at the wall time `now`."""
        if paused or speed == "max":
            self._speed = None
            return -inf if paused else inf
        if speed != self._speed or self._t + speed * (now - self._wall - CATCH_UP_S) > next_t:
            self._speed, self._wall, self._t = speed, now, next_t
        return self._t + speed * (now - self._wall)

    def wait_s(self, now: float, next_t: float) -> float:
        """How long until `next_t` is due, after a `horizon` that fell short of it."""
        if not isinstance(self._speed, int | float):
            return inf
        return max(0.0, self._wall + (next_t - self._t) / self._speed - now)
