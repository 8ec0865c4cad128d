"""The files that other programs write, and our own tracks."""

import re
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from rigcore.errors import InputError
from rigcore.signal_files import read_signals

T = np.arange(20) / 50
X = np.column_stack([np.sin(30 * T + 1), np.cos(30 * T)])


def test_our_tracks_give_poses_without_scores_or_repeated_frames(read):
    table = read(
        "t,frame,'-a_x,'-a_y,'-a_angle,'-a_score,b_x,b_y,b_angle,b_score,repeated\n"
        "2.0,60,1,2,,0.9,3,4,5,0.8,0\n2.1,61,1,2,,0.9,3,4,5,0.8,1\n2.2,62,,,,0.1,6,7,8,0.8,0\n"
    )
    assert table.channels.names == ("-a_x", "-a_y", "-a_angle", "b_x", "b_y", "b_angle")
    assert (table.channels.units, table.channels.lead) == (("px", "px", "deg") * 2, ("-a_x", "-a_y"))
    assert table.t.tolist() == [2, 2.2]
    assert_array_equal(table.values, [[1, 2, nan, 3, 4, 5], [nan, nan, nan, 6, 7, 8]])


@pytest.mark.parametrize("target", ["time", "t", "frame", "s"])
def test_a_target_may_have_any_name(read, target):
    header = ",".join(f"{target}_{part}" for part in ("x", "y", "angle", "score"))
    table = read(f"t,frame,{header},repeated\n0,0,1,2,3,1,0\n0.1,1,2,3,4,1,0\n0.2,2,3,4,5,1,0\n")
    assert table.channels.names == (f"{target}_x", f"{target}_y", f"{target}_angle")


@pytest.mark.parametrize("title", ["mass A", "\tmass A\t\t"])
def test_trackers_export_of_one_mass(read, title):
    table = read(
        f"{title}\nt\tx\ty\tv\n0,000E0\t1,500E-1\t-2,000E0\t\n4,000E-2\t1,600E-1\t-2,100E0\t2,5E-1\n"
    )
    assert (table.channels.names, table.t.tolist()) == (("x", "y", "v"), [0, 0.04])
    assert_array_equal(table.values, [[0.15, -2, nan], [0.16, -2.1, 0.25]])


def test_trackers_export_of_several_masses(read):
    table = read(
        "#multi:\n,mass A,,,mass B,,,\nt,frame,x,y,frame,x,y,\n"
        "0.0E0,,,,,,,\n4.0E-2,1,1.5,2.5,,,,\n8.0E-2,2,1.6,2.6,2,3.5,4.5,\n"
    )
    assert table.channels.names == ("mass A_x", "mass A_y", "mass B_x", "mass B_y")
    assert_array_equal(table.values, [[nan] * 4, [1.5, 2.5, nan, nan], [1.6, 2.6, 3.5, 4.5]])


@pytest.mark.parametrize(("individuals", "prefix"), [("", ""), ("individuals" + ",wing" * 6 + "\n", "wing_")])
def test_deeplabcuts_export_needs_fps_and_loses_its_unsure_points(read, individuals, prefix):
    text = (
        f"scorer{',DLC_resnet50_rigshuffle1_1000' * 6}\n{individuals}bodyparts,tip,tip,tip,root,root,root\n"
        "coords,x,y,likelihood,x,y,likelihood\n0,1.5,2.5,0.99,3.5,4.5,0.98\n1,90.1,80.2,0.01,3.6,4.6,0.97\n"
    )
    with pytest.raises(InputError, match="--fps"):
        read(text)
    table = read(text, fps=25)
    assert table.channels.names == tuple(prefix + name for name in ("tip_x", "tip_y", "root_x", "root_y"))
    assert table.t.tolist() == [0, 0.04]
    assert_array_equal(table.values, [[1.5, 2.5, 3.5, 4.5], [nan, nan, 3.6, 4.6]])
    assert "likelihood" in table.warnings[0]


