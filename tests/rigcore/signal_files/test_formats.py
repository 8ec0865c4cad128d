"""The field's binary formats. Each test writes its file with the format's own library."""

import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import pyuff
import soundfile
import xlwt
from nptdms import ChannelObject, TdmsWriter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from rigcore.errors import InputError
from rigcore.limits import MAX_COLUMNS
from rigcore.signal_files import read_signals
from rigcore.signals import UNJUDGED

T = np.arange(200) / 50
X = 0.9 * np.column_stack([np.sin(14 * T + 1), np.cos(14 * T)])
ROWS = [["Time (s)", "tip", "root"], *np.column_stack([T, X]).tolist()]
CSV = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


def tdms(path, channels=(("run", "tip", 50, X[:, 0]), ("run", "root", 50, X[:, 1]))):
    with TdmsWriter(path) as writer:
        for half in (0, 1):
            writer.write_segment(
                [
                    ChannelObject(
                        group,
                        name,
                        np.array_split(values, 2)[half].copy(),
                        {"wf_increment": 1 / rate, "unit_string": "g"},
                    )
                    for group, name, rate, values in channels
                ]
            )


def uff(path, binary=0, names=("tip", "root"), times=(T, T), **changes):
    """pyuff's own writer cannot append in binary, so each dataset is written alone."""
    datasets = b""
    for node, (name, t, values) in enumerate(zip(names, times, X.T, strict=True), 1):
        dataset = {"type": 58, "binary": binary, "func_type": 1, "id1": name, "x": t, "data": values.copy()}
        dataset |= {"rsp_node": node, "rsp_dir": -3, "ref_node": 0, "ref_dir": 0, "abscissa_spacing": 1}
        dataset |= {
            "abscissa_spec_data_type": 17,
            "ordinate_spec_data_type": 12,
            "orddenom_spec_data_type": 0,
        }
        path.unlink(missing_ok=True)
        pyuff.UFF(str(path)).write_sets(dataset | {"ordinate_axis_units_lab": "g"} | changes)
        datasets += path.read_bytes()
    path.write_bytes(datasets)


def hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, values in datasets.items():
            file[name] = values


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in {"run/tip": X[:, :1].T, "run/root": X[:, 1:].T, "Fs": [[50.0]]}.items():
            file.create_dataset(name, data=values, compression="gzip").attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
        file.create_dataset("note", data=np.full((200, 1), 65, "u2")).attrs["MATLAB_class"] = np.bytes_(
            "char"
        )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def pandas_table(path, names, values):
    """As `DataFrame.to_hdf(format="table")` lays it out."""
    rows = np.zeros(len(values), [("index", "i8"), ("values_block_0", "f8", values.shape[1:])])
    rows["index"], rows["values_block_0"] = np.arange(len(values)), values
    with h5py.File(path, "w") as file:
        file["df/table"] = rows
        file["df"].attrs["pandas_type"] = np.bytes_("frame_table")
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(names, 0))


def pandas_fixed(path):
    names = np.array([b"t", b"tip", b"root"])
    hdf5(
        path,
        {
            "df/axis0": names,
            "df/axis1": np.arange(200),
            "df/block0_items": names,
            "df/block0_values": ROWS[1:],
        },
    )
    with h5py.File(path, "r+") as file:
        file["df"].attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)


def xls(path, **sheets):
    book = xlwt.Workbook()
    for title, rows in (sheets or {"data": ROWS, "about": [["version", 1.1]]}).items():
        sheet = book.add_sheet(title)
        for number, row in enumerate(rows):
            for place, value in enumerate(row):
                sheet.write(number, place, value)
    book.save(path)


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)


