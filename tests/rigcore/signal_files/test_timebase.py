from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.signal_files import read_signals, stream_signals

T = np.arange(30) / 50


def table_of(heading, times, separator=","):
    return f"{heading}{separator}x\n" + "".join(f"{t}{separator}{n % 5}.5\n" for n, t in enumerate(times))


@pytest.mark.parametrize(
    ("heading", "per_second"),
    [
        *[(name, 1) for name in ("t", "T", "Time", "time_s", "Zeit [s]", "seconds", "Elapsed Time (sec)")],
        *[
            (name, 1000)
            for name in ("t_ms", "Time (ms)", "t/ms", "timeMs", "millis", "time in ms", "TIME_MS")
        ],
        *[(name, 1000) for name in ("ms", "Timestamp [ms]", "Time - Plot 0 (ms)")],
        ("Probe D time", 1),
        ("time_h", 1 / 3600),
        ("time [µs]", 1e6),
        ("t_us", 1e6),
        ("timestamp_ns", 1e9),
        ("Time (min)", 1 / 60),
    ],
)
def test_time_is_brought_to_seconds_and_keeps_its_start(read, heading, per_second):
    table = read(table_of(heading, [f"{(5 + t) * per_second:.12g}" for t in T]))
    assert_allclose(table.t, 5 + T, atol=1e-9)
    assert (table.channels.names, table.warnings) == (("x",), ())


def test_a_row_of_units_gives_the_unit_of_time(read):
    assert read("time;x\nms;mm\n0;1\n20;2\n40;3\n").t.tolist() == [0, 0.02, 0.04]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f+01:00",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize("day", [(2024, 2, 1), (2023, 12, 31)])
def test_dates_count_from_the_first_also_over_midnight(read, form, separator, day):
    first = datetime(*day, 23, 59, 59, 700_000)
    table = read(table_of("when", [(first + timedelta(seconds=t)).strftime(form) for t in T], separator))
    assert_allclose(table.t, T, atol=1e-9)


def test_a_change_of_summer_time_is_no_gap(read):
    moments = ["2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:00+02:00"]
    assert read(table_of("time", moments)).t.tolist() == [0, 0.5]


@pytest.mark.parametrize("separator", [",", " "])
def test_date_and_time_may_have_a_column_each(read, separator):
    text = "date,time,x\n2024-01-31,23:59:59.5,1\n2024-02-01,00:00:00.0,2\n2024-02-01,00:00:00.5,3\n"
    table = read(text.replace(",", separator))
    assert (table.t.tolist(), table.channels.names, table.warnings) == ([0, 0.5, 1], ("x",), ())
    assert table.values[:, 0].tolist() == [1, 2, 3]


def test_elapsed_time_is_preferred_to_a_coarse_clock_and_neither_is_a_signal(read):
    table = read("clock,elapsed_ms,x\n12:00:00,0,1\n12:00:00,400,2\n12:00:00,800,3\n12:00:01,1200,1\n")
    assert (table.t.tolist(), table.channels.names) == ([0, 0.4, 0.8, 1.2], ("x",))


def test_unix_time_is_told_by_its_size(read):
    table = read(table_of("timestamp", 1_700_000_000_000 + 20 * np.arange(30)))
    assert_allclose(table.t, T)
    assert "Unix time" in table.warnings[0]
    assert_allclose(read(table_of("timestamp", 1.7e9 + T)).t - 1.7e9, T, atol=1e-6)


@pytest.mark.parametrize(
    ("heading", "step", "warning"),
    [
        ("t", 2, "2 s apart"),
        ("t", 0.5, "0.5 s apart"),
        ("time", 0.5, "0.5 s apart"),
        ("time", 0.04, "0.04 s apart"),
        ("X (s)", 0.1, "taken for"),
    ],
)
def test_a_time_base_that_is_likely_but_not_sure_gets_a_warning(read, heading, step, warning):
    table = read(table_of(heading, [0, step, 2 * step]))
    assert table.t.tolist() == [0, step, 2 * step]
    assert warning in table.warnings[0]


def test_over_a_second_of_unnamed_milliseconds_gets_a_warning_at_any_rate(read):
    at_40_khz = [f"{n / 40:.3f}" for n in range(41_000)]
    assert "read as seconds" in read(table_of("time", at_40_khz)).warnings[0]


@pytest.mark.parametrize("name", ["h", "s", "min", "x_h", "period_s", "delay (ms)", "T (K)"])
def test_a_rising_signal_is_not_mistaken_for_a_second_time(read, name):
    assert read(f"t,{name}\n0,1.5\n0.1,2.5\n0.2,3.5\n").channels.names == (name,)