def labview(x_columns, segments=1, second_interval="0.020000"):
    """Two channels, as Write To Measurement File saves them."""
    time = {"No": "\t{1}\t{2}", "One": "{0}\t{1}\t{2}", "Multi": "{0}\t{1}\t{0}\t{2}"}[x_columns]
    gap = "\t\t" if x_columns == "Multi" else "\t"
    settings = {
        "Samples": ("10", "10"),
        "Date": ("2024/01/31",) * 2,
        "Time": ("17:18:18.938945770263671875",) * 2,
        "Y_Unit_Label": ("Volts", "g"),
        "X_Dimension": ("Time",) * 2,
        "X0": ("0.0000000000000000E+0",) * 2,
        "Delta_X": ("0.020000", second_interval),
    }
    header = "\t\nChannels\t2\t\n" + "".join(f"{key}\t{gap.join(both)}\t\n" for key, both in settings.items())
    header += "***End_of_Header***\t\t\nX_Value\tStrain\t" + "X_Value\t" * (len(gap) - 1) + "Tip\tComment\n"
    rows = [time.format(*(f"{number:.6f}" for number in (t, *x))) + "\n" for t, x in zip(T, X, strict=True)]
    rows[0] = rows[0].replace("\n", "\tfirst tap\n")
    return (
        f"LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"X_Columns\t{x_columns}\nDate\t2024/01/31\nTime\t17:18:18.9\n***End_of_Header***\t\n"
    ) + "".join(header + "".join(part) for part in np.array_split(rows, segments))


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("segments", [1, 10])
@pytest.mark.parametrize("dialect", ["\t.", "\t,", ",."])
def test_labviews_measurement_files(read, x_columns, segments, dialect):
    table = read(labview(x_columns, segments).replace(".", dialect[1]).replace("\t", dialect[0]))
    assert (table.channels.names, table.channels.units) == (("Strain", "Tip"), ("Volts", "g"))
    assert ["joined" in text for text in table.warnings] == [True] * (x_columns == "No" and segments > 1)
    assert_allclose(table.t, T)
    assert_allclose(table.values, X, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (labview("No", second_interval="0.010000"), "channels have different Delta_X"),
        (labview("No", 2).replace("0.020000", "0.010000", 2), "segments have different Delta_X"),
        (labview("No").replace("0.020000", "1.000000"), "no time column.*--fps"),
        (
            re.sub(r"(?m)^0\.\d+", lambda t: f"{50 * float(t[0]):.6f}", labview("One")),
            "numbers the rows.*--fps",
        ),
    ],
    ids=["channels", "segments", "no rate", "rows numbered"],
)
def test_a_labview_file_without_one_rate_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_an_unwired_labview_channel_has_no_say_in_the_rate(read):
    text = labview("One", second_interval="1.000000").replace("Samples\t10\t10", "Samples\t10\t0")
    table = read(re.sub(r"(?m)^(0\.\d+\t\S+)\t.*", r"\1\t", text))
    assert_allclose(table.t, T)
    assert_allclose(table.values, X * (1, nan), atol=1e-6)


def test_labviews_rounded_interval_gets_a_warning_unless_fps_is_given(read):
    text = labview("No").replace("0.020000", f"{1 / 5120:.6f}")
    assert "5128 samples a second may be 0.3% off" in read(text).warnings[0]
    assert read(text, fps=5120).warnings == ()
    assert read(labview("No").replace("0.020000", "0.000250")).warnings == ()


@pytest.mark.parametrize("step", [2, 5])
def test_frames_that_tracker_stepped_over_are_no_lost_samples(read, step):
    rows = (f"{n / 240:.6E},{'' if n % step else n}," for n in range(60))
    table = read(",mass A,\nt,x,\n" + "\n".join(rows))
    assert_allclose(table.t, np.arange(0, 60, step) / 240, atol=1e-7)
    assert table.values[:, 0].tolist() == list(range(0, 60, step))


