"""A record's modal analysis as the pages, the terminal and a script see it: named, and in its own units."""

from dataclasses import dataclass, field
from typing import Literal

from rigcore.arrays import Bools, Floats
from rigcore.signals import Channels


@dataclass(frozen=True)
class RecordMode:
    """The damping ratio's interval holds 95%."""

    frequency_hz: float
    damping_ratio: float
    damping_ratio_low: float
    damping_ratio_high: float
    shape: dict[str, complex]
    """In each signal that moves, in its own unit, with the largest scaled to 1."""
    frequency_error_hz: float
    """The standard error."""
    signal: str
    """Where the mode is strongest."""
    rms: float
    """In that signal, over the record."""
    share: float
    """Of the motion of all modes and tones."""
    evidence: Literal["ring-downs", "whole record", "too few cycles"]
    """The last is for one that holds its size so briefly that it may as well be a steady tone."""


@dataclass(frozen=True)
class Peak:
    """A peak of the spectrum that is no mode. A steady one is driven, or is a limit cycle."""

    frequency_hz: float
    kind: Literal["steady", "harmonic"]
    signal: str
    rms: float
    share: float
    origin: tuple[tuple[float, int], ...]
    """For a harmonic, the frequencies and their multiples that add up to it."""


@dataclass(frozen=True)
class Trace:
    """A signal thinned for drawing, with no peak lost."""

    t: Floats
    x: Floats


@dataclass(frozen=True)
class DecayCurves:
    measured: Trace
    fitted: Trace
    """Empty where the cycles are too many to draw."""
    envelope: Trace
    """Of the fit, above `rest`."""
    rest: float
    amplitude: Floats
    damping_ratio: Floats
    damping_reach: Floats
    """For each stretch of the decay: its amplitude, its damping ratio, and half that one's 95% interval."""


@dataclass(frozen=True)
class RecordRingDown:
    """The free decay after a hit, of the mode that carries most of it. `amplitude` is at its start, `t`."""

    t: float
    signal: str
    amplitude: float
    frequency_hz: float
    damping_ratio: float
    mode: int
    """Its mode's number: 1 for the strongest."""
    duration: float
    curves: DecayCurves = field(repr=False)


@dataclass(frozen=True)
class Spectrum:
    signal: str
    frequency_hz: Floats
    density: Floats
    """One-sided, in the signal's unit squared over Hz."""


@dataclass(frozen=True)
class Stabilisation:
    """Every pole of the subspace identification, at every model order."""

    frequency_hz: Floats
    order: Floats
    stable: Bools


@dataclass(frozen=True)
class ModalView:
    channels: Channels
    sizes: dict[str, float]
    """The RMS of each signal that moves, about its mean."""
    span: tuple[float, float]
    modes: tuple[RecordMode, ...]
    tones: tuple[Peak, ...]
    """Both strongest first."""
    ring_downs: tuple[RecordRingDown, ...]
    signal: str
    trace: Trace
    """Of that signal, in which the motion is strongest."""
    spectra: tuple[Spectrum, ...]
    stabilisation: Stabilisation

    def unit(self, signal: str) -> str:
        return self.channels.units[self.channels.names.index(signal)]
