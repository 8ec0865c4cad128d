"""Misses and false alarms on drawn rigs, for rigwatch and for simpler methods: `python -m benchmarks.onset`.

All of it takes about 45 minutes of CPU time; `--share 0.1` takes a tenth of the records.
"""

import argparse
import pickle
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.onset import baselines, runs
from benchmarks.onset.runs import RECORD_S, WING_RIGS
from benchmarks.report import print_table
from benchmarks.rigs import DEVELOPMENT, SCORING, stable, unstable
from benchmarks.rigs.unstable import CROSSING_S

RAMPS = 100
GROWTHS = 300
WING_HOURS = 10
RAMP_START_S = 300.0
HOURS = {rig.__name__: hours for rig, hours in stable.HOURS.items()}


def _cached(cache, function, name, seed):
    path = cache and cache / f"{function.__name__}-{name}-{seed}.pickle"
    if path and path.exists():
        return pickle.loads(path.read_bytes())
    result = function(name, seed)
    if path:
        path.write_bytes(pickle.dumps(result))
    return result


class Runner:
    def __init__(self, pool, first, share, cache):
        self._pool, self.first, self._share, self._cache = pool, first, share, cache

    def seeds(self, function, name, count):
        seeds = range(self.first, self.first + max(round(count * self._share), 1))
        return list(self._pool.map(partial(_cached, self._cache, function, name), seeds))

    def hours(self, function, name):
        hours = WING_HOURS if name in WING_RIGS else HOURS[name]
        return self.seeds(function, name, hours * 3600 / RECORD_S)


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


def print_sections(run):
    results = run.seeds(runs.section, "section_ramp", RAMPS)
    warned, untold, critical, forecast, ratio, plain = (
        np.array([each[key] for each in results]) for key in results[0]
    )
    given = forecast[np.isfinite(forecast[:, 0])]
    rows = [
        ("warned by 85% and by 93%", f"{np.sum(warned < 0.85)} and {np.sum(warned < 0.93)}"),
        ("median speed at the warning", f"{np.median(warned):.1%}"),
        ("warned by 96% without the parameter", np.sum(untold < 0.96)),
        ("critical by 103%", np.sum(critical < 1.03)),
        ("critical before 95%", np.sum(critical < 0.95)),
        ("at 90%: `critical_parameter` is given", len(given)),
        ("its median error, a missing one counting as infinite", f"{_median(abs(forecast[:, 0] - 1)):.1%}"),
        ("the same for a plain flutter margin", f"{_median(abs(plain - 1)):.1%}"),
        (
            "over 10% off: rigwatch, and the plain margin",
            f"{np.sum(abs(given[:, 0] - 1) > 0.1)} and {np.sum(abs(plain - 1) > 0.1)}",
        ),
        ("its interval covers the truth", f"{np.mean((given[:, 1] <= 1) & (given[:, 2] >= 1)):.0%}"),
        ("median width of the interval", f"{np.median(given[:, 2] - given[:, 1]):.0%}"),
        (
            "`time_to_onset` is given, and its median over the truth",
            f"{np.isfinite(ratio).sum()}, {np.nanmedian(ratio):.2f}",
        ),
    ]
    print_table(f"{len(results)} typical sections", ("figure", "measured"), rows)


def print_families(run):
    rows = []
    for family in unstable.OTHER_FAMILIES:
        left = np.array(run.seeds(runs.ramp, family.__name__, RAMPS // len(unstable.OTHER_FAMILIES)))
        rows.append(
            (family.__name__.replace("_", " "), len(left), np.sum(left > 0), f"{np.median(left):.0%}")
        )
    print_table(
        "Other unstable rigs", ("family", "rigs", "warned in time", "median share of the run left"), rows
    )


def print_wing(run):
    """Each baseline gets the lowest threshold at which it is silent on the stable wing."""
    quiet = [record for name in WING_RIGS for record in run.hours(runs.baselines, name)]
    ramps = run.seeds(runs.baselines, "wing_ramp", RAMPS)
    leads = {"rigwatch": _lead(run.seeds(runs.wing_warning, "wing_ramp", RAMPS))}
    for name in baselines.BASELINES:
        level = baselines.threshold_for([each[name] for each in quiet], 0)
        leads[name] = _lead([baselines.first_alarm(each[name], level) for each in ramps])
    rows = [
        (name, f"{lead:.0f} s" if np.isfinite(lead) else "none", f"{share:.0%}")
        for name, (lead, share) in leads.items()
    ]
    print_table(
        f"The reference wing's ramp, {len(ramps)} seeds",
        ("method", "median lead time", "warned in time"),
        rows,
    )


def print_growths(run):
    results = np.array(run.seeds(runs.growth, "growth", GROWTHS), dtype=float)
    starts = (run.first + np.arange(len(results))) % len(unstable.GROWTH_STARTS)
    parts = {name: results[starts == k] for k, name in enumerate(unstable.GROWTH_STARTS)} | {"all": results}
    rows = [
        (name, len(part), *(f"{share:.0%}" for share in np.nanmean(part, axis=0)))
        for name, part in parts.items()
    ]
    print_table("Growths", ("from", "runs", "critical by 3 cycles after full size", "before half size"), rows)
    cycles = np.array(run.seeds(runs.cycles_into_flutter, "turbulent_flutter", 40))
    print(
        f"\nOf {len(cycles)} records that start in a flutter, {np.sum(cycles <= 100)} are critical "
        f"within 100 cycles and {np.isfinite(cycles).sum()} at all: the median is {np.median(cycles):.0f}."
    )


def print_stable(run):
    results = {name: run.hours(runs.stable_rig, name) for name in HOURS}
    rows = []
    for name, records in (
        *results.items(),
        ("all", [each for part in results.values() for each in part]),
    ):
        kinds = Counter(kind for record in records for kind in record["alerts"])
        notices, cpu = kinds.pop("forced", 0), sum(record["cpu"] for record in records) / _hours(records)
        listed = ", ".join(f"{count} `{kind}`" for kind, count in kinds.items())
        rows.append((name.replace("_", " "), f"{_hours(records):g}", listed or 0, notices, f"{cpu:.1f}"))
    print_table("Stable rigs", ("rig", "hours", "false alerts", "notices", "CPU s an hour"), rows)
    covered = np.mean([record["covered"] for record in results["steady_wing"]])
    print(f"\nThe 95% interval covers the steady wing's growth rate {covered:.1%} of the time.")


def main():
    tables = {
        "sections": print_sections,
        "families": print_families,
        "wing": print_wing,
        "growths": print_growths,
        "stable": print_stable,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, action="append")
    parser.add_argument("--share", type=float, default=1.0, help="of the records to run")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--cache", type=Path, help="a folder for each record's result, so that a run can resume"
    )
    parser.add_argument("--development", action="store_true", help="the draws on which to set thresholds")
    options = parser.parse_args()
    if options.cache:
        options.cache.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.only or tables:
            tables[name](
                Runner(pool, DEVELOPMENT if options.development else SCORING, options.share, options.cache)
            )


if __name__ == "__main__":
    main()
