"""Noticing that the oscillation is in another signal than the one that is judged.

Only the lead signal is judged, and by default that is a file's first column, which may be an airspeed or a
hammer's force. A fluttering wing would then pass for a quiet one.
"""

from collections.abc import Sequence

import numpy as np

from rigcore.arrays import Floats
from rigcore.signals import Channels

FEWEST_ROWS, ROWS_PER_LOOK, MOST_ROWS = 64, 512, 4096
MOST_SIGNALS = 16
"""Of those that do not lead. More would hold up a live stream."""
FEWEST_CYCLES = 6
PEAK_OVER_FLANKS = 300.0
"""High enough that neither white noise nor drift reaches it, even against the few bins beside a low peak."""
FORCED_WITHIN = 0.03


class Overlooked:
    """Looks through the signals that do not lead, until one of them oscillates."""

    def __init__(self, channels: Channels, forced_hz: Sequence[float] = ()) -> None:
        self._channels, self._forced_hz = channels, forced_hz
        self._others = [i for i, name in enumerate(channels.names) if name not in channels.lead][
            :MOST_SIGNALS
        ]
        self._blocks: list[Floats] = []
        self._unseen = 0
        self.warning: str | None = None

    def add(self, t: Floats, values: Floats) -> None:
        """`values` is (samples, signals)."""
        if self._others and self.warning is None:
            self._blocks.append(np.column_stack([t, values[:, self._others]]))
            self._unseen += len(t)
            if self._unseen >= ROWS_PER_LOOK:
                self.look()

    def look(self) -> None:
        if not self._unseen:
            return
        rows = np.concatenate(self._blocks)[-MOST_ROWS:]
        self._blocks, self._unseen = [rows], 0
        for column, values in zip(self._others, rows[:, 1:].T, strict=True):
            hertz = _peak_hz(rows[:, 0], values)
            if hertz and not any(abs(hertz / forced - 1) < FORCED_WITHIN for forced in self._forced_hz):
                name, lead = self._channels.names[column], " or ".join(self._channels.lead)
                self.warning = (
                    f"{name} oscillates near {hertz:.3g} Hz, but only {lead} is judged, which has shown no "
                    f'oscillation. Choose the lead signal with --column "{name}".'
                )
                return


def _peak_hz(t: Floats, values: Floats) -> float | None:
    """The frequency of the strongest line, if it stands far above the octaves on both of its sides."""
    known = np.isfinite(values)
    if known.sum() < max(FEWEST_ROWS, len(t) / 2) or not np.ptp(values[known]) > 0 or not t[-1] > t[0]:
        return None
    even = np.interp(np.linspace(t[0], t[-1], len(t)), t[known], values[known])
    ramp = np.linspace(-1, 1, len(even))
    motion = even - np.polyval(np.polyfit(ramp, even, 1), ramp)
    if motion.std() < 1e-9 * np.abs(even).max():  # a straight line, and its rounding errors
        return None
    power = np.abs(np.fft.rfft(motion * np.hanning(len(even)))) ** 2
    peak = FEWEST_CYCLES + int(power[FEWEST_CYCLES:-1].argmax())
    flanks = max(np.median(power[peak // 3 : peak]), np.median(power[peak + 1 : 2 * peak + 1]))
    if power[peak] <= PEAK_OVER_FLANKS * flanks:
        return None
    return float(peak * (len(t) - 1) / len(t) / (t[-1] - t[0]))
