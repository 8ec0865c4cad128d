"""Run stores with known contents, written as the model node writes them."""

import time

import numpy as np

from rigcore.assessment import SEVERITIES, AlertEvent, Assessment, Mode, ModeReading, Outlook
from rigcore.health.status import PIPELINE, NodeHealth, RunStatus
from rigcore.rig import Modelling, Rig, Source
from rigcore.rows import Rows
from rigcore.signals import Channels, SignalTable
from rigcore.store import Changes, RunWriter, StoredModel
from rigcore.views.model import (
    Backbone,
    Comparison,
    CycleView,
    FixedPointView,
    ForcedResponse,
    MeasuredResponse,
    ModelView,
    Portrait,
    PortraitCurve,
)

FREQUENCY_HZ = 3.0
RATE_HZ = 60.0
HOSTILE = '<img src=x onerror="window.injected=1"></script> **bold** [link](x) $a$'


def event(kind, t, step="raised", **more):
    fields = {"id": kind, "rig": "wing", "message": f"The monitor reports {kind}.", **more}
    return AlertEvent(kind=kind, severity=SEVERITIES[kind], event=step, t=t, **fields)


def running(**changes):
    nodes = tuple(NodeHealth(name, up=True, frames_per_second=RATE_HZ) for name in PIPELINE)
    return RunStatus(**{"phase": "running", "written_at": time.time(), "nodes": nodes, **changes})


def model_view(signal="pitch", unit="deg"):
    """A subcritical oscillator with cycles at amplitudes 1 and 2."""
    amplitude, turn, t = np.linspace(0, 2.4, 50), np.linspace(0, 2 * np.pi, 60), np.linspace(0, 5, 300)
    growth = -0.1 * (amplitude**2 - 1) * (amplitude**2 - 4)
    decay = (np.exp(-0.4 * t) * np.cos(2 * np.pi * FREQUENCY_HZ * t)).tolist()
    cycles = [
        PortraitCurve(kind, (radius * np.cos(turn)).tolist(), (radius * np.sin(turn)).tolist())
        for kind, radius in (("unstable_cycle", 1), ("stable_cycle", 2))
    ]
    return ModelView(
        signal,
        unit,
        dim=2,
        equations=f"{signal}: dρ/dt = -0.4 ρ + 0.5 ρ³ - 0.1 ρ⁵",
        eigenvalues=[(-0.4, 18.85), (-0.4, -18.85)],
        data_amplitude=2.1,
        fixed_points=[FixedPointView(0.0, "stable", (0.0, 0.0))],
        limit_cycles=[CycleView(1.0, 2.98, False, False), CycleView(2.0, 2.92, True, False, (1.9, 2.1))],
        backbones=[Backbone(amplitude.tolist(), (3 - 0.02 * amplitude**2).tolist(), growth.tolist())],
        portrait=Portrait(f"{signal} ({unit})", f"delayed {signal} ({unit})", cycles),
        comparisons=[Comparison(signal, t.tolist(), decay, [None, *decay[1:]], 0.02)],
        forced_responses=[
            ForcedResponse(signal, [2.8, 2.9, 3.0, 3.1], [1, 2, 1.5, 1], [True, False, True, True])
        ],
        measured_responses=[MeasuredResponse(signal, [2.8, 3.1], [1.0, 1.0])],
    )


def write_run(folder, seconds=120.0, *, name="wing", signal="pitch", unit="deg", events=(), block_rows=10**9):
    """A sine of amplitude 2 whose stored growth rate climbs from -0.5/s toward zero as airspeed rises."""
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    x = 2 * np.sin(2 * np.pi * FREQUENCY_HZ * t) + np.random.default_rng(1).normal(0, 0.02, len(t))
    channels = Channels((signal, "airspeed"), (unit, "m/s"), (signal,))
    rows = Rows.of_table(SignalTable(channels, t, np.column_stack((x, 10 + 10 * t / seconds))), 0)
    states = []
    for now in t[:: round(RATE_HZ / FREQUENCY_HZ)].tolist():
        rate = -0.5 + 0.4 * now / seconds
        interval = {"growth_rate_low": rate - 0.05, "growth_rate_high": rate + 0.05}
        onset = {"time_to_onset": 1.25 * seconds - now, "critical_parameter": 22.5}
        airspeed = 10 + 10 * now / seconds
        states.append(
            Assessment(
                now, "stable", signal, 2.0, FREQUENCY_HZ, rate, parameter=airspeed, **interval, **onset
            )
        )
    rig = Rig(
        Source("wing.csv"), name=name, note=name, model=Modelling(parameter="airspeed", parameter_unit="m/s")
    )
    facts = {"rig": rig, "layout": rows.layout, "status": RunStatus("finished", frames=len(t))}
    model = StoredModel(0.0, "learned", b"{}", model_view(signal, unit))
    blocks = (Changes([rows[first : first + block_rows]]) for first in range(0, len(rows), block_rows))
    write(folder, *blocks, Changes([], states, list(events), [model], facts))
    return folder


def write_coalescence(folder, seconds=200.0, events=()):
    """Two modes, from 2 and 4 Hz at 10 m/s to 2.6 and 3 Hz at 17, and the reported signal goes to and fro."""
    t = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    channels = Channels(("pitch", "plunge", "airspeed"), ("deg", "mm", "m/s"), ("pitch",))
    values = np.column_stack((np.sin(6 * np.pi * t), 30 * np.sin(5.2 * np.pi * t), 10 + 7 * t / seconds))
    rows, states = Rows.of_table(SignalTable(channels, t, values), 0), []
    for index, now in enumerate(np.linspace(0, t[-1], 601).tolist()):
        share, speed = now / t[-1], 10 + 7 * now / t[-1]
        modes = (
            ModeReading(now, 1, 2 + 0.6 * share, 0.06, 0.05, 0.07, 30.0, "plunge", speed),
            ModeReading(
                now, 12, 4 - share, *(0.04 + 0.06 * share + d for d in (0, -0.01, 0.01)), 1.0, "pitch", speed
            ),
        )
        shown = modes[index % 3 > 0]
        rate = -2 * np.pi * shown.frequency_hz * shown.damping_ratio
        boundary = {
            "critical_parameter": 18.0,
            "critical_parameter_low": 17.5,
            "critical_parameter_high": 19.0,
        }
        more = {"parameter": speed, "flutter_margin": 1 - 0.8 * share, "modes": modes * (index % 10 == 0)}
        states.append(
            Assessment(
                now, "stable", shown.signal, shown.amplitude, shown.frequency_hz, rate, **boundary, **more
            )
        )
    rig = Rig(Source("wing.csv"), name="wing", model=Modelling(parameter="airspeed", parameter_unit="m/s"))
    outlook = Outlook((Mode(3.0, -1.9, -2.1, -1.7, 12, "pitch"), Mode(2.6, -1.0, -1.2, -0.8, 1, "plunge")))
    facts = {
        "rig": rig,
        "layout": rows.layout,
        "outlook": outlook,
        "status": RunStatus("finished", frames=len(t)),
    }
    write(folder, Changes([rows], states, list(events), [], facts))
    return folder


def write(folder, *transactions):
    writer = RunWriter(folder)
    for changes in transactions:
        writer.write(changes)
    writer.close()
