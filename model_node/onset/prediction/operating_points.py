"""The transients that a model over the parameter is learned from, and when they are worth a new fit."""

import numpy as np

from model_node.onset.prediction.transients import Transient

MOST_POINTS = 12
FEWEST_VALUES = 3  # two always lie on a line, so they could not show that they are of one rig
SAME_VALUE = 0.02  # of the parameter's size
WIDER, LARGER = 1.15, 1.2  # the factors by which the range of values or of amplitudes must have grown
REAL_DECAY = 3.0  # times smaller; gusts also make smooth stretches, but none that falls so far


class OperatingPoints:
    def __init__(self, runs: tuple[Transient, ...] = ()) -> None:
        self.runs = [run for run in runs if run.values is not None]
        self._fitted = self._extent() if self.runs else (0.0, 0.0)
        self._surprised = False

    def add(self, newest: Transient, *, surprising: bool) -> None:
        """A `surprising` one is not predicted by the model that the others gave."""
        if newest.values is None:
            return
        if not (newest.alarming or REAL_DECAY * newest.last_amplitude < newest.first_amplitude):
            return
        self.runs = [*(run for run in self.runs if not newest.replaces(run)), newest]
        self._surprised |= surprising
        if len(self.runs) > MOST_POINTS:
            # Of the two that are most alike, the smaller one goes.
            ordered = sorted(self.runs, key=lambda run: (run.grows, run.value))
            gaps = np.abs(np.diff([run.value for run in ordered]))
            pair = ordered[int(gaps.argmin()) :][:2]
            spare = min(pair, key=lambda run: run.amplitude)
            self.runs = [run for run in self.runs if run is not spare]

    @property
    def due(self) -> bool:
        """Only news earns a fit, so a rig that is tapped all day within a known range costs none."""
        values = np.sort([run.value for run in self.runs])
        if len(values) < FEWEST_VALUES:
            return False
        distinct = 1 + np.count_nonzero(np.diff(values) > SAME_VALUE * np.abs(values).max())
        width, size = self._extent()
        news = self._surprised or width > WIDER * self._fitted[0] or size > LARGER * self._fitted[1]
        return bool(distinct >= FEWEST_VALUES and news)

    def take(self) -> tuple[Transient, ...]:
        self._fitted, self._surprised = self._extent(), False
        return tuple(self.runs)

    def _extent(self) -> tuple[float, float]:
        return float(np.ptp([run.value for run in self.runs])), max(run.amplitude for run in self.runs)