# The header, a row's form, the time of the first row, and the signals' names with their units.
INSTRUMENTS = {
    "Campbell": (
        '"TOA5","mast","CR6","7"\n"TIMESTAMP","RECORD","Root","Tip"\n"TS","RN","ue","g"\n"","","Smp","Smp"',
        '"2024-01-31 09:00:{t:05.2f}",{n},{a},{b}',
        0,
        {"Root": "ue", "Tip": "g"},
    ),
    "Gulf Coast": (
        ";Start_time, 2024-01-31, 09:00:00.250\n;SampleRate, 50,Hz\n;Headers, time,Ax,Ay",
        "{t:.3f},{a},{b}",
        0,
        {"Ax": "", "Ay": ""},
    ),
    "Keysight": ("x-axis,1,2\nsecond,Volt,Volt", "{t:+.6E},{a},{b}", -0.1, {"1": "Volt", "2": "Volt"}),
    "Rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.000000e-01,2.000000e-02",
        "{n},{a},{b},",
        -0.1,
        {"CH1": "Volt", "CH2": "Volt"},
    ),
    "Logger Pro, text": (
        "Vernier Format 2\nwing.cmbl 1/31/2024 9:00:00 .\nLatest\nTime\tPosition\tForce\nt\tx\tF\ns\tm\tN\n",
        "{t:g}\t{a}\t{b}",
        0,
        {"x": "m", "F": "N"},
    ),
    "Logger Pro, two runs": (
        '"Run 1: Time (s)","Run 1: x (m)","Latest: Time (s)","Latest: x (m)"',
        "{t:g},{a},{t:g},{b}",
        0,
        {"Run 1: x (m)": "m", "Latest: x (m)": "m"},
    ),
    "Capstone": (
        '"Time (s) Run #1","Angle (rad) Run #1","Force (N) Run #1"',
        "{t:g},{a},{b}",
        0,
        {"Angle (rad) Run #1": "rad", "Force (N) Run #1": "N"},
    ),
    "phyphox": (
        '"Time (s)","Gyroscope x (rad/s)","Gyroscope y (rad/s)"',
        "{t:.9E},{a},{b}",
        0.04,
        {"Gyroscope x (rad/s)": "rad/s", "Gyroscope y (rad/s)": "rad/s"},
    ),
    "rows of remarks": (
        "Time;Force;Travel\ns;kN;mm\nslot 1;slot 2;slot 3\ndt = 20 ms;dt = 20 ms;dt = 20 ms",
        "{t:g};{a};{b}",
        0,
        {"Force": "kN", "Travel": "mm"},
    ),
    "a sequence number": ("time_s,header.seq,a,b", "{t:g},{n},{a},{b}", 0, {"a": "", "b": ""}),
}


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_an_instruments_export_gives_its_signals_at_their_times(read, instrument):
    header, row, first, units = INSTRUMENTS[instrument]
    rows = (row.format(n=n, t=first + t, a=a, b=b) for n, (t, (a, b)) in enumerate(zip(T, X, strict=True)))
    table = read("\n".join([header, *rows, ""]))
    assert list(zip(table.channels.names, table.channels.units, strict=True)) == list(units.items())
    assert_allclose(table.t, first + T, atol=1e-9)
    assert_array_equal(table.values, X)


def test_tektronix_settings_beside_the_numbers_are_passed_over(read):
    settings = ["Record Length,1.0e+02", "Sample Interval,2.0e-02", ",", "Source,CH1", *[","] * 96]
    table = read("".join(f"{left},,{n / 50 - 1:15.9f},{n % 7:9.5f},\n" for n, left in enumerate(settings)))
    assert_allclose(table.t, np.arange(100) / 50 - 1, atol=1e-9)
    assert table.values.tolist() == [[n % 7] for n in range(100)]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("unit", "time"),
    [
        ("s", float),
        ("ms", lambda t: round(1000 * t)),
        ("s", lambda t: f"{t:.2f}".replace(".", ",")),
        (None, lambda t: datetime(2024, 1, 31, 23, 59, 59, 900_000) + timedelta(seconds=t)),
        (None, lambda t: (datetime(2024, 1, 31, 12) + timedelta(seconds=t)).time()),
        (None, lambda t: timedelta(seconds=t)),
    ],
)
def test_a_workbook_with_title_units_and_any_kind_of_time(tmp_path, unit, time):
    rows = [[None, time(t), *x] for t, x in zip(T.tolist(), X.tolist(), strict=True)]
    above = [["Wing test"], [], [None, "Time", "heave", "pitch"], [None, unit, "mm", "rad"]]
    table = read_signals(workbook(tmp_path / "test.xlsx", data=above + rows))
    assert (table.channels.names, table.channels.units) == (("heave", "pitch"), ("mm", "rad"))
    assert_allclose(table.t, T, atol=1e-9)
    assert_allclose(table.values, X, rtol=1e-14)


