"""SSM models of turbulent and irregular records: `python -m benchmarks.ssm --only turbulent`."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.report import print_table
from model_node.ssm import ExtrapolationWarning, fit, nmte
from model_node.ssm.data.preparation import prepare
from model_node.ssm.data.records import checked_runs
from model_node.ssm.dynamics.reduced_dynamics import real_field
from model_node.ssm.geometry.monomials import exponents, monomials
from model_node.ssm.selection.training import Recipe, embed, train
from rigcore.errors import InputError
from rigcore.rig import Source
from rigcore.signal_files import read_signals
from streamer.rigs import open_simulation, wing
from streamer.rigs.scenes.flutter import SCENE

FLAG_DELAYS = 9
TRACKING_NOISE_PX = 0.03
SEEDS = range(10_000, 10_020)

# Model-labelled from plots of the heave: the files in which a hit dies out before a later one grows.
DIES_THEN_GROWS = ("d17_U24.1_lco", "d17_U24.5_lco", "d17_U25.0_lco", "d19_U25.9_lco")


def fit_file(path):
    table = read_signals(path)
    return table, fit([(table.t, table.values)], names=table.channels.names, units=table.channels.units)


def agrees_with_its_hits(path, table, model):
    """By the file's label, and not by the checks that the fit itself makes."""
    rest_is_stable, cycles = model.fixed_points()[0].kind == "stable", model.limit_cycles()
    if "decay" in path.stem:
        return rest_is_stable and not cycles
    final = np.ptp(table.values[table.t > table.t[-1] - 2, 0]) / 2
    kinds = [cycle.stable for cycle in cycles]
    if kinds != ([False, True] if rest_is_stable else [True]):
        return False
    return abs(cycles[-1].amplitude / final - 1) < 0.05 and (
        rest_is_stable or path.stem not in DIES_THEN_GROWS
    )


def wind_tunnel_rows(folder):
    for path in sorted(folder.glob("*.csv")):
        try:
            table, model = fit_file(path)
        except InputError as error:
            yield path.stem, "", f"refused: {error}", "NO"
            continue
        cycles = (f"{'stable' if c.stable else 'unstable'} {c.amplitude:.1f}" for c in model.limit_cycles())
        agrees = agrees_with_its_hits(path, table, model)
        yield path.stem, model.fixed_points()[0].kind, ", ".join(cycles) or "none", "yes" if agrees else "NO"


def double_pendulum_rows(folder):
    model = fit_file(folder / "decay.csv")[1]
    ((_, first, last),) = model.choices.stretches
    yield "double pendulum: part modelled", f"{model.dim}D, from {first:.1f} to {last:.1f} s"
    for value, true in zip(model.eigenvalues[::2].imag / (2 * np.pi), (0.905, 2.01), strict=False):
        yield f"double pendulum: mode near {true} Hz", f"{value:.4g} Hz ({value / true - 1:+.2%})"
    yield "double pendulum: withheld error", f"{model.choices.withheld_error:.2%}"


def plain_regression(model, runs, order=11):
    """The model with the paper's own polynomial: least squares on the rates, with no prior or weight."""
    data = prepare(checked_runs(runs), model.signals, True, None)
    recipe = Recipe(2, FLAG_DELAYS, 1, model.choices.manifold_order, order, oscillatory=False, refine=False)
    chain, points = train(data, embed(data, recipe), recipe)
    size, known = chain.dynamics.size, np.isfinite(points.rates).all(axis=1)
    design = monomials(points.xi[known] / size, exponents(2, 0, order))
    coefficients = np.linalg.lstsq(design, points.rates[known] / size)[0].T
    return replace(model, chain=chain.with_field(real_field(coefficients, order, chain.dynamics.field.step)))


def flag_error(model, t, x):
    """At most 100%, which a prediction that runs away scores."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExtrapolationWarning)
        return min(nmte(x, model.predict(t, x)[1], FLAG_DELAYS), 1.0)


def fast_flag_rows(folder):
    runs = [(table.t, table.values) for table in map(read_signals, sorted(folder.glob("run_*.csv")))]
    errors, cycles = [], []
    for left_out, run in enumerate(runs):
        others = runs[:left_out] + runs[left_out + 1 :]
        model = fit(others, delays=FLAG_DELAYS, lag=1)
        errors.append([flag_error(each, *run) for each in (model, plain_regression(model, others))])
        if [cycle.stable for cycle in model.limit_cycles()] == [True]:
            cycles.append(model.limit_cycles()[0].amplitude)
    sizes = f", of {min(cycles):.3f} to {max(cycles):.3f}" if cycles else ""
    yield "fast flag: one cycle, and it is stable", f"{len(cycles)} of {len(runs)}{sizes}"
    for name, own in zip(("", ", order-11 regression"), np.transpose(errors), strict=True):
        yield f"fast flag: NMTE{name}", f"mean {own.mean():.1%}, median {np.median(own):.1%}"


def tail_height(turbulence, seed):
    """In pixels, where the flutter rig's video shows its tail marker."""
    uri = f"sim://flutter?airspeed=1.6&release=0.5&duration=30&turbulence={turbulence}&seed={seed}"
    simulation = open_simulation(Source(uri))
    poses = SCENE.motion(simulation.t, simulation.options)
    heights = [next(spot.centre[1] for spot in SCENE.spots(pose) if spot.name == "tail") for pose in poses]
    return simulation.t, heights + np.random.default_rng(seed).normal(0, TRACKING_NOISE_PX, len(poses))


