"""The SSM library on measured data, on rendered video, and against the clock: `python -m benchmarks.ssm`."""

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.report import print_table, reference_data
from benchmarks.ssm.turbulence import print_turbulent_tables
from benchmarks.ssm.videos import closeness_row, print_video_table
from model_node.ssm import ExtrapolationWarning, fit, fit_quickly, forced_response, forcing_through, nmte
from rigcore.signal_files import read_signals
from rigwatch.offline.model_inputs import measured_responses


def runs(folder, numbers, start=None):
    tables = (read_signals(folder / f"run_{number:02d}.csv", start=start) for number in numbers)
    return [(table.t, table.values) for table in tables]


class Figure(NamedTuple):
    name: str
    value: object
    shown: str
    reference: str = ""
    """What others have published or measured."""


def nmte_figure(name, model, tests, delays, published=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtrapolationWarning)
        error = np.mean([nmte(x, model.predict(t, x)[1], delays) for t, x in tests])
    return Figure(name, error, f"{error:.2%}", f"{published:.2%}" if published else "")


def closeness_figure(name, measured, true, unit):
    return Figure(name, measured, *closeness_row(name, measured, true, unit)[1:])


def settings_figure(model):
    chosen = model.choices
    orders = f"orders {chosen.manifold_order} and {chosen.order}"
    return Figure("settings", chosen, f"{chosen.dim}D, {chosen.delays} delays of lag {chosen.lag}, {orders}")


def sloshing(folder):
    model = fit(runs(folder, (1, 3), start=1))
    yield settings_figure(model)
    yield nmte_figure("NMTE", model, runs(folder, [2], start=1), 5, 0.0171)
    yield closeness_figure("frequency", model.eigenvalues[0].imag, 7.814, "rad/s")
    yield Figure("limit cycles", len(model.limit_cycles()), str(len(model.limit_cycles())), "0")
    for points in measured_responses(folder / "forced_response.csv"):
        force = forcing_through(model, np.array(points.amplitude), np.array(points.frequency_hz))
        peak = max(branch.amplitude.max() for branch in forced_response(model, force))
        yield Figure(f"forced peak, {points.label}", peak, f"{peak:.2f}", f"{max(points.amplitude):.2f}")
    for test in (1, 3):
        other = fit(runs(folder, sorted({1, 2, 3} - {test}), start=1))
        yield nmte_figure(f"NMTE with run {test} withheld", other, runs(folder, [test], start=1), 5)


def inverted_flag(folder):
    model = fit(runs(folder, range(1, 18)), delays=25, lag=1)
    yield settings_figure(model)
    kinds = [point.kind for point in model.fixed_points()]
    yield Figure("fixed points", kinds, ", ".join(kinds), "a saddle, two unstable")
    cycles = model.limit_cycles()
    found = cycles[0].amplitude if [cycle.stable for cycle in cycles] == [True] else np.nan
    yield closeness_figure("the one stable cycle", found, 0.742, "units")
    yield nmte_figure("NMTE", model, runs(folder, (19, 20, 21)), 25, 0.158)


def vortex_shedding(folder):
    model = fit(runs(folder, range(1, 9)))
    yield settings_figure(model)
    yield nmte_figure("NMTE", model, runs(folder, [9]), 1, 0.0541)


def resonant_beam(folder):
    model = fit(runs(folder, (1, 3, 4, 5, 7, 8, 9, 11, 12)))
    yield settings_figure(model)
    yield Figure("dimension", model.dim, str(model.dim), "4")
    yield nmte_figure("NMTE", model, runs(folder, (2, 6, 10)), 94, 0.0365)


def pendulum(folder):
    table = read_signals(folder / "large_swing.csv")
    model = fit([(table.t, table.values)])
    hertz = model.backbone().frequency_hz
    yield settings_figure(model)
    yield closeness_figure("backbone's start", hertz[0], 1.2754, "Hz")
    yield Figure("backbone", hertz, f"ends at {hertz[-1]:.3f} Hz", "softening")


def measured_rows(data):
    for figures in (sloshing, inverted_flag, vortex_shedding, resonant_beam, pendulum):
        for figure in figures(data / "signals" / figures.__name__):
            yield figures.__name__.replace("_", " "), figure.name, figure.shown, figure.reference


def decay(samples):
    """A softening decay to a tenth of its amplitude: 25 samples a cycle, a second harmonic, 0.5% noise.

    It loses the same phase to softening at every length, so that a longer one is not also a harder one.
    """
    t = np.arange(samples) / 25
    rate = np.log(10) / t[-1]
    radius = np.exp(-rate * t)
    u = radius * np.cos(2 * np.pi * t - 8 * (1 - radius**2))
    return t, u + 0.1 * u**2 + 0.005 * np.random.default_rng(0).standard_normal(samples)


def seconds(work, repeats=5):
    """The least CPU time of some repeats, so the first one's warming up does not count."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def speed_rows(data):
    short, long = decay(10_000), decay(100_000)

    def given(run):
        return fit([run], dim=2, manifold_order=5, order=5)

    # The monomials of orders 1 to 5 in two variables at every sample, against the two reduced rates.
    design, rates = np.hsplit(np.random.default_rng(0).standard_normal((10_000, 22)), [20])
    design = np.ascontiguousarray(design)
    unit, cost = seconds(lambda: np.linalg.lstsq(design, rates), 20), seconds(lambda: given(short), 10)
    shown = f"{cost / unit:.1f} ({1e3 * cost:.0f} ms, {1e3 * unit:.1f} ms)"
    yield "order 5 on 10,000 samples, over one real 10,000 x 20 lstsq", shown
    if data:
        training = runs(data / "signals" / "sloshing", (1, 3), start=1)
        automatic = seconds(lambda: fit(training), 3)
        yield "automatic fit of the sloshing runs", f"{automatic:.2f} s"
        yield "fit_quickly of the same", f"{seconds(lambda: fit_quickly(training), 3):.2f} s"
    for name, work in (("orders given", given), ("automatic", lambda run: fit([run]))):
        for what, measure in (("time", lambda job: seconds(job, 4)), ("memory", peak_bytes)):
            small, large = (measure(lambda run=run, work=work: work(run)) for run in (short, long))
            yield f"{what} at ten times the length, {name}", f"{large / small:.1f} times"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("measured", "turbulent", "video", "speed"), help="one part")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the tracked signals of the videos")
    options, data = parser.parse_args(), reference_data()
    if data and options.only in (None, "measured"):
        print_table("On measured data", ("data", "figure", "rigwatch", "reference"), measured_rows(data))
    if options.only in (None, "turbulent"):
        print_turbulent_tables(data)
    if options.only in (None, "video"):
        print_video_table(options.cache)
    if options.only in (None, "speed"):
        print_table("Speed, in CPU time on one core", ("figure", "measured"), speed_rows(data))
