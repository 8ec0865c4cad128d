"""Which column is the time, which only count, and whose rows are whose."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.signals import UNJUDGED

N = np.arange(1200)
T = N / 200
X = np.round(np.sin(2 * np.pi * 7.3 * T), 5)
Y = np.round(3 + np.cos(2 * np.pi * 7.3 * T), 5)


def csv(**columns):
    rows = zip(*columns.values(), strict=True)
    cells = ((cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row) for row in rows)
    return "".join(",".join(row) + "\n" for row in (columns, *cells))


BOOKS = {
    "a row number": N + 1,
    "a line number": np.cumsum(np.random.default_rng(0).integers(5, 10, len(N))),
    "a byte that wraps": (N + 77) % 256,
    "a countdown": 5000 - N,
    "a second clock": T + 1234.5678,
    "milliseconds with jitter": np.rint(1000 * T + np.random.default_rng(0).uniform(0, 3, len(N))),
    "whole seconds": np.floor(T) + 40,
}


@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("timed", [True, False])
def test_a_counter_or_clock_of_any_name_is_no_signal_unless_it_is_asked_for(read, book, timed):
    text, fps = (csv(foo=BOOKS[book], t=T, x=X), None) if timed else (csv(foo=BOOKS[book], x=X), 200)
    table = read(text, fps=fps)
    assert table.channels.names == ("x",)
    assert_allclose(table.t - table.t[0], T, atol=1e-9)
    assert read(text, fps=fps, keep=["foo"]).channels.names == ("foo", "x")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("airspeed", 20 + T),
        ("rpm", 1000 + N),
        ("mu", 0.1 * T),
        ("load (N)", N),
        ("setting", N // 100 * 5),
        ("adc", np.rint(99 * X)),
    ],
)
def test_a_parameter_on_a_ramp_or_in_steps_stays(read, name, values):
    assert read(csv(t=T, x=X, **{name: values})).channels.names == ("x", name)
    assert read(csv(**{name: values}, x=X), fps=200).channels.names == (name, "x")


def test_a_counter_shows_lost_packets(read):
    kept = np.delete(N, [100, 101, 700])
    assert_allclose(read(csv(foo=kept % 256, x=X[kept]), fps=200).t, T[kept])


def test_a_column_that_only_began_like_a_counter_rules_out_an_all_clear(read):
    n = np.arange(60_000)
    table = read(csv(t=n / 200, x=np.sin(n), foo=np.where(n < 30_000, n, np.rint(99 * np.sin(n)))))
    assert table.warnings[-1].endswith(UNJUDGED)


def test_the_time_of_the_physics_is_preferred_to_the_computers(read):
    table = read(csv(wall_time=np.cumsum(1.5 + X), sim_time=T, x=X))
    assert (table.channels.names, table.t.tolist()) == (("x",), T.tolist())


def test_time_and_its_unit_can_be_named(read):
    text = csv(time=3 * T, x=X, tau=1e6 * T)
    for name in ("tau", "TAU", "3"):
        table = read(text, time=name, time_unit="us")
        assert (table.channels.names, table.warnings) == (("x",), ())
        assert_allclose(table.t, T)
    assert_allclose(read(csv(time_s=1000 * T, x=X), time_unit="ms").t, T)
    with pytest.raises(InputError, match=r"no column 'when' for --time. Its columns are: time, x, tau"):
        read(text, time="when")
    with pytest.raises(InputError, match="--time-unit takes"):
        read(text, time_unit="furlongs")


@pytest.mark.parametrize("per_second", [1e3, 1e6, 1e9])
def test_the_advice_on_an_unclear_unit_works(read, per_second):
    text = csv(timestamp=per_second * T, x=X)
    with pytest.raises(InputError, match="200 samples a second") as refusal:
        read(text)
    assert_allclose(read(text, time_unit=re.search(r"--time-unit (\w+)", str(refusal.value))[1]).t, T)


def test_microseconds_that_overflow_run_on(read):
    assert_allclose(np.diff(read(csv(micros=(2**32 - 10**6 + 5000 * N) % 2**32, x=X)).t), 0.005)


@given(st.integers(0, 2**32), st.floats(0.002, 0.6), st.sampled_from([None, 200]))
def test_samples_written_twice_do_not_bend_the_time(read, seed, share, fps):
    rows = np.repeat(N, 1 + (np.random.default_rng(seed).random(len(N)) < share))
    table = read(csv(time=T[rows], x=X[rows]), fps=fps)
    assert_allclose(table.t, T, atol=1e-9)
    assert_array_equal(table.values[:, 0], X)


@pytest.mark.parametrize("fps", [None, 200])
def test_extra_rows_of_another_sensor_do_not_bend_the_time(read, fps):
    rows = np.repeat(N, 1 + (np.random.default_rng(0).random(len(N)) < 0.1))
    table = read(csv(time=T[rows], x=X[rows], other=np.random.default_rng(1).random(len(rows))), fps=fps)
    assert_allclose(table.t, T[rows], atol=0.003)


@pytest.mark.parametrize(
    ("tick", "rows"), [(0.01, 1200), (1 / 64, 70_000), (1, 1200), (1, 70_000), (1, 21_900)]
)
def test_a_coarse_clock_gives_the_even_rate(read, tick, rows):
    t = np.arange(rows) / 213 + 0.4
    table = read(csv(time_s=np.floor(t / tick) * tick, x=np.sin(40 * t)))
    assert_allclose(np.diff(table.t), 1 / 213, rtol=0.003)


def test_a_pause_in_a_coarse_clock_stays_a_pause(read):
    t = T + 10 * (N >= 600)
    assert_allclose(read(csv(time=np.floor(t * 50 + 1e-6) / 50, x=X)).t, t, atol=0.016)


def test_stretches_one_after_another_are_chosen_by_number(read):
    text = csv(t=[*T, *T[:500]], x=[*X, *Y[:500]])
    with pytest.raises(InputError, match=r"backwards at line 1202.*--group 2"):
        read(text)
    assert_array_equal(read(text, group="1").values[:, 0], X)
    assert_array_equal(read(text, group="2").values[:, 0], Y[:500])
    for group in ("3", "tip"):
        with pytest.raises(InputError, match=f"no group '{group}'"):
            read(text, group=group)


def test_channels_side_by_side_with_their_own_times_are_chosen_by_name(read):
    text = csv(time1=T, x=X, time2=2 * T, y=Y).replace("time", "time ")
    with pytest.raises(InputError, match=r"'time 1' \(x\), 'time 2' \(y\).*--group"):
        read(text)
    table = read(text, group="time 2")
    assert (table.channels.names, table.t.tolist()) == (("y",), (2 * T).tolist())


@pytest.mark.parametrize("order", ["by time", "by object", "shuffled"])
@pytest.mark.parametrize(
    ("column", "ids", "names"),
    [("id", (4, 7), ("id4_x", "id7_x")), ("part", ("tip", "root"), ("tip_x", "root_x"))],
)
def test_a_long_table_gives_each_object_its_columns(read, order, column, ids, names):
    rows = [(t, ids[k], (x, y)[k]) for t, x, y in zip(T, X, Y, strict=True) for k in (0, 1)]
    del rows[201]
    if order == "by object":
        rows.sort(key=lambda row: ids.index(row[1]))
    elif order == "shuffled":
        rows[2:] = [rows[2:][n] for n in np.random.default_rng(0).permutation(len(rows) - 2)]
    table = read(csv(**dict(zip(("t", column, "x"), zip(*rows, strict=True), strict=True))))
    assert (table.channels.names, table.t.tolist()) == (names, T.tolist())
    assert_array_equal(table.values, np.column_stack([X, np.where(N == 100, np.nan, Y)]))


def test_objects_are_told_apart_under_any_name(read):
    table = read(csv(t=np.repeat(T, 2), foo=np.tile([1, 2], len(N)), x=np.column_stack([X, Y]).ravel()))
    assert_array_equal(table.values, np.column_stack([X, Y]))


def test_trackpy_gives_the_places_of_its_particles(read):
    both = np.column_stack([X, Y]).ravel()
    text = csv(y=both, x=-both, mass=900 + both, frame=np.repeat(N, 2), particle=np.tile([0, 1], len(N)))
    table = read(text, fps=200)
    assert table.channels.names == ("particle0_y", "particle0_x", "particle1_y", "particle1_x")
    assert_allclose(table.t, T)
    assert_array_equal(table.values, np.column_stack([X, -X, Y, -Y]))


def test_sensors_that_take_turns_are_chosen_by_name(read):
    text = csv(t=np.arange(2400) / 400, sensor=["acc", "gyro"] * len(N), x=np.column_stack([X, Y]).ravel())
    with pytest.raises(InputError, match=r"'acc'.*'gyro'.*--group"):
        read(text)
    assert_array_equal(read(text, group="gyro").values[:, 0], Y)


def test_repeated_frames_without_an_id_do_not_ask_for_the_rate_again(read):
    with pytest.raises(InputError, match="column 'id'") as refusal:
        read(csv(frame=N // 2, x=X), fps=200)
    assert "--fps" not in str(refusal.value)
