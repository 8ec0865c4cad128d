"""Inputs and their parameter values, as `boundary` and `fit` read them."""

import numpy as np
import pytest

from rigcore.errors import InputError
from rigcore.signal_files import read_signals
from rigcore.signals import Channels, SignalTable
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.records import read_records
from rigwatch.offline.parameter_values import listed_values, values_in_names

T = np.arange(400) / 50


def write(path, **columns):
    table = np.column_stack(np.broadcast_arrays(T, *columns.values()))
    np.savetxt(path, table, delimiter=",", header=",".join(["t", *columns]), comments="")
    return path


@pytest.mark.parametrize(
    ("pattern", "name", "value"),
    [
        ("U{}_", "d18_U14.2_decay.csv", 14.2),
        ("U{}", "U00.0.csv", 0),
        ("U{}", "U7.csv", 7),
        ("U{}.csv", "U12,5.csv", 12.5),
        ("v{}", "v12p5.mp4", 12.5),
        ("T{}", "T-3.5.csv", -3.5),
        ("{}.csv", "run-12.csv", 12),
        ("{}.csv", "run_-12.csv", -12),
        ("{}ms", "2024-05-01_8.25ms.mp4", 8.25),
        ("Re{}", "Re1.5e5.csv", 1.5e5),
        ("U{}", "U9/pitch.csv", 9),
        ("U{}", "U9/U11.csv", 11),
        ("({})", "wing (3).csv", 3),
    ],
)
def test_a_value_is_found_in_a_name(pattern, name, value):
    assert values_in_names(pattern, [name]) == [value]


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda: values_in_names("{}", ["d18_U14.2.csv"]), "finds 14.2 and 18"),
        (lambda: values_in_names("U", ["U1.csv"]), "with one {}"),
        (lambda: values_in_names("U{}_", ["U3_/a/b/wing.csv"]), "wing.csv has no"),
        (lambda: listed_values("1,5,2,5", 2), "4 values for 2 inputs"),
        (lambda: listed_values("1,fast", 2), "takes a number"),
        (lambda: listed_values([1, np.nan], 2), "takes a number"),
    ],
)
def test_doubtful_values_are_refused(read, message):
    with pytest.raises(InputError, match=message):
        read()


def test_signals_are_lined_up_by_name_and_a_set_point_is_no_signal(tmp_path):
    one = write(tmp_path / "U5.csv", pitch=np.sin(9 * T), plunge=0.1 * np.cos(9 * T), speed=5.1)
    other = write(tmp_path / "U3.csv", speed=3.1, plunge=np.cos(7 * T), pitch=0.1 * np.sin(7 * T))
    by_name = read_records([one, other], SignalOptions(), values_from="U{}")
    by_column = read_records([one, read_signals(other)], SignalOptions(parameter="Speed"))
    for found, values in ((by_name, [5, 3]), (by_column, [5.1, 3.1])):
        assert found.channels.names == ("pitch", "plunge")
        assert [record.parameter[-1] for record in found.records] == values
        assert found.records[1].values[:, 1] == pytest.approx(np.cos(7 * T))
    assert by_column.parameter == "speed"
    with pytest.raises(InputError, match=r"U5\.csv: There is no signal 'wind'"):
        read_records([one], SignalOptions(parameter="wind"))


def test_a_stored_run_brings_its_own_parameter(tmp_path, command):
    speed = np.where(T < 4, 10.0, 12.0)
    file = write(tmp_path / "wing.csv", pitch=np.sin(9 * T), speed=speed)
    assert command("analyze", file, "--parameter", "speed", "--out", tmp_path / "out", "--no-report")[0] == 0
    found = read_records([tmp_path / "out" / "wing"], SignalOptions())
    assert (found.parameter, found.channels.names) == ("speed", ("pitch",))
    assert found.records[0].parameter == pytest.approx(speed)


def test_files_that_differ_in_their_signals_or_come_twice_are_pointed_out(tmp_path):
    one = write(tmp_path / "a.csv", pitch=np.sin(9 * T), plunge=0.1 * np.cos(9 * T))
    other = write(tmp_path / "b.csv", pitch=np.sin(7 * T), heave=np.cos(7 * T))
    lacks, further, twice = read_records([one, other, one], SignalOptions()).warnings
    assert lacks.startswith("b.csv has no 'plunge'")
    assert further.startswith("b.csv has 'heave'")
    assert twice.startswith("a.csv is given more than once")


def test_units_must_agree_though_the_first_input_names_none():
    tables = [
        SignalTable(Channels(("y",), (unit,), ("y",)), T, np.sin(T)[:, None]) for unit in ("", "mm", "m")
    ]
    with pytest.raises(InputError, match="record 3 has 'y' in m, where mm"):
        read_records(tables, SignalOptions())


def test_labels_tell_the_inputs_apart(tmp_path):
    files = [tmp_path / speed / "camera" / "y.csv" for speed in ("U5", "U7")]
    for file in files:
        file.parent.mkdir(parents=True)
        write(file, y=np.sin(9 * T))
    labels = [record.label for record in read_records(files, SignalOptions()).records]
    assert labels == ["U5/camera/y.csv", "U7/camera/y.csv"]


def test_an_empty_parameter_column_is_named_as_the_cause(tmp_path):
    file = write(tmp_path / "a.csv", pitch=np.sin(9 * T), speed=np.nan * T)
    with pytest.raises(InputError, match="has no value in 'speed'"):
        read_records([file], SignalOptions(parameter="speed"))
