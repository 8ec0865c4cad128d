"""What a record shows. Times are in seconds from its first sample, and rates in 1/s."""

from dataclasses import dataclass

from model_node.modal.history import Estimate
from model_node.modal.readings import Reading
from rigcore.arrays import Complexes, Floats
from rigcore.views.modes import Stabilisation


@dataclass(frozen=True)
class IdentifiedMode:
    estimate: Estimate
    shape: Complexes
    """(signals,), with the largest scaled to 1."""
    energy: float
    """Its mean square, summed over the signals, times the record's length."""
    ring_downs: tuple[Reading, ...]
    """About one for each halving of the amplitude, in each ring-down."""
    frequency_error_hz: float
    """The standard error."""
    rms: float
    """Over the record, in the signal where it is largest."""
    ringing: bool
    """The estimate rests on ring-downs, and not on the record as a whole."""
    signal: int
    """Where it is strongest."""
    share: float
    """Of the motion of all modes and tones."""


@dataclass(frozen=True)
class Tone:
    """A peak that is no mode: a harmonic, or an oscillation that holds its size, driven or self-excited."""

    frequency_hz: float
    signal: int
    """Where it is largest."""
    rms: float
    origin: tuple[tuple[float, int], ...]
    """For a harmonic, the frequencies and their multiples that add up to it; empty for a steady tone."""
    share: float
    """Of the motion of all modes and tones."""
    as_mode: IdentifiedMode | None = None
    """Where the record is too short to tell it from a lightly damped mode. The interval includes zero."""


@dataclass(frozen=True)
class RingDown:
    """The free decay after a hit, of the mode that carries most of it."""

    mode: int
    """Its index among the modes."""
    signal: int
    estimate: Estimate
    t: Floats
    motion: Complexes
    """Its real part is the mode's motion in that signal at `t`, about its rest, and its size the envelope."""
    amplitude: float
    """At the start."""
    readings: tuple[Reading, ...]


@dataclass(frozen=True)
class Findings:
    modes: tuple[IdentifiedMode, ...]
    """Strongest first."""
    tones: tuple[Tone, ...]
    ring_downs: tuple[RingDown, ...]
    stabilisation: Stabilisation
