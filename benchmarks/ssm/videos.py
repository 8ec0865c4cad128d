"""SSM models of the five simulated rigs: rendered frames, the real tracker, and `fit` with no options.

An error is the CNMTE of a whole run that the fit has not seen, predicted from its first window.
`--cache DIR` keeps the tracked signals, which take most of the time; empty it when the tracker changes.
"""

import argparse
import hashlib
from functools import partial
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.report import print_table
from model_node.ssm import fit
from rigcore.errors import InputError
from rigcore.rig import Signal, Source
from streamer.inputs import mean_frame
from streamer.rigs import double_pendulum, inverted_flag, open_simulation
from streamer.rigs.normal_form import SHIMMY
from tracker_node.measuring import Measurer

# As on a real rig, a film starts at rest, where the boxes are drawn. A hand then lets go at this time.
RELEASE_S = 1.0


def track(uri, signals=None, *, cache=None):
    """The times and the signals that the tracker measures in a simulated rig's frames."""
    stored = cache and cache / f"{hashlib.sha256(repr((uri, signals)).encode()).hexdigest()[:16]}.npy"
    simulation = open_simulation(Source(uri))
    if stored and stored.exists():
        return simulation.t, np.load(stored)
    rig = simulation.rig()
    rig = replace(rig, signals=signals or rig.signals)
    frames = list(simulation.frames())
    background = mean_frame(simulation, True) if rig.tracker.background == "remove" else None
    measurer = Measurer(rig, frames[0].picture(True), background=background)
    values = np.array([measurer.update(frame.picture(measurer.colour), frame.t).signals for frame in frames])
    if stored:
        cache.mkdir(parents=True, exist_ok=True)
        np.save(stored, values)
    return simulation.t, values


def release(tracked, rig, amplitude, seconds, seed, options=""):
    """One run, from the moment of release."""
    duration = RELEASE_S + seconds
    t, x = tracked(
        f"sim://{rig}?release=0,{amplitude}&every={RELEASE_S}&duration={duration}&seed={seed}{options}"
    )
    return t[t >= RELEASE_S], x[t >= RELEASE_S]


def error_row(what, model, run):
    return what, f"{model.score(*run):.2%}", ""


def closeness_row(what, measured, true, unit):
    shown = "none found" if np.isnan(measured) else f"{measured:.4g} {unit} ({measured / true - 1:+.2%})"
    return what, shown, f"{true:.4g} {unit}"


def cycle_amplitude(model, stable):
    return next((cycle.amplitude for cycle in model.limit_cycles() if cycle.stable == stable), np.nan)


def pendulum(tracked):
    run = partial(release, tracked, "pendulum", seconds=30, options="&fps=240")
    model = fit([run(32, seed=1), run(-24, seed=2)])
    yield error_row("error", model, run(28, seed=3))
    yield closeness_row(
        "slow mode", model.eigenvalues[0].imag, double_pendulum.eigenvalues()[0].imag, "rad/s"
    )


def flag(tracked):
    model = fit([release(tracked, "flag", mm, 35, seed) for seed, mm in enumerate((3, -8, 55, -66))])
    kinds = [point["kind"] for point in model.summary()["fixed_points"]]
    yield "fixed points", ", ".join(kinds) or "none", "a saddle, two unstable"
    true = np.ptp(inverted_flag.release(np.arange(50, 60, 0.01), 3.0)) / 2
    yield closeness_row("stable cycle", cycle_amplitude(model, stable=True), true, "mm")


def sloshing(tracked):
    model = fit([release(tracked, "sloshing", 40, 45, seed=1)])
    yield error_row("error", model, release(tracked, "sloshing", -34, 45, seed=2))


def flutter(tracked, turbulence):
    """The height of the tail marker, which holds all of the camera's shake until it is stabilised."""
    tail = (Signal("tail", of="tail.y", unit="px"),)
    wing = "sim://flutter?airspeed=1.6&release=0.5&duration=30"
    _, steady = tracked(f"{wing}&turbulence=0", tail)
    true = np.ptp(steady[-300:]) / 2
    t, x = tracked(f"{wing}&turbulence={turbulence}&shake=4&seed=1", tail)
    swing = (np.fmax.accumulate(x[:, 0]) - np.fmin.accumulate(x[:, 0])) / 2
    model = fit([(t[swing <= 0.85 * true], x[swing <= 0.85 * true])])
    yield closeness_row("cycle, from a record to 85% of it", cycle_amplitude(model, stable=True), true, "px")


def shimmy(tracked):
    run = partial(release, tracked, "shimmy")
    model = fit([run(9.7, 7, seed=1), run(10.7, 10, seed=2)])
    unstable, stable = SHIMMY.cycles()
    yield closeness_row("unstable cycle", cycle_amplitude(model, stable=False), unstable, "deg")
    yield closeness_row("stable cycle", cycle_amplitude(model, stable=True), stable, "deg")
    yield error_row("error on the way to the cycle", model, run(-11.5, 10, seed=3))
    yield error_row("error of a decay", model, run(-9.0, 5, seed=4))


SYSTEMS = {
    "double pendulum": pendulum,
    "inverted flag, background removed": flag,
    "sloshing, four points locked to vertical": sloshing,
    "flutter in smooth air, shaking camera": partial(flutter, turbulence=0),
    "flutter in gusts, shaking camera": partial(flutter, turbulence=1),
    "shimmy, yaw from two bolts": shimmy,
}


def video_rows(cache=None, only=""):
    for system, score in SYSTEMS.items():
        if only in system:
            try:
                for row in score(partial(track, cache=cache)):
                    yield system, *row
            except InputError as error:
                yield system, "fit", f"refused: {error}", ""


def print_video_table(cache=None, only=""):
    header = ("system", "figure", "rigwatch", "truth")
    print_table("From rendered video through the tracker", header, video_rows(cache, only))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--only", default="", help="a word of the system's name")
    print_video_table(**vars(parser.parse_args()))
