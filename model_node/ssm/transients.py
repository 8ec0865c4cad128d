"""Finding the free motion in a run: what is left when the rest before it and the push are cut away."""

import numpy as np

from model_node.ssm.survey import envelope
from rigcore.arrays import Floats

DECAYED = 0.8
"""A run that ends below this share of its peak is a decay, and whatever led up to the peak was forcing."""


def free_stretches(lead: Floats, period: float, noise: float) -> list[slice]:
    """The stretches of one run's lead signal in which the rig moves by itself. `period` is in samples."""
    swing = envelope(lead[:, None], period)
    known = np.isfinite(swing.amplitude[:, 0])
    if not known.any():
        return []
    amplitude, centres = swing.amplitude[known, 0], swing.centres[known]
    peak = int(amplitude.argmax())
    start = int(centres[peak]) if peak > 1 and amplitude[-1] < DECAYED * amplitude[peak] else 0
    return [slice(start, len(lead))]
