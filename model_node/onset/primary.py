"""The primary signal: the one that is reported, and that paces the updates. Every signal is judged."""

import numpy as np

from model_node.modal.tracking import Track
from model_node.onset.envelope.oscillations import Oscillation
from model_node.onset.preprocessing.signals import Signals
from model_node.onset.preprocessing.validity import Blindness
from rigcore.arrays import Floats
from rigcore.signals import Channels

TAKES_OVER = 1.4  # times the reported oscillation's amplitude, which another needs to be reported instead


class Primary:
    def __init__(self, channels: Channels, remembered: str) -> None:
        self._candidates = [channels.names.index(name) for name in channels.lead] or [0]
        known = [signal for signal in self._candidates if channels.names[signal] == remembered]
        self.signal, self._chosen = (known or self._candidates)[0], bool(known)
        self._oscillation: Oscillation | None = None
        self._lost: set[int] = set()

    def prefer(self, signal: int | None) -> None:
        """A model's own signal is the one to report, where the user leaves the choice."""
        if signal in self._candidates:
            self._candidates = [signal]

    def begin(self, values: Floats) -> None:
        """Until something oscillates, the candidate that moves most will do."""
        if not (self._chosen and self.signal in self._candidates):
            values = values[:, self._candidates]
            ranges = np.nan_to_num(np.fmax.reduce(values) - np.fmin.reduce(values), nan=-1.0)
            self.signal = self._candidates[int(ranges.argmax())]

    def replace_if_lost(self, signals: Signals, blindness: Blindness | None, t: float) -> Blindness | None:
        """The blindness that is left once another candidate has stepped in."""
        if blindness is None or not blindness.ongoing or blindness.cause != "lost":
            return blindness
        missing = signals.missing_seconds()
        present = [signal for signal in self._candidates if not missing[signal] and missing[self.signal]]
        if not present:
            return blindness
        self._lost |= {self.signal} if signals.grid.ends[self.signal] else set()
        self._change(signals, max(present, key=lambda signal: np.nanstd(signals.grid.last(signal, 256))), t)
        return None

    def missing(self, signals: Signals, modes: list[Track]) -> dict[int, float]:
        """The seconds for which each signal has been lost that was reported, or showed a mode best."""
        if len(signals.grid.ends) == 1:
            return {}
        seconds = signals.missing_seconds()
        if not seconds.any():
            self._lost = set()
            return {}
        showing = self._lost | {int(track.peak.argmax()) for track in modes if len(track.peak)}
        self._lost = {signal for signal in showing if seconds[signal] and signals.grid.ends[signal]}
        return {signal: float(seconds[signal]) for signal in sorted(self._lost)}

    def choose(
        self,
        signals: Signals,
        followed: list[Oscillation],
        gravest: Oscillation | None,
        t: float,
        *,
        settled: bool,
    ) -> Oscillation | None:
        """The oscillation to report, whose signal becomes the primary one.

        Once a model is being learned from it, it is `settled`, and only a graver state elsewhere moves it.
        """
        own = [each for each in followed if each.signal == self.signal]
        eligible = [
            each for each in followed if each.signal in self._candidates and (each.fresh or each in own)
        ]
        if gravest in eligible and not any(
            abs(each.frequency_hz / gravest.frequency_hz - 1) < 0.1 for each in own
        ):
            chosen: Oscillation | None = gravest
        else:
            eligible = own if settled and own and self.signal in self._candidates else eligible
            chosen = max(eligible, key=self._claim, default=None)
        signal = (
            chosen.signal
            if chosen
            else self.signal
            if self.signal in self._candidates
            else self._candidates[0]
        )
        if signal != self.signal:
            self._change(signals, signal, t)
        self._oscillation = chosen
        return chosen

    def _claim(self, each: Oscillation) -> float:
        """Ambient response passes through nulls, and counts by its mean."""
        size = each.amplitude
        if each.unsupported < 3 and each.amplitude > 0.05 * each.ambient_amplitude:
            size = max(size, each.ambient_amplitude)
        return size * (TAKES_OVER if each is self._oscillation else 1.0)

    def _change(self, signals: Signals, signal: int, t: float) -> None:
        self.signal = signal
        signals.change_primary(signal, t)
