"""Signals whose truth is known, and short ways to put them through a monitor."""

import numpy as np

from model_node.onset import Monitor

HZ = 2.5
RATE = 60.0


def times(cycles, per_cycle=RATE / HZ, hz=HZ):
    return np.arange(int(cycles * per_cycle)) / (per_cycle * hz)


def noise(t, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(t))


def ringing(t, damping=0.0, hz=HZ, start=0.0):
    """A free decay of amplitude 1 from `start` on; a negative damping ratio grows."""
    phase = 2 * np.pi * hz * np.maximum(t - start, 0)
    return np.exp(-damping * phase) * np.sin(phase)


def saturating(t, rate=0.15, first=0.02, hz=HZ):
    """Stuart and Landau's growth, by `rate` a cycle, from `first` to a limit cycle of amplitude 1."""
    return np.sin(2 * np.pi * hz * t) / np.sqrt(1 + (first**-2 - 1) * np.exp(-2 * rate * hz * t))


def watch(t, x, model=None, *, parameter=None, repeated=None, **options):
    monitor = Monitor(model, **options)
    return monitor.update(t, x, parameter, repeated) + monitor.finish()


def watch_until(severity, t, x, *, parameter=None, **options):
    """As `watch`, but it stops soon after the first alert of this severity, or with None of any."""
    monitor, rows = Monitor(**options), []
    for start in range(0, len(t), 250):
        chunk = slice(start, start + 250)
        rows += (new := monitor.update(t[chunk], x[chunk], None if parameter is None else parameter[chunk]))
        if any(severity in (None, each.severity) for each in events(new)):
            return rows
    return rows + monitor.finish()


def events(rows, event="raised"):
    return [each for row in rows for each in row.alerts if each.event == event]


def kinds(rows, event="raised"):
    return [each.kind for each in events(rows, event)]


def states(rows, start=-np.inf, end=np.inf):
    return {row.state for row in rows if start <= row.t <= end}
