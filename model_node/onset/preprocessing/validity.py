"""Which samples can be believed: lost targets, gaps, duplicated frames, frozen pictures and rest.

A sample is *fresh* when it is a number that differs from the one before and is not marked as repeated.
Between fresh samples lies a hole. A value held through a hole is a rig at rest, unless the rig was in
mid-swing, which no real rig leaves so abruptly: then the picture has frozen.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rigcore.arrays import Bools, Floats
from rigcore.compiled import compiled

Cause = Literal["lost", "gap", "frozen"]

DUPLICATE_STEPS = 3.5  # a repeated frame this soon after a fresh one is the file's padding, not a measurement
GAP_STEPS = 3.5  # so that a frame or two dropped from a coarsely sampled signal is no gap
UNKNOWN_HALF_CYCLE_STEPS = 8.5  # stands in for half a cycle until a cycle has been seen
STEADY_ROWS = 64  # fresh rows in succession, after which a silent source cannot be skipping still frames
SWING_QUANTA = 6.0  # a swing of fewer steps of the signal's resolution holds its value by itself
GENTLE_STEP = 0.3  # of the mean step: a rig that friction stops arrives slower than this

_CAUSES: tuple[Cause, ...] = ("lost", "gap", "frozen")
_LOST, _GAP, _FROZEN = range(3)
# The scan's state: the newest believed sample, the newest fresh one, and what the steps before it were like.
_SEEN_T, _FRESH_T, _VALUE, _STEP, _MEAN_STEP, _QUANTUM, _RUN, _CAUSE, _STILL, _SPACING = range(10)


@dataclass(frozen=True, slots=True)
class Swing:
    """What the rig was last seen to do."""

    period: float
    """In seconds."""
    amplitude: float
    dying: bool
    """It loses so much each cycle that friction may stop it within the next."""
    faded: bool
    """It has decayed so far that a video encoder may no longer see it move."""


@dataclass(frozen=True, slots=True)
class Blindness:
    cause: Cause
    seconds: float
    ongoing: bool


class Validity:
    def __init__(self, start: float) -> None:
        self._state = np.array([start, start, np.nan, 0.0, 0.0, np.inf, 0.0, _GAP, 0.0, 1.0])

    @property
    def spacing(self) -> float:
        """The usual rows from one fresh sample to the next: large for a rig at rest."""
        return float(self._state[_SPACING])

    def check(
        self, t: Floats, x: Floats, repeated: Bools, step: float, swing: Swing | None
    ) -> tuple[Bools, Bools, Blindness | None]:
        """Which rows are stale, whether the rig rested before each, and the longest blind spell.

        `step` is the usual time between rows. A spell is blind if it lasts over half a cycle.
        """
        if swing is None:
            limit, amplitude, dying, faded = UNKNOWN_HALF_CYCLE_STEPS * step, 0.0, False, False
        else:
            # A hole is measured between the samples on either side of it, which adds one step.
            limit = max(swing.period / 2 + 0.99 * step, GAP_STEPS * step)
            amplitude, dying, faded = swing.amplitude, swing.dying, swing.faded
        stale, rested, seconds, cause, ongoing = _scan(
            self._state, t, x, repeated, step, limit, amplitude, dying, faded
        )
        return stale, rested, Blindness(_CAUSES[cause], seconds, ongoing) if seconds else None


@compiled
def _scan(
    state: Floats,
    t: Floats,
    x: Floats,
    repeated: Bools,
    step: float,
    limit: float,
    amplitude: float,
    dying: bool,
    faded: bool,
) -> tuple[Bools, Bools, float, int, bool]:
    stale, rested = np.ones(len(t), np.bool_), np.zeros(len(t), np.bool_)
    longest, cause, ongoing = 0.0, 0, False
    for i in range(len(t)):
        hole, jump = t[i] - state[_SEEN_T], abs(x[i] - state[_VALUE])
        lost = not np.isfinite(x[i])
        held = not lost and (jump == 0 or (repeated[i] and np.isfinite(jump)))
        swinging = (
            amplitude > SWING_QUANTA * state[_QUANTUM]
            and state[_STILL] < 2
            and not (dying and state[_STEP] < GENTLE_STEP * state[_MEAN_STEP])
            and not (faded and (repeated[i] or state[_RUN] < STEADY_ROWS))
        )
        if lost:
            state[_CAUSE] = _LOST
        elif held and swinging:
            state[_CAUSE] = _FROZEN
        expected = swinging or state[_CAUSE] == _LOST or (state[_RUN] >= STEADY_ROWS and not held)
        blind = expected and hole > limit
        if blind and hole > longest:
            longest, cause = hole, int(state[_CAUSE])
        ongoing = blind and (lost or (held and swinging))
        padding = repeated[i] and t[i] - state[_FRESH_T] < DUPLICATE_STEPS * step
        if lost or (held and (swinging or padding)):
            continue
        if held or t[i] - state[_FRESH_T] > limit:
            state[_RUN] = 0
        if not held and np.isfinite(jump):
            # Pictures that come seldom and hardly differ show a rig that was stopped, not a stuck camera.
            if jump > 0.05 * amplitude:
                state[_STILL] = 0
            elif blind and state[_CAUSE] != _LOST:
                state[_STILL] += 1
            state[_STEP] = jump
            state[_MEAN_STEP] += (jump - state[_MEAN_STEP]) * step / (2 * limit)
            state[_QUANTUM] = min(jump, state[_QUANTUM] * 1.001)  # it forgets, in some thousand samples
            state[_RUN] += 1
            if not blind:
                state[_SPACING] += (min((t[i] - state[_FRESH_T]) / step, 1000.0) - state[_SPACING]) / 4
        if not held:
            state[_FRESH_T] = t[i]
        stale[i], rested[i] = False, not expected
        state[_SEEN_T], state[_VALUE], state[_CAUSE] = t[i], x[i], _GAP
    return stale, rested, longest, cause, ongoing
