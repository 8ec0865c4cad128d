"""Bifurcation diagrams from safe tests, against rigs whose diagram is known, and their use in the monitor.

python -m benchmarks.ssm.bifurcation [wheels] [wing] [tunnel] [stable] [speed] [--rigs N] [--first-seed N]
"""

import argparse
import time

import numpy as np

import rigwatch
from benchmarks.report import print_table, reference_data
from benchmarks.rigs import bistable
from model_node.onset import Monitor
from model_node.ssm import fit_parametric
from streamer.rigs import wing

FIRST_SEED = 10_000
"""The method was developed on the seeds below 1,000."""
PUSHES = (0.6, 0.85, 1.15, 1.5)
"""Times the release that just neither decays nor grows."""
WING_TESTS = {
    "65, 75, 85, 95%; 14 to 20°": {"shares": (0.65, 0.75, 0.85, 0.95), "degrees": (14, 20)},
    "80, 85, 90, 95%; 14 to 20°": {"shares": (0.8, 0.85, 0.9, 0.95), "degrees": (14, 20)},
    "80, 85, 90, 95%; 6 to 10°": {"shares": (0.8, 0.85, 0.9, 0.95), "degrees": (6, 10)},
}


def cycle(model, *, stable):
    return next((each for each in model.limit_cycles() if each.stable == stable), None)


def judged(found, truth):
    """The relative error, infinite for a miss, and whether the 95% interval holds the truth."""
    if found is None:
        return np.inf, False
    value, low, high = (
        (found.amplitude, *found.amplitude_interval)
        if hasattr(found, "stable")
        else (found.value, found.low or -np.inf, found.high or np.inf)
    )
    return abs(value / truth - 1), low <= truth <= high


def told(model, test, release, seed):
    """The cycles after which the monitor's fate is right and stays so, and whether it raised an onset."""
    t, yaw = test.record(np.random.default_rng([seed, 43]), test.midway, release[0], cycles=12)
    rows = Monitor(model).update(t, yaw, test.midway)
    right = np.array(
        [row.predicted_amplitude > 0 if release[1] else row.predicted_amplitude == 0 for row in rows]
    )
    times = np.array([row.t for row in rows]) * test.hz
    alarm = any(event.kind == "onset" for row in rows for event in row.alerts)
    return [bool(right[times <= cycles][-1:].any()) for cycles in (2, 4)], alarm


def wheels(seeds):
    errors, kinds, fates = [], [], []
    for seed in seeds:
        test, runs, speeds = bistable.wheel_campaign(seed)
        model, wheel = fit_parametric(runs, speeds), test.wheel
        diagram, between = model.diagram(), model.at(test.midway)
        threshold, unstable = wheel.threshold(test.midway)
        found = diagram.fold, diagram.hopf, cycle(between, stable=False), cycle(between, stable=True)
        truths = wheel.exact_fold, wheel.hopf, unstable, wheel.stable_cycle(test.midway)
        errors.append(list(map(judged, found, truths)))
        kinds.append(diagram.kind == "subcritical")
        each = (told(model, test, (share * threshold, share > 1), seed) for share in PUSHES)
        fates.append([[*right, alarm] for right, alarm in each])
    errors, fates, tyre = np.array(errors), np.array(fates), np.array(seeds) % 2 == 0
    rows = [
        (
            name,
            *(f"{np.median(errors[own, k, 0]):.1%}" for own in (tyre | True, tyre, ~tyre)),
            np.isinf(errors[:, k, 0]).sum(),
            f"{errors[:, k, 1].mean():.0%}",
        )
        for k, name in enumerate(("fold", "Hopf point", "unstable cycle", "stable cycle"))
    ]
    header = ("", "median error", "with a tyre", "polynomial", "not found", "interval covers")
    print_table(f"{len(seeds)} bistable wheels, {sum(kinds)} called subcritical", header, rows)
    print_table(
        "Pushes midway between the fold and the Hopf point",
        ("push over the threshold", "right after 2 cycles", "after 4", "onset raised within 12"),
        [(share, *fates[:, k].sum(axis=0)) for k, share in enumerate(PUSHES)],
    )


