"""Predicting the next pose from the recent ones.

Each coordinate's velocity follows v' = a v + b v_earlier, with a and b fitted as the frames pass. That is
exact for a sinusoid at any frame rate, and for random shake it learns to expect a return.
"""

import math

from rigcore.compiled import compiled
from tracker_node.icgn.records import Record

MEMORY = 0.95
"""Per frame: about twenty frames count, a cycle or two of most rigs."""
RIDGE = 1e-4
"""Relative pull toward steady velocity. It settles a and b where the motion leaves them open."""
FARTHEST = 6
"""Frames. Beyond this an extrapolation is worth no more than the last pose."""
LEAST_LEEWAY = 1.5
"""Pixels."""
BRISK = 0.5
"""Pixels a frame. At this speed a stall stands out from the noise of compression."""
STALL = 0.05
"""Of the last step."""
MOST_STALLS = 4
"""Frames. After that, the target has really been stopped."""


@compiled
def predict(track: Record, frames: int) -> None:
    """Set `track.expected`, this many frames after `track.pose`."""
    for axis in range(3):
        m = track.moments[axis]
        ridge = RIDGE * (m[0] + m[2]) + 1e-12
        vv, ve, ee, nv, ne = m[0] + ridge, m[1], m[2] + ridge, m[3] + ridge, m[4]
        determinant = vv * ee - ve * ve
        # Within these bounds the recurrence cannot blow up.
        b = min(max((ne * vv - nv * ve) / determinant, -1.0), 1.0)
        a = min(max((nv * ee - ne * ve) / determinant, b - 1), 1 - b)
        position, velocity, earlier = track.pose[axis], track.velocity[axis], track.earlier_velocity[axis]
        if track.run < 3:
            a, b = 1.0, 0.0
        for _ in range(frames if frames <= FARTHEST else 0):
            velocity, earlier = a * velocity + b * earlier, velocity
            position += velocity
        track.expected[axis] = position


@compiled
def leeway(track: Record) -> float:
    """Pixels from the expected position within which a match is no surprise."""
    return float(LEAST_LEEWAY + 3 * track.surprise)


@compiled
def stalled(track: Record, fit: Record) -> bool:
    """Whether a moving target stands still where it was expected to go on: a frame was shown twice."""
    speed = math.hypot(track.velocity[0], track.velocity[1])
    due = math.hypot(track.expected[0] - track.pose[0], track.expected[1] - track.pose[1])
    moved = math.hypot(fit.pose[0] - track.pose[0], fit.pose[1] - track.pose[1])
    certain = due > max(speed / 2, 5 * track.surprise)
    return bool(speed > BRISK and certain and moved < STALL * speed and track.stalls < MOST_STALLS)


@compiled
def advance(track: Record, fit: Record, frames: int, side: float) -> None:
    """Take in `fit.pose`, measured this many frames after `track.pose`, of a box `side` pixels across."""
    track.miss = math.hypot(fit.pose[0] - track.expected[0], fit.pose[1] - track.expected[1])
    jumped = track.run >= 3 and track.miss > max(side, 4 * leeway(track))
    if frames == 1:
        track.surprise += (1 - MEMORY) * (min(track.miss, leeway(track)) - track.surprise)
    for axis in range(3):
        new = (fit.pose[axis] - track.pose[axis]) / frames if frames <= FARTHEST else 0.0
        velocity, earlier, m = track.velocity[axis], track.earlier_velocity[axis], track.moments[axis]
        if jumped and frames == 1:
            new = velocity
        if track.run >= 3 and frames == 1 and track.miss < 4 * leeway(track):  # a jolt teaches nothing
            m[0] = MEMORY * m[0] + velocity * velocity
            m[1] = MEMORY * m[1] + velocity * earlier
            m[2] = MEMORY * m[2] + earlier * earlier
            m[3] = MEMORY * m[3] + new * velocity
            m[4] = MEMORY * m[4] + new * earlier
        track.earlier_velocity[axis], track.velocity[axis] = velocity, new
        track.pose[axis] = fit.pose[axis]
        track.low[axis] = min(track.low[axis], fit.pose[axis])
        track.high[axis] = max(track.high[axis], fit.pose[axis])
    track.run = track.run + 1 if frames == 1 else 2
    track.missed = 0