def ods(path, extra=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    # LibreOffice fills a sheet up with empty rows.
    empty = '<table:table-cell table:number-columns-repeated="1024"/>'
    empty = f'<table:table-row table:number-rows-repeated="1048000">{empty}</table:table-row>'
    sheet = f'<table:table table:name="data">{rows}{empty}{extra}</table:table>'
    body = f"<office:body><office:spreadsheet>{sheet}</office:spreadsheet></office:body>"
    content = f"<office:document-content>{body}</office:document-content>"
    mimetype = "application/vnd.oasis.opendocument.spreadsheet"
    archive(
        path, {"mimetype": mimetype, "META-INF/manifest.xml": "<manifest:manifest/>", "content.xml": content}
    )


def uff_in_utf16(path):
    uff(path)
    path.write_bytes(path.read_text().replace("\n", " \r\n").encode("utf-16"))


WRITERS = {
    "TDMS": tdms,
    "UFF": uff,
    "UFF, binary": lambda path: uff(path, binary=1),
    "UFF, with its times": lambda path: uff(path, abscissa_spacing=0),
    "UFF in UTF-16": uff_in_utf16,
    "HDF5": lambda path: hdf5(
        path, {"time": T, "channels/tip": X[:, 0], "channels/root": X[:, 1], "gains": [1, 2]}
    ),
    "HDF5, a rate": lambda path: hdf5(path, {"tip": X[:, 0], "root": X[:, 1]}, sample_rate=50),
    "HDF5, records": lambda path: hdf5(path, {"log": np.rec.fromarrays([T, *X.T], names="t,tip,root")}),
    "pandas, table": lambda path: pandas_table(path, ["t", "tip", "root"], np.array(ROWS[1:])),
    "pandas, fixed": pandas_fixed,
    "MATLAB 7.3": matlab_73,
    "PicoScope": lambda path: savemat(
        path, {"tip": X[:, 0], "root": X[:, 1], "Tinterval": 0.02, "Length": 200}, appendmat=False
    ),
    "xls": xls,
    "ods": ods,
    "zip": lambda path: archive(
        path, {"Raw Data.csv": CSV, "meta/time.csv": "a,b\n1,2\n3,4\n", "README": "1\n2\n"}
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_format_is_known_by_its_content_and_gives_its_signals(tmp_path, form):
    WRITERS[form](path := tmp_path / "Meßlauf")
    table = read_signals(path)
    assert sorted(table.channels.names) == ["root", "tip"]
    assert_allclose(table.t, T, atol=1e-9)
    assert_allclose(
        table.values[:, [table.channels.names.index(name) for name in ("tip", "root")]], X, atol=1e-9
    )
    assert UNJUDGED not in "".join(table.warnings)
    if form.startswith(("TDMS", "UFF")):
        assert table.channels.units == ("g", "g")


@pytest.mark.parametrize("form", WRITERS)
def test_a_cut_or_damaged_file_gives_a_sound_table_or_a_message(tmp_path, form, capfd):
    WRITERS[form](path := tmp_path / "run")
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for trial in range(24):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.integers(len(whole), size=3)] = random.integers(256, size=3)
        path.write_bytes(damaged.tobytes() if trial % 2 else whole[: random.integers(len(whole))])
        try:
            table = read_signals(path)
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert np.all(np.diff(table.t) > 0)
            # A Universal File that is cut between its two datasets is a whole one.
            between = form.startswith("UFF") and abs(path.stat().st_size - len(whole) / 2) < 10
            assert trial % 2 or between or table.warnings or table.values.shape == X.shape
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("container", "samples"), [("WAV", "PCM_16"), ("WAVEX", "PCM_24"), ("RF64", "FLOAT")]
)
def test_a_wav_file_gives_each_channel(tmp_path, container, samples):
    soundfile.write(path := tmp_path / "run", X, 50, samples, format=container)
    table = read_signals(path)
    assert (table.channels.names, table.warnings) == (("channel 1", "channel 2"), ())
    assert_allclose(table.t, T)
    assert_allclose(table.values, X, atol=1e-4)


def test_a_cut_off_wav_file_gives_its_samples_and_a_warning(tmp_path):
    soundfile.write(path := tmp_path / "run.wav", X, 50)
    path.write_bytes(path.read_bytes()[:-400])
    table = read_signals(path)
    assert len(table.t) == 100
    assert "cut off" in table.warnings[0]


def test_matlabs_level_4_and_its_text_files_are_read(tmp_path):
    savemat(path := tmp_path / "run.mat", {"A": X[:, 0], "Tstart": -0.5, "Tinterval": 0.02}, format="4")
    assert_allclose(read_signals(path).t, T - 0.5)
    np.savetxt(path, ROWS[1:])
    assert_array_equal(read_signals(path).values, X)


def test_deeplabcuts_hdf5_loses_its_unsure_points(tmp_path):
    names = [("network", "tip", coordinate) for coordinate in ("x", "y", "likelihood")]
    pandas_table(path := tmp_path / "run.h5", names, np.column_stack([X, T > 0]))
    table = read_signals(path, fps=50)
    assert table.channels.names == ("tip_x", "tip_y")
    assert_allclose(table.t, T)
    assert_array_equal(table.values, [[np.nan] * 2, *X[1:]])


def test_a_pickled_object_among_the_names_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    pandas_table(path := tmp_path / "run.h5", [Trap(), "x"], X)
    with pytest.raises(InputError, match="Python objects"):
        read_signals(path, fps=50)
    assert not (tmp_path / "sprung").exists()


def test_hdf5_does_not_lead_into_other_files(tmp_path):
    hdf5(tmp_path / "other.h5", {"root": X[:, 1]})
    hdf5(path := tmp_path / "run.h5", {"t": T, "tip": X[:, 0], "root": h5py.ExternalLink("other.h5", "root")})
    assert read_signals(path).channels.names == ("tip",)


SEVERAL = {
    "TDMS groups": (lambda path: tdms(path, [("a", "x", 50, X[:, 0]), ("b", "x", 25, X[:, 1])]), "b"),
    "TDMS rates": (lambda path: tdms(path, [("run", "x", 50, X[:, 0]), ("run", "y", 25, X[:, 1])]), "run/y"),
    "UFF rates": (lambda path: uff(path, times=(T, 2 * T)), "root"),
    "HDF5 runs": (lambda path: hdf5(path, {"a/t": T, "a/x": X[:, 0], "b/t": 2 * T, "b/x": X[:, 1]}), "b"),
    "zip": (
        lambda path: archive(
            path, {"a.csv": CSV, "b.csv": "t,x\n" + "".join(f"{2 * t},{y}\n" for t, _, y in ROWS[1:])}
        ),
        "b.csv",
    ),
}


@pytest.mark.parametrize("form", SEVERAL)
def test_several_groups_or_rates_are_listed_with_the_option_that_chooses(tmp_path, form):
    write, group = SEVERAL[form]
    write(path := tmp_path / "run")
    with pytest.raises(InputError, match=f"'{group}' .*--group"):
        read_signals(path)
    with pytest.raises(InputError, match=f"no group 'c'.*'{group}'"):
        read_signals(path, group="c")
    table = read_signals(path, group=group)
    assert_allclose(table.t, 2 * T)
    assert_allclose(table.values[:, 0], X[:, 1], atol=1e-9)


def test_a_second_long_sheet_or_variable_rules_out_an_all_clear_until_one_is_chosen(tmp_path):
    xls(tmp_path / "run.xls", first=ROWS, second=ROWS[:101])
    np.savez(tmp_path / "run.npz", first=X[:, 0], second=X[:100, 1], fs=50)
    for path in tmp_path.iterdir():
        table, chosen = read_signals(path), read_signals(path, group="second")
        assert "--group" in table.warnings[0] and table.warnings[0].endswith(UNJUDGED)
        assert (len(table.t), len(chosen.t), chosen.warnings) == (200, 100, ())


def test_uff_channels_without_titles_are_named_by_their_points(tmp_path):
    uff(path := tmp_path / "run.unv", names=("NONE", "NONE"))
    assert read_signals(path).channels.names == ("1-Z", "2-Z")


def test_a_uff_file_of_spectra_is_named_for_what_it_is(tmp_path):
    uff(path := tmp_path / "run.unv", func_type=2, abscissa_spec_data_type=18)
    with pytest.raises(InputError, match="without a time history"):
        read_signals(path)


@pytest.mark.parametrize(
    ("name", "content", "what"),
    [
        ("run.csv", b"PAR1\x15\x04", "Parquet"),
        ("log", b"ULog\x01\x12\x35\x01", "PX4.*ulog2csv"),
        ("run.dxd", bytes(range(256)), "Dewesoft"),
        ("run.csv", b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n", "git lfs pull"),
        ("run.csv", b"\n<!DOCTYPE html>\n<html>1</html>\n", "web page"),
        ("run.zip", b"PK\x03\x04" + bytes(30), "cut off"),
    ],
)
def test_what_cannot_be_read_is_named_for_what_it_is(tmp_path, name, content, what):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=what):
        read_signals(tmp_path / name)


def patched(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def huge_zip(path):
    archive(path, {"a.csv": CSV})
    patched(path, struct.pack("<I", len(CSV)), struct.pack("<I", 2**31))


def huge_npz(path):
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    )
    archive(path, {"x.npy": header.getvalue()})


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10**10,), "f8", chunks=(1000,))


