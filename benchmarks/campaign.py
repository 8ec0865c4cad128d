"""`rigwatch boundary` against the truth and the baselines: python -m benchmarks.campaign"""

import argparse
import tempfile
import time
from collections import Counter
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly, welch

import rigwatch
from benchmarks.onset.baselines import plain_margin
from benchmarks.report import print_table, reference_data, spent
from benchmarks.rigs import campaigns
from rigwatch.cli import main as command
from rigwatch.library.campaigns import boundary_of
from streamer.rigs import simulate_signals

FIRST_SEED = 10_000
"""The method was developed on the seeds below 1,000."""
SECTIONS = {"90 s of gusts": campaigns.section_in_gusts, "four pulls": campaigns.section_pulled}
OTHERS = {
    "a shimmying wheel": campaigns.wheel_on_a_road,
    "a galloping prism": campaigns.galloping_prism,
    "one mode of several, as the parameter falls": campaigns.one_mode_of_several,
    "the reference wing": campaigns.wing_in_gusts,
}
SCORES = ("rigs", "forecasts", "median error", "interval covers", "its median width", "over 5% too far")


def margin_baseline(values, signals, rate):
    """A line through the first signal's margins, with each point one block, at about six samples a cycle.

    That did better than shorter blocks or more samples.
    """
    turns, power = welch(signals[0][:, 0], nperseg=512)
    stride = max(int(1 / turns[3:][power[3:].argmax()] / 6), 1)
    thinned = [resample_poly(each[:, 0], 1, stride) for each in signals]
    length = min(map(len, thinned))
    x = np.concatenate([each[:length] for each in thinned])
    return plain_margin(np.arange(len(x)) * stride / rate, x, np.repeat(values, length), len(values))


def parabola_baseline(points):
    """Through the last three dampings of each mode that rigwatch has read there; the nearest zero."""
    last, zeros = points[-3:], []
    at = [point.value for point in last]
    for number in set.intersection(
        *({mode.mode for mode in point.modes if mode.share > 0.1} for point in last)
    ):
        ratios = [mode.damping_ratio for point in last for mode in point.modes if mode.mode == number]
        roots = np.roots(np.polyfit(at, ratios, 2))
        zeros += [
            root.real for root in roots if not root.imag and (root.real - at[-1]) * (at[-1] - at[0]) > 0
        ]
    return min(zeros, key=lambda zero: abs(zero - at[-1]), default=np.nan)


def tried(family, count):
    """For each rig, as shares of the truth: the onset, its interval and the baselines. Then the direction."""
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        ladder = family(seed)
        found = boundary_of(ladder.records())
        onset = (found.onset.value, found.onset.low, found.onset.high) if found.onset else (np.nan,) * 3
        baselines = (
            margin_baseline(ladder.values, ladder.signals, ladder.rate),
            parabola_baseline(found.points),
        )
        truth = ladder.critical if np.isfinite(ladder.critical) else ladder.values[-1]
        rows.append([*np.divide([*onset, *baselines], truth), np.sign(np.diff(ladder.values)[0])])
    return np.array(rows)


def scores(values, signs, low=None, high=None):
    """A missing forecast counts as an infinite error, and as an interval that misses."""
    error = np.median(np.where(np.isnan(values), np.inf, abs(values - 1)))
    interval = (
        ("", "") if low is None else (((low <= 1) & (high >= 1)).sum(), f"{np.nanmedian(high - low):.0%}")
    )
    too_far = (signs * (values - 1) > 0.05).sum()
    return (
        len(values),
        np.isfinite(values).sum(),
        f"{error:.1%}" if error < np.inf else "none",
        *interval,
        too_far,
    )


def own_scores(rows):
    return scores(rows[:, 0], rows[:, 5], rows[:, 1], rows[:, 2])


