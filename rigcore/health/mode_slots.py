"""A fixed set of places for the tracked modes, whose own numbers grow without bound over a run.

Prometheus keeps a series for each label value, and Home Assistant an entity for each name: both go by slot.
"""

from collections.abc import Iterable, Iterator
from math import isfinite

from rigcore.assessment import Mode

SLOTS = 24

Slots = tuple[Mode | None, ...]


def reseated(before: Slots, modes: Iterable[Mode]) -> Slots:
    """A mode keeps its slot while it is tracked. New ones take the first free slots, slowest first."""
    # A heartbeat is JSON, which has no NaN.
    known = (
        m for m in modes if isfinite(m.frequency_hz + m.growth_rate + m.growth_rate_low + m.growth_rate_high)
    )
    waiting = sorted(known, key=lambda mode: mode.frequency_hz)
    slots: list[Mode | None] = [None] * SLOTS
    for index, old in enumerate(before):
        if same := next((mode for mode in waiting if old and mode.number == old.number), None):
            slots[index] = same
            waiting.remove(same)
    newcomers = iter(waiting)
    return tuple(mode or next(newcomers, None) for mode in slots)


def occupied(slots: Slots) -> Iterator[tuple[int, Mode]]:
    """Each mode with its slot's number, from 1."""
    return ((slot, mode) for slot, mode in enumerate(slots, 1) if mode is not None)
