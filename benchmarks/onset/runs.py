"""One simulated record through the monitor, boiled down to the numbers that are scored."""

import time

import numpy as np

from benchmarks.onset import baselines as onset_baselines
from benchmarks.rigs import stable, unstable
from model_node.onset import Monitor
from streamer.rigs import wing

RECORD_S = 1800
WING_RIGS = ("steady_wing", "slowly_gusty_wing")
"""Ten hours of each set the thresholds of the baselines."""
FORECAST_AT = 0.9  # of the critical speed


def raised(assessments):
    return [event for row in assessments for event in row.alerts if event.event == "raised"]


def first(assessments, severity):
    return next((event.t for event in raised(assessments) if event.severity == severity), np.inf)


def watch(record, end=np.inf, told=True):
    """`told` of the operating parameter, where the record has one."""
    rows = record.t < end
    parameter = record.parameter[rows] if told and record.parameter is not None else None
    return Monitor().update(record.t[rows], record.x[rows], parameter)


def stable_rig(name, seed):
    record = getattr(stable, name)(seed, RECORD_S)
    start = time.process_time()
    rows = watch(record)
    result = {"cpu": time.process_time() - start, "alerts": [event.kind for event in raised(rows)]}
    if name == "steady_wing":
        true = wing.eigenvalues(stable.WING_SPEED)[1].real
        result["covered"] = np.mean(
            [row.growth_rate_low <= true <= row.growth_rate_high for row in rows if row.t > 60]
        )
    return result


def section(name, seed):
    """The shares of the flutter speed at the first alerts, and the forecasts at 90% of it."""
    record = getattr(unstable, name)(seed)
    shares = record.parameter / record.critical
    rows, then = watch(record), np.argmax(shares > FORECAST_AT)
    untold = watch(record, record.t[np.argmax(shares > 0.96)], told=False)
    row = min(rows, key=lambda row: abs(row.t - record.t[then]))
    times = first(rows, "warning"), first(untold, "warning"), first(rows, "critical")
    warned, untold_warned, critical = np.interp(times, record.t, shares, right=np.inf)
    forecast = np.array([row.critical_parameter, row.critical_parameter_low, row.critical_parameter_high])
    plain = onset_baselines.plain_margin(record.t[:then], record.x[:then, 0], record.parameter[:then])
    return {
        "warned": warned,
        "untold": untold_warned,
        "critical": critical,
        "forecast": forecast / record.critical,
        "time_ratio": row.time_to_onset / (record.crossing - row.t),
        "plain": plain / record.critical,
    }


def ramp(name, seed):
    """The share of the way from the start to the crossing that is left at the first warning."""
    record = getattr(unstable, name)(seed)
    return 1 - first(watch(record, record.crossing), "warning") / record.crossing


def wing_warning(name, seed):
    """When the first alert falls, without the parameter."""
    record = getattr(unstable, name)(seed)
    return next((event.t for event in raised(watch(record, record.crossing, told=False))), np.inf)


def growth(name, seed):
    """Whether it is critical in time, and before half its size (NaN if that leaves under four cycles)."""
    record, share, period = getattr(unstable, name)(seed)
    half, full = (record.t[np.argmax(share > bound)] for bound in (0.5, 0.9))
    small = record.t[(share < 0.02) & (record.t < half)]
    room = half - max(record.crossing, small.max(initial=0.0)) >= 4 * period
    t = first(watch(record), "critical")
    return record.crossing <= t <= full + 3 * period, float(record.crossing <= t < half) if room else np.nan


def cycles_into_flutter(name, seed):
    record, period = getattr(unstable, name)(seed)
    return first(watch(record), "critical") / period


def baselines(name, seed):
    record = unstable.wing_ramp(seed) if name == "wing_ramp" else getattr(stable, name)(seed, RECORD_S)
    return onset_baselines.statistics(record.x)