def test_without_a_header_time_may_follow_a_row_number(read):
    table = read("1,0.00,5\n2,0.02,3\n3,0.04,4\n")
    assert (table.t.tolist(), table.values.tolist()) == ([0, 0.02, 0.04], [[5], [3], [4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table_of("time", [0, 17, 33, 50]), "unit of its time column 'time' is unclear.*time_ms"),
        ("0,1.5\n20,2.5\n40,0.5\n", "unit of its first column is unclear"),
        (table_of("time (frames)", [0, 1, 2]), "no unit of time.*--fps"),
        (table_of("time", 45000 + T / 86400), "days or seconds"),
        (table_of("airspeed", 20 + T), "no time column among airspeed, x.*--fps"),
        (table_of("T", [20.5, 20.1, 20.3, 20.2]), "no time column"),
        (table_of("h", T), "no time column"),
        (table_of("frame", range(5)), "--fps"),
        ("1.5\n2.5\n3.5\n", "--fps"),
        ("Title\n\n" + table_of("t", [0, 0.1, 0.2, 0.15, 0.4]), r"backwards at line 7, by 0\.05 s"),
        (table_of("t", T[::-1]), "backwards at line 3"),
        (table_of("t", [*T, *T]).partition("\n")[2], "backwards at line 31"),
        (table_of("time", ["12:00:00", "12:00:00", "12:00:01"]), "stands still at line 3.*--fps"),
        ("time,a,time,b\n0,1,0,1\n0.1,2,0.2,2\n0.2,1,0.4,1\n", "different times"),
        ("Run 1: Time,a,Latest: Time,b\n0,1,0,1\n0.1,2,0.2,2\n0.2,1,0.4,1\n", "different times"),
    ],
)
def test_a_doubtful_time_base_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "t"),
    [
        ("x\n1.5\n0.5\n2.5\n", [0, 0.1, 0.2]),
        ("x,y\n1,2\n,\n3,1\n,\n,\n", [0, 0.1, 0.2]),
        ("1.5 2\n0.5 1\n2.5 3\n", [0, 0.1, 0.2]),
        (table_of("frame", [4, 5, 7]), [0.4, 0.5, 0.7]),
        (table_of("time", ["12:00:00", "12:00:00", "12:00:01"]), [0, 0.1, 0.2]),
        (table_of("time", [0, 17, 33, 50, 67, 83, 117]), [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7]),
        (table_of("t", [3, 3.1, 3.2]), [3, 3.1, 3.2]),
    ],
)
def test_fps_times_the_rows_and_keeps_their_gaps(read, text, t):
    assert_allclose(read(text, fps=10).t, t)


def test_fps_replaces_the_times_of_a_track_from_slow_motion_and_says_so(read):
    table = read(table_of("t", np.round(np.arange(30) / 30, 3)), fps=240)
    assert_allclose(table.t, np.arange(30) / 240)
    assert "replaced" in table.warnings[0]


def test_a_blank_line_in_a_single_column_gets_a_warning(read):
    assert "line 3" in read("x\n1.5\n\n2.5\n", fps=10).warnings[0]


@pytest.mark.parametrize(("rate", "decimals"), [(240, 3), (30, 2), (60000 / 1001, 3), (51200, 6)])
def test_times_written_with_few_decimals_return_to_their_grid(read, rate, decimals):
    true = np.delete(np.arange(400), [50, 51, 200]) / rate
    assert_allclose(read(table_of("t", [f"{t:.{decimals}f}" for t in true])).t, true, atol=0.01 / rate)


@given(st.lists(st.integers(10, 60), min_size=30, max_size=100))
def test_uneven_times_are_kept(read, intervals):
    t = np.cumsum([0, 10, 15, 20, 25, *intervals]) / 1000
    assert_array_equal(read(table_of("t", t)).t, t)


def test_start_and_end_choose_rows_without_shifting_them(read):
    text = table_of("t_ms", range(1000, 2000, 100))
    assert read(text, start=1.3, end=1.5).t.tolist() == [1.3, 1.4, 1.5]
    with pytest.raises(InputError, match=r"runs from 1 to 1\.9 s"):
        read(text, end=0.5)


def test_a_long_file_streams_in_blocks_and_a_late_fault_names_its_line(tmp_path):
    path, true = tmp_path / "long.csv", np.arange(120_000) / 240
    text = table_of("t", [f"{t:.3f}" for t in true])
    path.write_text(text + "the end\n")
    blocks = list(stream_signals(path))
    assert max(len(block.t) for block in blocks) < len(true) / 2
    assert_allclose(np.concatenate([block.t for block in blocks]), true, atol=1e-4)
    assert sum(len(block.warnings) for block in blocks) == 1
    path.write_text(text + "1.0,2\n")
    with pytest.raises(InputError, match="backwards at line 120002"):
        read_signals(path)
    assert read_signals(path, end=1).t[-1] == pytest.approx(1)
