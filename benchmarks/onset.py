"""Lead against false alarms, for rigwatch and for simpler warnings: `python -m benchmarks.onset`.

All of it takes about a quarter of an hour of CPU time; `--share 0.1` takes a tenth of the records.
"""

import argparse
import pickle
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import onset_baselines, onset_runs
from benchmarks.onset_rigs import CROSSING_S, STABLE_HOURS
from benchmarks.onset_runs import RECORD_S, SENSITIVITIES, WING_RIGS
from benchmarks.report import print_table
from streamer.rigs import wing

RAMPS = 100
GROWTHS = 200
FIRST_SEED = 600  # lower seeds, and those from 1000 up, shaped the rules and would not score fairly
WING_HOURS = 10
RAMP_START_S = 300.0
HOURS = {rig.__name__: hours for rig, hours in STABLE_HOURS.items()}


def _cached(cache, function, name, seed):
    path = cache and cache / f"{function.__name__}-{name}-{seed}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    result = function(name, seed)
    if path:
        path.write_bytes(pickle.dumps(result))
    return result


class Runner:
    def __init__(self, pool, share, cache):
        self._pool, self._share, self._cache = pool, share, cache

    def seeds(self, function, name, count):
        seeds = range(FIRST_SEED, FIRST_SEED + max(round(count * self._share), 1))
        return list(self._pool.map(partial(_cached, self._cache, function, name), seeds))

    def hours(self, function, name, part=1.0):
        hours = WING_HOURS if name in WING_RIGS else HOURS[name]
        return self.seeds(function, name, part * hours * 3600 / RECORD_S)


def _hours(records):
    return len(records) * RECORD_S / 3600


def _median(values):
    """A forecast that is missing counts as infinitely late."""
    return float(np.median(np.where(np.isnan(values), np.inf, values)))


def _lead(first_alarms):
    """The median lead, and the share warned. An alarm before the ramp is a false one, and gives no lead."""
    leads = CROSSING_S - np.array(first_alarms)
    leads = np.where(leads > CROSSING_S - RAMP_START_S, -np.inf, leads)
    return float(np.median(leads)), float(np.mean(leads > 0))


def _seconds(lead):
    return f"{lead:.0f} s" if np.isfinite(lead) else "none"


def print_stable(run):
    results = {name: run.hours(onset_runs.stable, name) for name in HOURS}
    everything = [record for records in results.values() for record in records]
    rows = []
    for name, records in (*results.items(), ("all (target: at most 5 in 100 h)", everything)):
        kinds = Counter(kind for record in records for kind, _ in record["alerts"])
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds.items())
        cpu = sum(record["cpu"] for record in records) / _hours(records)
        rows.append((name.replace("_", " "), f"{_hours(records):g}", listed or 0, f"{cpu:.1f}"))
    print_table("Stable rigs", ("rig", "hours", "false alerts", "CPU s per hour"), rows)
    covered = np.mean([record["covered"] for record in results["steady_wing"]])
    print(f"\nThe 95% interval covers the steady wing's rate {covered:.1%} of the time (target: 90 to 99%).")


def _baseline_leads(run, allowed):
    stable = [record for name in WING_RIGS for record in run.hours(onset_runs.baselines, name)]
    ramps = run.seeds(onset_runs.baselines, "wing_ramp", RAMPS)
    leads = {}
    for name in onset_baselines.BASELINES:
        thresholds = [onset_baselines.threshold_for([each[name] for each in stable], n) for n in allowed]
        leads[name] = [
            _lead([onset_baselines.first_alarm(each[name], level) for each in ramps])[0]
            for level in thresholds
        ]
    return leads, _hours(stable)