def tapped_wing(seeds):
    speed, rows = 1.05 * wing.FLUTTER_SPEED, []
    truth = bistable.wing_cycle(speed)
    for name, test in WING_TESTS.items():
        models = [fit_parametric(*bistable.tapped_wing(seed, **test)) for seed in seeds]
        kinds = [model.diagram().kind for model in models]
        hopf = [judged(model.diagram().hopf, wing.FLUTTER_SPEED)[0] for model in models]
        errors, covered = np.array([judged(cycle(m.at(speed), stable=True), truth) for m in models]).T
        counts = kinds.count("supercritical"), kinds.count("subcritical")
        found = f"{int(covered.sum())} of {np.isfinite(errors).sum()}"
        rows.append((name, *counts, f"{np.median(hopf):.1%}", f"{np.median(errors):.0%}", found))
    header = (
        "speeds; taps",
        "supercritical",
        "subcritical",
        "Hopf point",
        "cycle at 105%",
        "interval covers",
    )
    print_table(f"The reference wing in its gusts, {len(seeds)} seeds, median errors", header, rows)


def tunnel(data):
    """The model, and the relative error of its stable cycle at each airspeed from 16 to 27 m/s."""
    signals = data / "signals"
    files = [
        file for name in ("wind_tunnel", "steady_flutter") for file in sorted((signals / name).glob("*.csv"))
    ]
    model = rigwatch.fit(files, values_from="U{}_")
    speeds, measured = np.loadtxt(
        signals / "measured_cycles.csv", delimiter=",", skiprows=1, usecols=(0, 1)
    ).T
    trend = np.polynomial.Polynomial.fit(speeds, measured, 2)
    found = {speed: cycle(model.at(speed), stable=True) for speed in range(16, 28)}
    return model, {
        speed: each.amplitude / trend(speed) - 1 if each else np.inf for speed, each in found.items()
    }


def stable_rigs(seeds):
    """The monitor learns from pushes at rising speeds, all of which stay short of the fold."""
    warned, diagrams, seconds = 0, 0, np.zeros(2)
    for seed in seeds:
        (test, _, _), random = bistable.wheel_campaign(seed), np.random.default_rng([seed, 44])
        speeds, size = test.wheel.fold * np.linspace(0.6, 0.97, 8), test.wheel.stable_cycle(test.midway)
        runs = [test.record(random, speed, size * random.uniform(0.3, 1.5))[1] for speed in speeds]
        yaw, values = np.concatenate(runs), np.repeat(speeds, len(runs[0]))
        for known, parameter in enumerate((None, values)):
            monitor, started = Monitor(), time.process_time()
            rows = monitor.update(np.arange(len(yaw)) / (test.hz * test.per_cycle), yaw, parameter)
            seconds[known] += time.process_time() - started
        warned += any(event.kind in ("past_fold", "onset") for row in rows for event in row.alerts)
        diagrams += bool(monitor.model and monitor.model.diagram())
    print_table(
        f"{len(seeds)} wheels, pushed at eight speeds from 60 to 97% of the fold",
        ("diagrams learned", "past_fold or onset", "CPU a wheel without the parameter", "with it"),
        [(diagrams, warned, *(f"{each / len(seeds):.1f} s" for each in seconds))],
    )


def fit_speed():
    rows = []
    for seconds in (15, 15, 60, 240):  # the first warms the caches
        runs, speeds = bistable.tapped_wing(0, np.linspace(0.6, 0.95, 8), seconds=seconds, degrees=(14, 20))
        started = time.process_time()
        fit_parametric(runs, speeds).diagram()
        rows.append((f"{4 * seconds} s", f"{time.process_time() - started:.1f} s"))
    print_table("Eight runs of the reference wing at 60 Hz", ("each run", "CPU time"), rows[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["wheels", "wing", "tunnel", "stable", "speed"])
    parser.add_argument("--rigs", type=int, default=50, help="wheels; other parts take fewer")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.rigs)
    if "wheels" in options.parts:
        wheels(seeds)
    if "wing" in options.parts:
        tapped_wing(seeds[: 2 * len(seeds) // 5])
    if "tunnel" in options.parts and (data := reference_data()):
        model, errors = tunnel(data)
        rest = model.at(25).fixed_points()[0].kind
        title = f"The Bristol wing: {model.diagram().kind}; rest at 25 m/s is {rest}"
        print_table(title, ("m/s", *errors), [("stable cycle", *(f"{e:+.1%}" for e in errors.values()))])
    if "stable" in options.parts:
        stable_rigs(seeds[: len(seeds) // 5])
    if "speed" in options.parts:
        fit_speed()


if __name__ == "__main__":
    main()