def test_a_workbooks_cover_sheet_is_passed_over_and_its_rows_are_named(tmp_path):
    data = [["t", "x"], *np.column_stack([T, X[:, 0]]).tolist()]
    table = read_signals(workbook(tmp_path / "test.xlsx", cover=[["Speed", 24]], data=data))
    assert_allclose(table.t, T)
    assert "'data' was read" in table.warnings[0]
    with pytest.raises(InputError, match="backwards at row 23"):
        read_signals(workbook(tmp_path / "test.xlsx", data=[*data, [], [0.1, 1]]))


@pytest.mark.parametrize(
    ("array", "fps", "names"),
    [
        (np.column_stack([T, X]), None, ("x1", "x2")),
        (np.vstack([T, X.T]), None, ("x1", "x2")),
        (X, 50, ("x1", "x2")),
        (X[:, 0].astype(">f4"), 50, ("x1",)),
        (np.rec.fromarrays([*X.T, 1000 * T], names="heave,pitch,t_ms"), None, ("heave", "pitch")),
        (np.rec.fromarrays([np.arange(0, 400, 20).astype("M8[ms]"), X[:, 0]], names="at,x"), None, ("x",)),
    ],
)
def test_numpy_arrays(tmp_path, array, fps, names):
    np.save(tmp_path / "run.npy", array)
    table = read_signals(tmp_path / "run.npy", fps=fps)
    assert table.channels.names == names
    assert_allclose(table.t, T)
    assert_allclose(table.values, X[:, : len(names)], atol=1e-7)


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"heave": X[:, :1], "pitch": X[:, 1], "t": T, "note": "run 3", "speed": 24.1}, ("heave", "pitch")),
        ({"time": T, "y": X.T}, ("y_1", "y_2")),
        ({"data": np.column_stack([T, X])}, ("x1", "x2")),
        ({"run": {"time": T, "signals": {"values": X}}}, ("values_1", "values_2")),
        ({"heave": X[:, 0], "pitch": X[:, 1], "Fs": 50}, ("heave", "pitch")),
        ({"xData": np.array([T, X.T, None], object)[:2]}, ("x1", "x2")),
    ],
)
def test_matlab_variables(tmp_path, variables, names):
    savemat(tmp_path / "run.mat", variables, do_compression=True)
    table = read_signals(tmp_path / "run.mat")
    assert table.channels.names == names
    assert_allclose(table.t, T)
    assert_array_equal(table.values, X)


def test_an_archive_of_arrays_names_what_it_leaves_out(tmp_path):
    np.savez(tmp_path / "run.npz", t=T, x=X[:, 0], spectrum=np.ones(64))
    table = read_signals(tmp_path / "run.npz")
    assert table.channels.names == ("x",)
    assert "left out: spectrum" in table.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.xlsx", bytes(range(256)), "not an Excel"),
        ("run.xls", b"", "is empty"),
        ("run.npy", b"", "not a NumPy array"),
        ("run.mat", bytes(range(256)), "not a MATLAB file"),
        ("run.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "cut off"),
    ],
)
def test_a_file_that_is_not_what_its_name_says_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_signals(tmp_path / name)


@pytest.mark.parametrize("array", [np.array([{"x": 1}]), np.ones((4, 4, 4)), np.ones(4, complex)])
def test_pickles_and_arrays_that_are_no_table_are_refused(tmp_path, array):
    np.save(tmp_path / "run.npy", array)
    with pytest.raises(InputError, match="numbers"):
        read_signals(tmp_path / "run.npy", fps=1)


@pytest.mark.parametrize("suffix", ["xlsx", "npy", "npz", "mat"])
def test_a_file_cut_off_anywhere_is_refused(tmp_path, suffix):
    path, table = tmp_path / f"run.{suffix}", np.column_stack([T, X])
    {
        "xlsx": lambda: workbook(path, data=table.tolist()),
        "npy": lambda: np.save(path, table),
        "npz": lambda: np.savez(path, table),
        "mat": lambda: savemat(path, {"data": table}),
    }[suffix]()
    whole = path.read_bytes()
    for length in np.linspace(1, len(whole) - 9, 25).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=path.name):
            read_signals(path)


def test_reading_signals_imports_no_heavy_library():
    heavy = "{'scipy', 'pandas', 'openpyxl', 'av', 'cv2', 'numba'}"
    heavy += " | {'h5py', 'nptdms', 'pyuff', 'python_calamine', 'soundfile', 'tifffile'}"
    script = f"import sys, streamer.inputs; sys.exit(sorted(({heavy}) & set(sys.modules)) or 0)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == ""