def sections(share):
    kinds = {name: tried(family, round(50 * share)) for name, family in SECTIONS.items()}
    both = np.vstack(list(kinds.values()))
    rows = [("rigwatch", *own_scores(both)), *((f"with {name}", *own_scores(r)) for name, r in kinds.items())]
    rows += [(name, *scores(both[:, k], both[:, 5])) for k, name in ((3, "plain margin"), (4, "parabola"))]
    print_table("Typical sections, five points up to 85% of the flutter speed", ("method", *SCORES), rows)


def others(share):
    rows = []
    for name, family in OTHERS.items():
        found = tried(family, round(20 * share))
        rows.append((name, *own_scores(found), scores(found[:, 4], found[:, 5])[2]))
    print_table("Other rigs", ("family", *SCORES, "the parabola's median error"), rows)


def stable(share):
    found = tried(campaigns.never_flutters, round(50 * share))
    columns = {"rigwatch": 0, "plain margin": 3, "parabola": 4}
    rows = [(name, np.isfinite(found[:, k]).sum(), (found[:, k] < 1.3).sum()) for name, k in columns.items()]
    print_table(f"{len(found)} rigs that never flutter", ("method", "any onset", "within 1.3 times"), rows)


def measured(_share):
    if (data := reference_data()) is None:
        return
    rows = []
    for name in "abc":
        *files, last = sorted((data / "signals" / "flutter_tests" / name).glob("*.csv"))
        started = time.process_time()
        found = rigwatch.boundary(files, parameter="airspeed")
        seconds, tables = time.process_time() - started, [rigwatch.read_signals(file) for file in files]
        values, onset = [point.value for point in found.points], found.onset
        margin = margin_baseline(values, [table.values for table in tables], 1 / np.diff(tables[0].t).mean())
        forecast = f"{onset.value:.1f} ({onset.low:.1f} to {onset.high:.1f})" if onset else "none"
        baselines = (f"{each:.1f}" for each in (parabola_baseline(found.points), margin))
        rows.append(
            (name, values[-1], last.stem[1:], forecast, found.evidence, *baselines, f"{seconds:.0f} s")
        )
    header = (
        "wing",
        "last stable",
        "fluttered",
        "rigwatch",
        "evidence",
        "parabola",
        "plain margin",
        "CPU time",
    )
    print_table("Measured wings, in m/s", header, rows)
    found = rigwatch.boundary(sorted((data / "signals" / "wind_tunnel").glob("*.csv")), values_from="U{}_")
    print("\nBristol:", Counter((point.input.split("_")[2][:3], point.outcome) for point in found.points))


def speed(_share):
    rows = []
    for count, seconds in ((8, 60), (8, 60), (8, 600), (80, 60)):
        with tempfile.TemporaryDirectory() as scratch, redirect_stdout(StringIO()):
            files = [_wing_file(Path(scratch), v, seconds) for v in np.linspace(4, 15.5, count).round(2)]
            arguments = ["boundary", *files, "--parameter", "airspeed", "--out", f"{scratch}/out"]
            rows.append((count, seconds, *spent(command, arguments, places=1)))
    print_table(
        "The command, warm, at 200 Hz", ("files", "seconds each", "CPU time", "peak allocated"), rows[1:]
    )


def _wing_file(folder, airspeed, seconds):
    table = simulate_signals(
        f"sim://coalescence?airspeed={airspeed}&duration={seconds}&fps=200&seed={100 * airspeed:.0f}"
    )
    path, header = folder / f"{airspeed}.csv", ",".join(("t", *table.channels.names))
    np.savetxt(path, np.column_stack([table.t, table.values]), "%.5f", ",", header=header, comments="")
    return str(path)


def main():
    parts = {part.__name__: part for part in (sections, stable, others, measured, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--share", type=float, default=1.0, help="of the drawn rigs")
    arguments = parser.parse_args()
    for name in arguments.only or parts:
        parts[name](arguments.share)


if __name__ == "__main__":
    main()
