"""One simulated record through the monitor, boiled down to the numbers that are scored."""

import time

import numpy as np

from benchmarks import onset_baselines, onset_rigs
from model_node.onset import Monitor
from model_node.onset.autoregression import BLOCK
from model_node.onset.modes import Modes
from model_node.onset.octaves import Octave
from streamer.rigs import wing

RECORD_S = 1800
SENSITIVITIES = (0.25, 0.5, 1.0, 2.0, 4.0)
WING_RIGS = ("steady_wing", "slowly_gusty_wing")
"""Ten hours of each set the thresholds of the baselines."""


def raised(assessments):
    return [event for row in assessments for event in row.alerts if event.event == "raised"]


def stable(name, seed):
    record = getattr(onset_rigs, name)(seed, RECORD_S)
    start = time.process_time()
    rows = Monitor().update(record.t, record.x)
    result = {"cpu": time.process_time() - start, "alerts": [(event.kind, event.t) for event in raised(rows)]}
    if name == "steady_wing":
        true = wing.eigenvalues(onset_rigs.WING_SPEED)[1].real
        result["covered"] = np.mean(
            [row.growth_rate_low <= true <= row.growth_rate_high for row in rows if row.t > 60]
        )
    return result


def ramp(name, seed):
    """The first alert, and the forecasts when 12% of the fall to zero damping is left: 60 s on the wing.

    Only the critical value is taken from a monitor that is told the parameter.
    """
    record = getattr(onset_rigs, name)(seed)
    before = record.t < record.crossing
    rows = Monitor().update(record.t[before], record.x[before])
    told = Monitor().update(record.t[before], record.x[before], record.parameter[before])
    start = record.t[np.flatnonzero(record.parameter != record.parameter[0])[0]]
    ahead = 0.12 * (record.crossing - start)
    row, told_row = (min(each, key=lambda row: abs(row.t - record.crossing + ahead)) for each in (rows, told))
    first = next((event.t for event in raised(rows)), np.inf)
    return {
        "lead": record.crossing - first,
        "told_lead": record.crossing - next((event.t for event in raised(told)), np.inf),
        "ramp": record.crossing - start,
        "time_ratio": row.time_to_onset / ahead,
        "critical": told_row.critical_parameter,
        "early_critical": any(event.severity == "critical" and event.t < row.t for event in raised(rows)),
    }


def growth(name, seed):
    """The share of its final amplitude that a growth has reached at its `onset`; inf without one."""
    record, share = getattr(onset_rigs, name)(seed)
    onsets = [event.t for event in raised(Monitor().update(record.t, record.x)) if event.kind == "onset"]
    return share[record.t.searchsorted(onsets[0])] if onsets else np.inf


def warnings_by_sensitivity(name, seed):
    """The times of `damping_loss` at each sensitivity. The readings are the same for all."""
    is_ramp = name == "wing_ramp"
    record = onset_rigs.wing_ramp(seed) if is_ramp else getattr(onset_rigs, name)(seed, RECORD_S)
    x, step = record.x[record.t < record.crossing], record.t[1]
    octave = Octave(step)
    blocks = [
        ((i + BLOCK) * step, block) for i in range(0, len(x), BLOCK) for block in octave.add(x[i : i + BLOCK])
    ]
    result = {}
    for sensitivity in SENSITIVITIES:
        modes, warned, times = Modes(sensitivity), False, []
        for t, readings in blocks:
            modes.add(readings, t, np.nan, record=True)
            if modes.warned() and not warned:
                times.append(t)
                if is_ramp:
                    break
            warned = bool(modes.warned())
        result[sensitivity] = times
    return result


def baselines(name, seed):
    record = onset_rigs.wing_ramp(seed) if name == "wing_ramp" else getattr(onset_rigs, name)(seed, RECORD_S)
    return onset_baselines.statistics(record.x)