def until_85_percent(seed, cycle, more_seconds=0.0):
    t, x = tail_height(1, seed)
    kept = np.maximum.accumulate(x) - np.minimum.accumulate(x) <= 2 * 0.85 * cycle
    kept = t <= t[kept][-1] + more_seconds
    return t[kept], x[kept]


def stable_until_its_peak(seed):
    """The wing at 95% of its flutter speed, stopped at its largest swing in 15 s: it seems to grow."""
    x = wing.pitch_signal(np.full(900, 0.95 * wing.FLUTTER_SPEED), seed)
    count = max(int(np.abs(x).argmax()) + 5, 180)
    return np.arange(count) / wing.SAMPLE_RATE, x[:count]


def fitted(runs):
    """A model of each run that is not refused."""
    for run in runs:
        with suppress(InputError):
            yield fit([run])


def stable_cycles(models):
    return [cycle for model in models for cycle in model.limit_cycles()[-1:] if cycle.stable]


def gusty_flutter_rows(seeds=SEEDS):
    true = np.ptp(tail_height(0, 0)[1][-300:]) / 2
    models = list(fitted(until_85_percent(seed, true) for seed in seeds))
    cycles, bounds = stable_cycles(models), [m.cycle_lower_bound for m in models if m.cycle_lower_bound]
    covered = sum(c.bounds[0] <= true <= (c.bounds[1] or np.inf) for c in cycles)
    error = np.median([cycle.amplitude / true - 1 for cycle in cycles] or [np.nan])
    either = sum(bool(model.cycle_lower_bound or stable_cycles([model])) for model in models)
    refused = len(seeds) - len(models)
    yield "gusty flutter: a stable cycle is reported", f"{len(cycles)} of {len(seeds)}; {refused} refused"
    yield f"gusty flutter: its interval covers {true:.1f} px", f"{covered} of {len(cycles)}"
    yield "gusty flutter: its median error", f"{error:+.1%}"
    yield "gusty flutter: a lower bound is reported", f"{len(bounds)} of {len(seeds)}"
    yield "gusty flutter: it lies below the cycle", f"{sum(b <= true for b in bounds)} of {len(bounds)}"
    yield "gusty flutter: its median, over the cycle", f"{np.median(bounds or [np.nan]) / true:.0%}"
    yield "gusty flutter: a cycle or a bound", f"{either} of {len(seeds)}"


def longer_flutter_rows(seeds=SEEDS):
    """These records reach the cycle, so that a lower bound can be wrong."""
    true = np.ptp(tail_height(0, 0)[1][-300:]) / 2
    models = fitted(until_85_percent(seed, true, 2.0) for seed in seeds)
    below = [model.cycle_lower_bound <= true for model in models if model.cycle_lower_bound]
    yield "gusty flutter, 2 s longer: the bound lies below the cycle", f"{sum(below)} of {len(below)}"


def stable_wing_rows(seeds=SEEDS):
    models = list(fitted(map(stable_until_its_peak, seeds)))
    bounds = sum(bool(model.cycle_lower_bound) for model in models)
    yield "stable wing: a stable cycle is reported", f"{len(stable_cycles(models))} of {len(seeds)}"
    yield "stable wing: a lower bound is reported", f"{bounds} of {len(seeds)}"


def print_turbulent_tables(data):
    rows = [*gusty_flutter_rows(), *longer_flutter_rows(), *stable_wing_rows()]
    if data:
        signals = data / "signals"
        header = ("file", "rest", "cycles, mm", "agrees with its hits")
        print_table("Each wind-tunnel file alone", header, wind_tunnel_rows(signals / "wind_tunnel"))
        rows += double_pendulum_rows(signals / "double_pendulum")
        rows += fast_flag_rows(signals / "inverted_flag_fast")
    print_table("Turbulent and irregular records", ("figure", "measured"), rows)
