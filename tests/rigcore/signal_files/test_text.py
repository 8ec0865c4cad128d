"""Each way to save one table as text gives that table."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.limits import MAX_COLUMNS, MAX_TARGETS
from rigcore.rows import Layout, Rows
from rigcore.signal_files import read_signals
from rigcore.signals import Channels
from rigcore.store.exports import write_tracks

T = np.arange(40) / 50
X = np.round(np.column_stack([12 * np.sin(9 * T + 1), 0.3 * np.cos(9 * T)]), 4)
ROWS = [f"{t:.2f},{heave:.4f},{pitch:.4f}" for t, (heave, pitch) in zip(T, X, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "t,heave,pitch\n" + BODY


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def each_cell(change, text=CLEAN):
    return each_line(lambda line: ",".join(map(change, line.split(","))), text)


def european(separator):
    return CLEAN.replace(",", separator).replace(".", ",")


FORMS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " "),
    "aligned with spaces": each_cell(lambda cell: cell.rjust(12)).replace(",", ""),
    "aligned with tabs": "t\theave\tpitch\n" + BODY.replace(",", "\t\t"),
    "space after commas": CLEAN.replace(",", ", "),
    "decimal commas, semicolons": european(";"),
    "decimal commas, tabs": european("\t"),
    "decimal commas, spaces": european(" "),
    "decimal commas, quoted": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "points in time, commas in values": each_line(lambda line: line.replace("0,", "0.", 1), european(";")),
    "quoted": each_cell(lambda cell: f'"{cell}"'),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": "Wing test 3, 24.1 m/s\n\n" + CLEAN,
    "title padded by a spreadsheet": "Wing test,,\n,,\n" + CLEAN,
    "settings": "Rate,50\nGain,2.5\nChannels,2\nSpeed,24\nDate,2024-01-31 12:00:00\n" + CLEAN,
    "many settings": "".join(f"Setting {number},{number}\n" for number in range(200)) + CLEAN,
    "settings for each channel": "Gain,1,2\nOffset,0,0\nRange,5,5\nSerial,11,12\n" + CLEAN,
    "comments": "# logged at 50 Hz\n" + CLEAN.replace(ROWS[9], "# tap 1\n" + ROWS[9]),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "excel's hint": "sep=;\n" + european(";"),
    "group names": ",wing,wing\n" + CLEAN,
    "empty rows": CLEAN.replace(ROWS[0], "\n,,\n" + ROWS[0]).replace(ROWS[5], " \n,,\n" + ROWS[5]) + ",,\n\n",
    "separator at each end": each_line(lambda line: f",{line},"),
    "separator after the numbers only": "t,heave,pitch\n" + each_line(lambda line: line + ",", BODY),
    "remarks": "t,heave,pitch,note\n" + each_line(lambda line: line + ',"fine, 2 taps"', BODY),
    "time last": each_line(lambda line: ",".join([*line.split(",")[1:], line.split(",")[0]])),
    "pandas' index": ",t,heave,pitch\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS)),
    "r's row names": '"","t","heave","pitch"\n' + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS, 1)),
    "frame numbers": "frame,t,heave,pitch\n" + "".join(f"{n},{row}\n" for n, row in enumerate(ROWS)),
    "exponents": "t,heave,pitch\n" + each_cell(lambda cell: f"{float(cell):+.6E}", BODY),
    "fortran's exponents": "t,heave,pitch\n"
    + each_cell(lambda cell: f"{float(cell):.6E}".replace("E", "D"), BODY),
    "typographic minus": CLEAN.replace("-", "−"),
    "zeros after a power cut": CLEAN + "\0" * 500,
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_gives_the_clean_table(read, form):
    table = read(FORMS[form])
    assert (table.channels.names, table.channels.lead, table.warnings) == (("heave", "pitch"), ("heave",), ())
    assert_allclose(table.t, T, atol=1e-12)
    assert_array_equal(table.values, X)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_usual_encoding_keeps_names_and_units(read, encoding):
    table = read(("t,Höhe (µm),Winkel [°]\n" + BODY).encode(encoding))
    assert (table.channels.names, table.channels.units) == (("Höhe (µm)", "Winkel [°]"), ("µm", "°"))
    assert_array_equal(table.values, X)


@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("t,heave_mm,speed_m_s", ("heave_mm", "speed_m_s"), ("mm", "m/s")),
        ("t,heave / mm,pitch in deg", ("heave / mm", "pitch in deg"), ("mm", "deg")),
        ("t,acc_x,probe (2)", ("acc_x", "probe (2)"), ("", "")),
        ("t,heave,pitch\ns,mm,rad", ("heave", "pitch"), ("mm", "rad")),
        ("t,heave,pitch\n[s],[furlong],", ("heave", "pitch"), ("furlong", "")),
        ("t,heave,pitch\n,mm,rad", ("heave", "pitch"), ("mm", "rad")),
        ("t,heave,pitch\ns,,", ("heave", "pitch"), ("", "")),
        ("t,heave,pitch\ns,mm,rad\nraw,raw,filtered", ("heave", "pitch"), ("mm", "rad")),
        ("Wing 3, second run\nt,h,d", ("h", "d"), ("", "")),
        ("t,m,g", ("m", "g"), ("", "")),
        ('"t\n(s)","heave\n(mm)",pitch', ("heave (mm)", "pitch"), ("mm", "")),
        ("t,'=a,'b", ("=a", "'b"), ("", "")),
        ("t,a,a", ("a", "a_2"), ("", "")),
        ("t,1,2", ("1", "2"), ("", "")),
        ("time,T,t_wall (°C)", ("T", "t_wall (°C)"), ("", "°C")),
        ("", ("x1", "x2"), ("", "")),
        ("A title alone", ("x1", "x2"), ("", "")),
        ("Rate,50", ("x1", "x2"), ("", "")),
    ],
)
def test_names_stand_as_in_the_file_and_plain_units_are_read(read, header, names, units):
    table = read(f"{header}\n{BODY}")
    assert (table.channels.names, table.channels.units) == (names, units)
    assert_array_equal(table.values, X)


def test_stray_bytes_in_a_remark_do_not_spoil_the_names(read):
    table = read("t,Höhe,pitch,note\n".encode() + BODY.encode().replace(b"\n", b",\xe9\0\n", 1))
    assert table.channels.names == ("Höhe", "pitch")


@pytest.mark.parametrize("header", ["t [s] tip (mm) pitch", "t  tip (mm)  pitch", '"t" "tip (mm)" "pitch"'])
def test_between_spaces_a_name_keeps_its_unit(read, header):
    assert read(f"{header}\n{BODY.replace(',', ' ')}").channels.names == ("tip (mm)", "pitch")


def test_units_typed_beside_the_numbers_are_read(read):
    table = read("Time,x\n0 ms,1.5 mm\n10 ms,2.5mm\n20 ms,-1 mm\n")
    assert (table.t.tolist(), table.values[:, 0].tolist()) == ([0, 0.01, 0.02], [1.5, 2.5, -1])
    assert table.channels.units == ("mm",)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "NA", "-", "#DIV/0!", "#N/A", "inf", "-Infinity"])
@pytest.mark.parametrize("row", [0, 7, 39])
def test_a_missing_value_is_nan_and_its_row_stays(read, cell, row):
    t, _, pitch = ROWS[row].split(",")
    expected = X.copy()
    expected[row, 0] = np.nan
    assert_array_equal(read(CLEAN.replace(ROWS[row], f"{t},{cell},{pitch}")).values, expected)


def test_a_column_that_starts_empty_is_kept_but_does_not_lead(read):
    table = read("t,lost,x\n" + "".join(f"{n / 100},,{n % 7}\n" for n in range(5)))
    assert (table.channels.names, table.channels.lead) == (("lost", "x"), ("x",))
    late = read("t,x,late\n" + "".join(f"{n / 100},1,{n if n > 1500 else ''}\n" for n in range(2000)))
    assert late.values[-1].tolist() == [1, 1999]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('t,x\n0,"1,234.5"\n0.1,"2,000"\n', [1234.5, 2000]),
        ("t;x\n0;1.234,5\n0,1;2.000\n", [1234.5, 2000]),
        ("t;x\n0;1 234,5\n0,1;2'000\n", [1234.5, 2000]),
        ("t\tx\n0\t1,234\n0,1\t2,000\n", [1.234, 2]),
        ("t;x\n0;1.234\n0.1;2.000\n", [1.234, 2]),
        ("time_ms;x\n0;49.995\n10;50.469\n", [49.995, 50.469]),
        ("time_ms;x\n0;995\n10;1.005\n", [995, 1005]),
    ],
)
def test_thousands_are_told_from_decimals_by_the_other_cells(read, text, values):
    assert read(text).values[:, 0].tolist() == values


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1,5\n2,25\n", [[1.5], [2.25]]),
        ("x,y\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("1,05\n-0,25\n", [[1.05], [-0.25]]),
        ("x,y\n312,240\n310,241\n", [[312, 240], [310, 241]]),
        ("x y\n312 240\n310 241\n", [[312, 240], [310, 241]]),
        ("tip height\n1.5\n2.5\n", [[1.5], [2.5]]),
    ],
)
def test_the_header_tells_one_column_from_two(read, text, values):
    assert read(text, fps=10).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN + "End of data\n", "without a number were skipped, the first at line 42"),
        (CLEAN.replace(ROWS[20], "t,heave,pitch\n" + ROWS[20]), "the first at line 22"),
        (CLEAN + "0.", "last line, 42, is cut off"),
        (CLEAN + ",1.5,0.2\n", "without a time were skipped, the first at line 42"),
        ("t,heave,pitch,load\n" + each_line(lambda line: line + ",(12.5)", BODY), "load was left out"),
    ],
)
def test_what_is_left_out_gets_a_warning(read, text, warning):
    table = read(text)
    assert_array_equal(table.values, X)
    assert warning in "".join(table.warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("room b12, wing a3\n", "no rows of numbers"),
        ("t,heave\n", "no rows of numbers"),
        ("t\n0\n0.1\n", "no column of numbers besides the time"),
        (CLEAN.replace(ROWS[3], "0.06,about 3,1"), "line 5, column heave: 'about 3' is not a number"),
        (CLEAN.replace(ROWS[0], "0.00,bad,worse"), "line 2, column heave: 'bad' is not a number"),
        (CLEAN.replace(ROWS[3], ROWS[3] + ",7"), "line 5 there are 4 cells for 3 columns"),
        (CLEAN + "Mean,1,2\n", "line 42, column t: 'Mean'"),
        (CLEAN.replace(".", ","), "names 3 columns, but its rows have 6"),
        ("t,x\n0,1 mm\n0.1,2 mm\n0.2,3 cm\n", "line 4, column x: '3 cm' has another unit"),
        ("time_ms\tx\n990\t1\n1,000\t2\n", "'1,000' may mean 1 or 1000"),
        ("\n".join(map(",".join, zip(*(row.split(",") for row in CLEAN.split()), strict=True))), "Transpose"),
        ("312,240\n310,241\n", "one number or two"),
        (b"PK\x03\x04\x14\x00", "zip archive or a workbook that is cut off"),
        (bytes(range(256)), "binary file"),
        pytest.param(("1.5," * MAX_COLUMNS + "1\n") * 100, "16,388 columns; the limit is 16,387", id="wide"),
        pytest.param("1 " * 2**20, "line of over", id="long"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"table\.csv: .*{cause}"):
        read(text)


def test_the_tracks_of_the_most_targets_are_read_back(tmp_path):
    layout = Layout(Channels((), (), ()), tuple(f"p{k}" for k in range(1, MAX_TARGETS + 1)))
    poses = np.random.default_rng(0).uniform(0, 1, (len(T), MAX_TARGETS, 4)).round(4)
    poses[..., :2] += 900, 500
    matrix = np.column_stack([T, np.arange(len(T)), 0 * T, poses.reshape(len(T), -1)])
    write_tracks(tmp_path / "tracks.csv", layout, [Rows(layout, matrix)])
    table = read_signals(tmp_path / "tracks.csv")
    assert table.channels.names[-3:] == ("p4096_x", "p4096_y", "p4096_angle") and not table.warnings
    assert_allclose(table.values, poses[..., :3].reshape(len(T), -1))
    assert_allclose(table.t, T)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_signals(tmp_path / "missing.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read_signals(tmp_path)


@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(3, 80), st.integers(1, 5)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    number_format=st.sampled_from(["{:.3f}", "{:.6e}", "{:g}", "{:+.0f}"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    title=st.sampled_from(["", "Versuch 7; Flügel, 24 m/s\n"]),
    has_header=st.booleans(),
)
def test_any_table_in_any_dialect_comes_back(
    read, seed, shape, dialect, number_format, encoding, line_end, title, has_header
):
    random = np.random.default_rng(seed)
    separator, mark = dialect
    cells = [
        [number_format.format(x) for x in row] for row in random.normal(0, 10.0 ** random.integers(4), shape)
    ]
    if separator != " ":
        cells[1 + random.integers(shape[0] - 1)][random.integers(shape[1])] = ""
    lines = [separator.join([f"{n / 40:.3f}", *row]).replace(".", mark) for n, row in enumerate(cells)]
    header = title + separator.join(["t", *"abcde"[: shape[1]]]) + "\n" if has_header else ""
    table = read((header + "\n".join(lines)).replace("\n", line_end).encode(encoding))
    assert_allclose(table.t, np.arange(shape[0]) / 40)
    assert_array_equal(table.values, [[float(cell or "nan") for cell in row] for row in cells])


@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text(',;\t "\n.-e0:#x(', max_size=3)), max_size=8))
def test_random_typing_gives_a_sound_table_or_a_message(read, edits):
    text = CLEAN
    for place, typed in edits:
        text = text[:place] + typed + text[place + 1 :]
    try:
        table = read(text)
    except InputError as error:
        assert "table.csv: " in str(error)
    else:
        assert table.values.shape == (len(table.t), len(set(table.channels.names)))
        assert np.all(np.diff(table.t) > 0)
