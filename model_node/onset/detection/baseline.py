"""Each mode's earlier level and damping, which a slow swell into flutter must not drag along."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

from model_node.modal.tracking import Track
from model_node.onset.detection.findings import Baseline
from model_node.onset.detection.known_motion import KnownMotion
from model_node.onset.envelope.demodulation import AMPLITUDE
from model_node.onset.envelope.oscillations import Oscillation

YOUNG = 16  # readings, until which a mode's ambient amplitude is no baseline yet
FASTEST_RISE = 0.003  # of the baseline, each update
SAME_MOTION = 0.2  # of the frequency, within which a new track goes on with an earlier one's baseline


class Baselines:
    """One for each mode in each signal. Modes that coalesce hand theirs on to the new track."""

    def __init__(self, known: KnownMotion) -> None:
        self._known = known
        self._of: WeakKeyDictionary[Track, dict[int, Baseline]] = WeakKeyDictionary()

    def follow(
        self, each: Oscillation, mode: Track | None, last: Baseline, t: float, *, frozen: bool
    ) -> Baseline:
        """It falls at once, rises over several decay times, and not at all while it is `frozen`."""
        if not frozen and abs(math.log(each.frequency_hz / last.hz)) > SAME_MOTION:
            last = Baseline()
        if mode is None or not (ambient := each.ambient_amplitude):
            if not last.amplitude and len(each.rows) > 48:
                last.amplitude = float(each.rows[:24, AMPLITUDE].mean())
            return last
        own = self._of.setdefault(mode, {})
        if each.signal not in own:
            own[each.signal] = replace(last) if frozen or mode.sightings < YOUNG else Baseline()
        baseline = own[each.signal]
        baseline.hz = mode.frequency_hz
        if baseline.amplitude and (frozen or baseline.sightings):
            rise = 0.0 if frozen else min(FASTEST_RISE, baseline.decay / 4)
            baseline.amplitude = min(ambient, baseline.amplitude * (1 + rise))
        else:
            baseline.amplitude = ambient
        usual = math.isnan(baseline.decay) or (not frozen and ambient < 2 * baseline.amplitude)
        if usual and mode.sightings >= YOUNG and mode.sightings != baseline.sightings:
            baseline.sightings, decay = mode.sightings, self._known.decay(mode, t)
            baseline.decay = baseline.decay if math.isnan(decay) else decay
        return baseline
