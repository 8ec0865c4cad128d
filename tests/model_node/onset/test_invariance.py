"""Decisions depend on the motion, not on units, clocks or how the samples arrive."""

import msgspec
import numpy as np
import pytest

from benchmarks.rigs import parts
from model_node.onset import Monitor
from rigcore.errors import InputError
from tests.model_node.onset.signals import kinds, noise, watch


@pytest.fixture(scope="module")
def record():
    """Ambient response, a lost target, a loss of damping, growth, and a limit cycle."""
    cycles = np.arange(19_000) / 9.7
    damping = np.interp(cycles, [800, 1600, 1700, 1701], [0.04, 0.003, 0.003, -0.02])
    x = parts.mode(np.random.default_rng(501), len(cycles), 9.7, damping, saturation=2e-6) + noise(
        cycles, 0.05
    )
    x[3000:3100] = np.nan
    return cycles / 3, x, watch(cycles / 3, x)


def decisions(rows, time_scale=1.0):
    return [(round(row.t / time_scale, 4), row.state, [(e.id, e.event) for e in row.alerts]) for row in rows]


def test_the_record_holds_a_whole_episode(record):
    assert kinds(record[2]) == ["target_lost", "damping_loss", "onset", "limit_cycle"]


@pytest.mark.parametrize(
    ("scale", "offset", "time_scale"), [(1000, 0, 1), (1e-9, 0, 1), (1, 1e5, 1), (1, 0, 100), (-1, 0, 0.01)]
)
def test_units_change_no_decision(record, scale, offset, time_scale):
    t, x, rows = record
    assert decisions(watch(time_scale * t, scale * x + offset), time_scale) == decisions(rows)


@pytest.mark.parametrize("size", [1, 37])
def test_the_size_of_the_chunks_changes_nothing(record, size):
    (t, x, rows), monitor = record, Monitor()
    chunks = [monitor.update(t[i : i + size], x[i : i + size]) for i in range(0, len(t), size)]
    chunked = [row for chunk in chunks for row in chunk] + monitor.finish()
    assert msgspec.json.encode(chunked) == msgspec.json.encode(rows)


def test_cutting_a_record_short_changes_no_earlier_result(record):
    t, x, rows = record
    short = Monitor().update(t[:15_000], x[:15_000])
    assert msgspec.json.encode(short) == msgspec.json.encode([row for row in rows if row.t <= t[14_999]])


@pytest.mark.parametrize(
    ("t", "x", "message"),
    [
        ([2, 3], [1], "shape"),
        ([2, 2], [1, 1], "increase"),
        ([0.5], [1], "increase"),
        ([np.nan], [1], "finite"),
        ([2], [[1, 2]], "x has 2"),
        ([2], ["high"], "numbers"),
    ],
)
def test_bad_samples_are_refused_and_the_monitor_goes_on(t, x, message):
    monitor = Monitor()
    monitor.update(1.0, 0.3)
    with pytest.raises(InputError, match=message):
        monitor.update(t, x)
    assert monitor.update(2.0, 0.1) + monitor.update([], []) == []
    assert monitor.finish()[-1].t == 2.0