def huge_matlab(path):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    path.write_bytes(
        b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    )


def huge_xls(path):
    xls(path, data=ROWS)
    patched(path, struct.pack("<IIHH", 0, 201, 0, 3), struct.pack("<IIHH", 0, 2**30, 0, 256))


def huge_ods(path):
    cells = (
        '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    )
    ods(path, f"<table:table-row>{cells}</table:table-row>")


def huge_uff(path):
    uff(path)
    patched(path, b"       200         1", b"2000000000         1")


def huge_tdms(path):
    tdms(path)
    patched(path, struct.pack("<IQ", 1, 100), struct.pack("<IQ", 1, 2**40))


def huge_tdms_name(path):
    tdms(path)
    patched(path, struct.pack("<I", 12) + b"/'run'/'tip'", struct.pack("<I", 2**31) + b"/'run'/'tip'")


def wide_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (MAX_COLUMNS + 1,) * 2, "i1")


@pytest.mark.parametrize(
    "write",
    [
        huge_zip,
        huge_npz,
        huge_hdf5,
        huge_matlab,
        huge_xls,
        huge_ods,
        huge_uff,
        huge_tdms,
        huge_tdms_name,
        wide_hdf5,
    ],
)
def test_a_claim_beyond_the_limits_is_refused_before_memory_is_taken(tmp_path, write):
    write(path := tmp_path / "run")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged" if "tdms" in write.__name__ else "limit is"):
            read_signals(path, fps=50)
        assert tracemalloc.get_traced_memory()[1] < 4e6
    finally:
        tracemalloc.stop()