def print_ramps(run):
    ramps = run.seeds(onset_runs.ramp, "wing_ramp", RAMPS)
    lead, warned = _lead([CROSSING_S - each["lead"] for each in ramps])
    baseline = _baseline_leads(run, [0])[0]["autoregression"][0]
    ratio = _median([each["time_ratio"] for each in ramps])
    errors = np.array([each["critical"] for each in ramps]) / wing.FLUTTER_SPEED - 1
    rows = [
        ("warned during the ramp, before the crossing", "97%", f"{warned:.0%}"),
        ("median lead", "", _seconds(lead)),
        (
            f"over the tuned autoregression's {_seconds(baseline)}",
            "90% (aim: 150%)",
            f"{lead / baseline:.0%}",
        ),
        ("median lead with --parameter", "", _seconds(np.median([each["told_lead"] for each in ramps]))),
        ("median time_to_onset, 60 s before the crossing", "30 to 120 s", _seconds(60 * ratio)),
        ("median error of the critical speed then", "within 5%", f"{_median(errors):+.1%}"),
        ("runs with the critical speed within 5% then", "", f"{np.mean(abs(errors) < 0.05):.0%}"),
        (
            "runs with a critical alert by then",
            "",
            f"{np.mean([each['early_critical'] for each in ramps]):.0%}",
        ),
    ]
    print_table(f"The reference wing's ramp, {len(ramps)} seeds", ("figure", "target", "measured"), rows)
    others = run.seeds(onset_runs.ramp, "other_ramp", 40)
    shares = np.array([each["lead"] / each["ramp"] for each in others])
    print(
        f"\nOf {len(others)} other rigs whose damping falls with no shift in frequency, "
        f"{np.mean((shares > 0) & (shares < 1)):.0%} were warned in time, "
        f"at the median with {np.median(shares):.0%} of the fall still to go; "
        f"{np.median([each['told_lead'] / each['ramp'] for each in others]):.0%} with --parameter."
    )


def print_growths(run):
    shares = np.array(run.seeds(onset_runs.growth, "growth", GROWTHS))
    rows = [
        (
            name,
            len(part),
            *(f"{np.mean(part < bound):.0%}" for bound in (0.5, 0.8, np.inf)),
            f"{np.median(part):.0%}",
        )
        for name, part in (("out of the trembling", shares[::2]), ("after a hit", shares[1::2]))
        if len(part)
    ]
    header = ("growth", "runs", "onset before half its size", "before 80%", "at all", "median size then")
    print_table("Sudden growths", header, rows)


def print_comparison(run):
    ramps = run.seeds(onset_runs.warnings_by_sensitivity, "wing_ramp", RAMPS)
    wings = [each for name in WING_RIGS for each in run.hours(onset_runs.warnings_by_sensitivity, name)]
    others = [
        each
        for name in HOURS
        if name not in WING_RIGS
        for each in run.hours(onset_runs.warnings_by_sensitivity, name, 0.25)
    ]
    leads = {s: _lead([min(each[s], default=np.inf) for each in ramps]) for s in SENSITIVITIES}
    false = {s: sum(len(each[s]) for each in wings) for s in SENSITIVITIES}
    rows = [
        (
            f"{s:g}",
            _seconds(leads[s][0]),
            f"{leads[s][1]:.0%}",
            false[s],
            sum(len(each[s]) for each in others),
        )
        for s in SENSITIVITIES
    ]
    header = (
        "sensitivity",
        "median lead",
        "warned",
        f"false in {_hours(wings):g} h of the wing",
        f"false in {_hours(others):g} h of other rigs",
    )
    print_table("The sensitivity of damping_loss", header, rows)

    allowed = sorted({0, *false.values()})
    baselines, hours = _baseline_leads(run, allowed)
    ours = [max((leads[s][0] for s in SENSITIVITIES if false[s] <= n), default=-np.inf) for n in allowed]
    rows = [(name, *map(_seconds, values)) for name, values in {"rigwatch": ours, **baselines}.items()]
    title = f"Median lead on the ramp, each method at the same false alarms in {hours:g} h of the stable wing"
    print_table(title, ("method", *(f"{n} false" for n in allowed)), rows)


def main():
    tables = {
        "ramps": print_ramps,
        "growths": print_growths,
        "stable": print_stable,
        "comparison": print_comparison,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append")
    parser.add_argument("--share", type=float, default=1.0, help="of the records to run")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--cache", type=Path, help="a folder for each record's result, so that a run can resume"
    )
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.only or tables:
            tables[name](Runner(pool, options.share, options.cache))


if __name__ == "__main__":
    main()
