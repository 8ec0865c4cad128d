"""What one stretch of data says of one mode."""

from dataclasses import dataclass

import numpy as np

from rigcore.arrays import Complexes


@dataclass(frozen=True, slots=True)
class Reading:
    """Readings of one mode are independent of each other. Times are in seconds, and rates in 1/s."""

    t: float
    """The middle of the stretch."""
    seconds: float
    octave: int
    pole: complex
    """The eigenvalue over a longer stretch, which is steady enough to name the mode."""
    eigenvalue: complex
    """This stretch's own: the growth rate + i times the angular frequency."""
    variance: float
    """Of the eigenvalue's real part, and equally of its imaginary part."""
    shape: Complexes
    """(signals,), scaled so that its size is the mode's RMS amplitude in each signal; NaN in a lost one."""
    ring_down: bool = False


def modal_assurance(one: Complexes, other: Complexes) -> float:
    """Allemang and Brown's criterion (MAC) over the signals that both shapes have: 1 alike, 0 orthogonal."""
    if len(one) == 1:
        return 1.0
    known = np.isfinite(one * other)
    one, other = one[known], other[known]
    sizes = np.vdot(one, one).real * np.vdot(other, other).real
    return float(abs(np.vdot(one, other)) ** 2 / sizes) if sizes > 0 else 1.0
