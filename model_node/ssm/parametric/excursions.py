"""What each stretch of the data did, and whether the model agrees."""

import numpy as np

from model_node.ssm.parametric.family import Family
from model_node.ssm.parametric.increments import Estimate
from model_node.ssm.parametric.section import findings_at
from model_node.ssm.parametric.stretches import Stretch
from rigcore.arrays import Floats
from rigcore.output.numbers import short_number
from rigcore.views.model import Excursion, Outcome

FEWEST_WINDOWS = 4
STEADY_WINDOWS = 12
STEADY = 0.05
"""A limit cycle's amplitude stays within this share of its mean, and drifts by half of it at most."""
CHANGED = 1.6
"""The factor by which a decay or a growth changes the amplitude."""
OVER_GUSTS = 8.0
"""Times the turbulence's change of the amplitude in a cycle. Smaller motion is ambient response."""
SMALLEST = 0.02
"""Of the largest amplitude."""
SAME_VALUE = 0.1
"""In m. A stretch over which the parameter moves further has no one outcome."""
UNLIKELY = 0.005
MOST_EXCURSIONS = 200
"""The largest are kept."""


def excursions(found: Estimate, stretches: list[Stretch], family: Family, row: int) -> list[Excursion]:
    """`row` is the lead signal's place among those that move."""
    windows, kept = found.windows, []
    used = np.unique(found.steps.first[:, None] + np.arange(2))
    for rows in np.split(used, np.flatnonzero(np.diff(windows.stretch[used])) + 1):
        radius, m = np.abs(windows.z[rows]) / found.size, family.axis.scaled(windows.value[rows])
        gusts = np.sqrt(family.noise.intensity(0.0, m[0]) * windows.period[rows[0]])
        if len(rows) < FEWEST_WINDOWS or np.ptp(m) > SAME_VALUE:
            continue
        outcome, end = _outcome(radius)
        if outcome and max(radius[0], end) > max(OVER_GUSTS * gusts, SMALLEST):
            first, last = family.amplitudes(np.array([radius[0], end]), m[0], row).tolist()
            run, value = stretches[windows.stretch[rows[0]]].run + 1, float(np.median(windows.value[rows]))
            start = float(windows.t[rows[0]])
            kept.append(
                Excursion(run, start, float(windows.t[rows[-1]]) - start, value, first, last, outcome)
            )
    largest = sorted(kept, key=lambda each: -max(each.first_amplitude, each.last_amplitude))[:MOST_EXCURSIONS]
    return sorted(largest, key=lambda each: (each.run, each.t))


def _outcome(radius: Floats) -> tuple[Outcome | None, float]:
    """With the radius at which the stretch ends."""
    late = radius[-STEADY_WINDOWS:]
    if len(late) == STEADY_WINDOWS:
        halves = late.reshape(2, -1).mean(axis=1)
        if (
            late.std() < STEADY * late.mean()
            and np.ptp(halves) < STEADY / 4 * late.mean()
            and late.mean() > radius[0] / 4
        ):
            return "cycle", float(late.mean())
    end = float(np.median(radius[-3:]))
    return "decays" if CHANGED * end < radius[0] else "grows" if end > CHANGED * radius[0] else None, end


def disagreements(family: Family, row: int, unit: str) -> list[str]:
    """A note on each stretch whose outcome the model holds nearly impossible."""
    notes, label = [], f" {unit}".rstrip()
    findings = {
        value: findings_at(family, value, row)[0] for value in {each.value for each in family.excursions}
    }
    for each in family.excursions:
        found = findings[each.value]
        amplitudes = np.linspace(0, found.trusted_amplitude, len(found.sustained))
        first, last = np.interp([each.first_amplitude, each.last_amplitude], amplitudes, found.sustained)
        cycle = min((c.amplitude for c in found.limit_cycles if c.stable), default=np.inf)
        where = f"Run {each.run} at {short_number(each.t, 4)} s disagrees with the model: it"
        if each.outcome == "decays" and first > 1 - UNLIKELY and CHANGED * each.last_amplitude < cycle:
            notes.append(
                f"{where} dies out from {short_number(each.first_amplitude)}{label}, "
                "which the model expects to last."
            )
        elif each.outcome != "decays" and last < UNLIKELY:
            notes.append(
                f"{where} keeps up {short_number(each.last_amplitude)}{label}, "
                "which the model expects to die out."
            )
    return notes
