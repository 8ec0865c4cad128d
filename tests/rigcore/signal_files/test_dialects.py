"""Text from solvers, instruments and microcontrollers gives its signals, however it was saved."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rigcore.errors import InputError
from rigcore.signals import UNJUDGED

T = np.arange(120) / 50
X = np.round(np.column_stack([np.sin(14 * T + 1), 0.4 * np.cos(14 * T), np.sin(23 * T)]), 4)


@dataclass(frozen=True)
class Kind:
    header: str
    row: str
    names: str
    """Parted by bars. They stand for a, b and c in turn."""
    fps: float | None = None
    footer: str = ""

    def text(self, t=T, x=X):
        fields = (
            {"n": n + 1, "t": at, "ms": round(1000 * at), "a": a, "b": b, "c": c}
            | {"s": int(at), "cs": round(100 * at) % 100, "ff": round(50 * at) % 50, "burst": n // 4 * 0.08}
            for n, (at, (a, b, c)) in enumerate(zip(t, x, strict=True))
        )
        return self.header + "".join(self.row.format(**row) + "\n" for row in fields) + self.footer


FLUENT = '"tip-rfile"\n"Time Step" "lift etc.."\n'
KINDS = {
    "Fluent": Kind(FLUENT + '("Time Step" "lift" "drag" "flow-time")\n', "{n} {a} {b} {t:g}", "lift|drag"),
    "Fluent, step size": Kind(
        FLUENT + '("Time Step" "flow-time" "delta-time" "tip lift")\n', "{n} {t:g} 0.02 {a}", "tip lift"
    ),
    "Fluent, no time": Kind(FLUENT + '("Time Step" "lift")\n', "{n} {a}", "lift", fps=50),
    "Fluent, XY": Kind(
        '(title "Lift")\n(labels "Flow Time" "Cl")\n\n((xy/key/label "wing")\n',
        "{t:g}\t{a}",
        "Cl",
        footer=")\n",
    ),
    "names of two words": Kind("Time Step lift drag flow time\n", "{n} {a} {b} {t:g}", "lift|drag"),
    "OpenFOAM, probes": Kind(
        "# Probe 0 (1 0 0)\n# Probe 1 (2 0.5 0)\n#   Probe   0   1\n#    Time\n",
        "  {t:g}   {a}   {b}",
        "probe 0|probe 1",
    ),
    "OpenFOAM, newer probes": Kind(
        "# Probe 0 (1 0 0)\n# Probe 1 (2 0 0)\n# Time  0  1\n", "{t:g}  {a}  {b}", "probe 0|probe 1"
    ),
    "OpenFOAM, a vector probe": Kind(
        "# Probe 0 (1 0 0)\n#   Probe   0\n#    Time\n",
        "  {t:g}   ({a} {b} {c})",
        "probe 0_x|probe 0_y|probe 0_z",
    ),
    "OpenFOAM, force": Kind(
        "# Force\n# CofR : (0 0 0)\n#\n# Time \t(total_x total_y total_z)\n",
        "{t:g} \t({a} {b} {c})",
        "total_x|total_y|total_z",
    ),
    "OpenFOAM, forces": Kind(
        "# Forces\n# CofR : (0 0 0)\n# Time   forces(pressure viscous)\tmoments(pressure viscous)\n",
        "{t:g}  \t(({a} {b} {c}) ({a} {b} {c})) (({a} {b} {c}) ({a} {b} {c}))",
        "|".join(
            f"{f}_{p}_{x}" for f in ("forces", "moments") for p in ("pressure", "viscous") for x in "xyz"
        ),
    ),
    "OpenFOAM, a body's state": Kind(
        "# Motion State\n# Angle Units : degrees\n# Time\tcentreOfMass\tomega\n",
        "{t:g}\t({a} {b} {c})\t({a} {b} {c})",
        "|".join(f"{name}_{x}" for name in ("centreOfMass", "omega") for x in "xyz"),
    ),
    "OpenFOAM, coefficients": Kind(
        "# Force coefficients\n# dragDir : (1 0 0)\n# magUInf : 20\n#\n# Time   \tCd   \tCd(f)   \tCl\n",
        "{t:g}   \t{a}\t{b}\t{c}",
        "Cd|Cd(f)|Cl",
    ),
    "OpenFOAM, old probes": Kind(
        "#  x  1  2\n#  y  0  0\n#  z  0  0\n#  Time\n", "{t:g} {a} {b}", "probe 0|probe 1"
    ),
    "OpenFOAM, an average": Kind("# Time\tsum(U)\n", "{t:g}\t({a} {b} {c})", "sum(U)_x|sum(U)_y|sum(U)_z"),
    "SU2, only the computer's time": Kind(
        '"Iteration","CL","Time(min)"\n', "{n}, {a}, {n}.{cs}", "CL", fps=50
    ),
    "a setting called Variables": Kind("Variables = tip, root\nt,tip,root\n", "{t:g},{a},{b}", "tip|root"),
    "Rigol, no time": Kind("CH1V,CH2V,t0 =-3e+00, tInc = 2e-02,\n", "{a},{b},,", "CH1V|CH2V"),
    "Yokogawa": Kind(
        '"TraceName","CH1","CH2"\n"VUnit","V","V"\n"HResolution",2E-02,2E-02\n', ",{a},{b}", "CH1|CH2"
    ),
    "ticks of no known unit": Kind("// Update Rate: 50Hz\nSampleTimeFine\tAcc_X\n", "{ms}0\t{a}", "Acc_X"),
    "Physics Toolbox": Kind("time,gFx\n", "14:03:{s:02}:{cs:02}00,{a}", "gFx"),
    "a summary below": Kind("t,a\n", "{t:g},{a}", "a", footer="Peak,Time\n1.5,0.3\n"),
    "Arduino, a clock before the words": Kind("", "{ms} X:{a} Y:{b}", "X|Y", fps=50),
    "marks around the line": Kind("", "<{t:g},{a},{b}>", "x1|x2"),
    "ROS, the fraction first": Kind("x,nanosec,sec\n", "{a},{cs}0000000,170000000{s}", "x"),
    "ArduPilot in capitals": Kind("LINENO,TIMEUS,GYRX\n", "{n}{s},{ms}000,{a}", "GYRX"),
    "a coloured log": Kind("", "\x1b[0;32mI ({ms}) imu: x={a} y={b}\x1b[0m", "x|y", fps=50),
    "wide brackets": Kind("时间（ms）,tip\n", "{ms},{a}", "tip"),
    "a closing remark": Kind("# Time lift drag\n", "{t:g}\t{a}\t{b}", "lift|drag", footer="End\n"),
    "a checksum": Kind("", "$IMU,{t:g},{a},{b}*4F", "x1|x2"),
    "a Python list": Kind("t,acc\n", '{t:g},"[{a}, {b}, {c}]"', "acc_x|acc_y|acc_z"),
    "Python's tuples": Kind("", "({t:g}, {a}, {b})", "x1|x2"),
    "SU2": Kind(
        '"Time_Iter","Inner_Iter",  "Time(sec)" ,  "Cur_Time" ,  "Time_Step" ,  "CL" ,  "CD"\n',
        "{n}, 0, {n}.25, {t:g}, 0.02, 9, 9\n{n}, 1, {n}.75, {t:g}, 0.02, {a}, {b}",
        "CL|CD",
    ),
    "SU2 for Tecplot": Kind('VARIABLES = \\\n"Time_Iter","Cur_Time","CL"\n', "{n}, {t:g}, {a}", "CL"),
    "Tecplot": Kind(
        'TITLE = "run 3"\nVARIABLES = "Time"\n"tip z"\n"twist"\nZONE T="history"\n'
        " I=120, J=1, F=POINT\n DT=(SINGLE SINGLE SINGLE)\n",
        " {t:.6E} {a}\n {b}",
        "tip z|twist",
    ),
    "OpenFAST": Kind(
        "\nPredictions were generated on 31-Jan-2024 at 12:00:00 using OpenFAST\n\nDescription: 5 MW\n\n"
        "Time      \tTipDxc1   \tRootMyc1\n(s)       \t(m)       \t(kN-m)\n",
        "{t:10.4f}\t{a:.4E}\t{b:.4E}",
        "TipDxc1|RootMyc1",
    ),
    "catman": Kind(
        "HBM_CATMAN_DATAFILE_40\n\n31.01.2024\n14:03\nCHANNELS: 3\nSEPARATOR: 9\n\n"
        "Tip\tRoot\tTime  1 - default sample rate\nmm\tmm\ts\n"
        "dt =20 ms\tdt =20 ms\tdt =20 ms\nfg = 20 Hz\tfg = 20 Hz\t-\n\n",
        "{a}\t{b}\t{t:.2f}",
        "Tip|Root",
    ),
    "catman, no time": Kind(
        "HBM_CATMAN_DATAFILE_40\nTip\tRoot\nmm\tmm\ndt =20 ms\tdt =20 ms\n", "{a}\t{b}", "Tip|Root"
    ),
    "Dewesoft": Kind(
        "Data info\nFile name: wing.dxd\nSample rate: 50\n\nEvents\nEvent Type\tEvent\tTime\tComment\n"
        "1\tstoring started\t0\t\n20\tkeyboard\t1.5\t\n2\tstoring stopped\t2.4\t\n\n"
        "Data1\nTime (s)\tAI 1 (g)\tAI 2 (g)\n",
        "{t:g}\t{a}\t{b}",
        "AI 1 (g)|AI 2 (g)",
    ),
    "Rigol, settings": Kind(
        '"Number of Data points =",120,\n"Sampling Frequency (Hz)=",50,\n"Channel Data","CH 1","CH 2"\n'
        '"Pos (V) = ",0.1,-1\n"Scale (V/DIV) = ",0.5,0.2\n"Minimum (V) = ",-1,-0.4\n'
        '"Time (s)","Voltage (V)","Voltage (V)"\n',
        "{t:g},{a},{b}",
        "CH 1|CH 2",
    ),
    "Rigol, X": Kind("X,CH 1 (V),CH 2 (V)\n", "{t:.8f},{a},{b}", "CH 1 (V)|CH 2 (V)"),
    "a stated rate": Kind(
        "Device,DAQ 7\nSampling rate,0.05 kHz\nPoint,tip,root\n", "{n},{a},{b}", "tip|root"
    ),
    "a stated interval": Kind("# dt = 20 ms\n# tip root\n", "{a} {b}", "tip|root"),
    "a stated rate gives the unit": Kind("Sample rate: 50 Hz\ntime,tip\n", "{ms},{a}", "tip"),
    "remarks below the names": Kind("Time,tip,root\nslot 1,slot 2,slot 3\n", "{t:g},{a},{b}", "tip|root"),
    "Kinovea, hundredths": Kind(
        "#Kinovea Trajectory data export\n#T X Y\n", "0:00:{s:02}:{cs:02} {a} {b} ", "X|Y"
    ),
    "Kinovea, a named track": Kind(
        "#Kinovea Trajectory data export\n#T X Y\n\n# left wing tip\n", "{t:g} {a} {b}", "X|Y"
    ),
    "Kinovea, key images": Kind(
        "Key images\nName,Time (s)\n"
        + "".join(f"{n}.00,{n}\n" for n in range(9))
        + "\ntip\nTime (s),X (cm),Y (cm)\n",
        "{t:g},{a},{b}",
        "X (cm)|Y (cm)",
    ),
    "a timecode in frames": Kind("Timecode,x\n", "01:00:{s:02}:{ff:02},{a}", "x"),
    "ROS": Kind(
        "header.stamp.sec,header.stamp.nanosec,frame_id,x\n", "170000000{s},{cs}0000000,imu,{a}", "x"
    ),
    "ROS, no header": Kind("", "170000000{s},{cs}0000000,imu,{a},{b}", "x1|x2"),
    "PX4": Kind("timestamp,timestamp_sample,xyz[0],xyz[1]\n", "{ms}900,{ms}000,{a},{b}", "xyz[0]|xyz[1]"),
    "Betaflight": Kind(
        '"looptime",125\n"loopIteration","time","gyroADC[0]"\n', "{n},{ms}000,{a}", "gyroADC[0]"
    ),
    "ArduPilot": Kind(
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
        "FMT, 130, 19, ATT, Qff, TimeUS,Roll,Pitch\n"
        "FMT, 131, 75, MSG, QZ, TimeUS,Message\nMSG, 0, ArduPlane V4.5.0\n",
        "ATT, {ms}000, {a}, {b}",
        "Roll|Pitch",
    ),
    "Arduino, words": Kind(
        "MPU6050 found!\nRange: 8 g\n\n", "Acceleration X: {a}, Y: {b}, Z: {c} m/s^2", "X|Y|Z", fps=50
    ),
    "Arduino, plotter": Kind("", "millis:{ms},ax:{a},ay:{b}", "ax|ay"),
    "Arduino, equals": Kind("Sample rate: 50 Hz\n", "aX = {a} | aY = {b}", "aX|aY"),
    "Arduino, a line each": Kind(
        "",
        "Acceleration X: {a}, Y: {b} m/s^2\nRotation X: {c} rad/s\n",
        "Acceleration X|Y|Rotation X",
        fps=50,
    ),
    "Arduino, headings": Kind("", "linear:\n  x: {a}\nangular:\n  x: {b}\n---", "linear x|angular x", fps=50),
    "Arduino, one label": Kind("", "accel:\t{a}\t{b}\t{c}", "accel_x|accel_y|accel_z", fps=50),
    "Teleplot": Kind("", ">tip:{a}\n>root:{b}", "tip|root", fps=50),
    "JSON lines": Kind("", '{{"t": {t:g}, "acc": {{"x": {a}, "y": {b}}}}}', "x|y"),
    "serial stamps": Kind(
        "14:03:06.900 -> Ready!\n14:03:06.950 -> 7,0.1\n", "14:03:{burst:06.3f} -> {ms},{a},{b}", "x1|x2"
    ),
    "serial stamps alone": Kind("14:03:00.000 -> tip root\n", "14:03:{burst:06.3f} -> {a} {b}", "tip|root"),
    "serial stamps and words": Kind("", "[2024-01-31 14:03:{burst:06.3f}] X: {a}\tY: {b}", "X|Y"),
}


def check(table, kind, t=T, x=X):
    names = tuple(kind.names.split("|"))
    assert table.channels.names == names
    assert_allclose(table.t - table.t[0], t, atol=1e-6)
    assert_array_equal(table.values, np.tile(x, 4)[:, : len(names)])
    assert UNJUDGED not in "".join(table.warnings)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_programs_text_gives_its_signals_at_their_times(read, kind, encoding, line_end):
    kind = KINDS[kind]
    check(read(kind.text().replace("\n", line_end).encode(encoding), fps=kind.fps), kind)


@pytest.mark.parametrize("kind", KINDS)
def test_the_true_rate_changes_nothing(read, kind):
    check(read(KINDS[kind].text(), fps=50), KINDS[kind])


@pytest.mark.parametrize("kind", [name for name in KINDS if name != "ArduPilot"])
@pytest.mark.parametrize("mark", ".,")
def test_semicolons_and_decimal_commas_change_nothing(read, kind, mark):
    kind = KINDS[kind]
    text = Kind(kind.header.replace(",", ";"), kind.row.replace(",", ";"), "", footer=kind.footer).text()
    body = text[len(kind.header) :].replace(".", mark)
    check(read(text[: len(kind.header)] + body, fps=kind.fps), kind)


@given(st.sampled_from(list(KINDS)), st.integers(0, 2**32), st.integers(-6, 4), st.integers(60, 200))
def test_any_values_come_back_from_any_dialect(read, kind, seed, exponent, rows):
    kind, t = KINDS[kind], np.arange(rows) / 50
    x = np.vectorize(lambda value: float(f"{value:.3e}"))(
        np.random.default_rng(seed).normal(0, 10.0**exponent, (rows, 3))
    )
    check(read(kind.text(t, x), fps=kind.fps), kind, t, x)


@pytest.mark.parametrize("kind", KINDS)
def test_random_typing_in_a_dialect_gives_a_sound_table_or_a_message(read, kind):
    random, clean = np.random.default_rng(0), KINDS[kind].text(T[:40], X[:40])
    for _ in range(8):
        text = clean
        for place in random.integers(len(text) // random.choice([1, 8]), size=3):
            text = (
                text[:place]
                + "".join(random.choice(list(',;\t "\n.-e0:#x()[='), random.integers(3)))
                + text[place + 1 :]
            )
        try:
            table = read(text, fps=KINDS[kind].fps)
        except InputError as error:
            assert "table.csv: " in str(error)
        else:
            assert table.values.shape == (len(table.t), len(set(table.channels.names)))
            assert np.all(np.diff(table.t) > 0)


@pytest.mark.parametrize("kind", ["OpenFOAM, a vector probe", "Tecplot", "Arduino, a line each", "ArduPilot"])
def test_a_dialect_holds_beyond_the_first_block(read, kind):
    kind, t = KINDS[kind], np.arange(24_000) / 50
    x = np.round(np.random.default_rng(0).normal(size=(len(t), 3)), 4)
    check(read(kind.text(t, x), fps=kind.fps), kind, t, x)


def test_tecplots_blocks_hold_one_variable_after_the_other(read):
    numbers = np.concatenate([T, X[:, 0]]).reshape(-1, 5)
    text = "VARIABLES = t, lift\nZONE I=120, DATAPACKING=BLOCK\n" + "\n".join(
        " ".join(map(str, row)) for row in numbers
    )
    check(read(text), Kind("", "", "lift"))


def test_a_missing_number_in_tecplot_shifts_nothing(read):
    with pytest.raises(InputError, match="Line 4 does not have a number for each"):
        read("VARIABLES = t, a, b\n0 1 2\n0.1 1 2\n0.2 1\n0.3 1 2\n")


def test_the_computers_time_in_a_solvers_history_does_not_time_the_flow(read):
    with pytest.raises(InputError, match="no time column"):
        read(KINDS["SU2, only the computer's time"].text())


def test_a_continued_fluent_run_repeats_its_header(read):
    kind = KINDS["Fluent"]
    check(read(kind.text().replace("\n61 ", f"\n{kind.header}61 ")), kind)


def test_units_behind_named_numbers_are_read(read):
    assert read(KINDS["Arduino, a line each"].text(), fps=50).channels.units == ("m/s^2", "m/s^2", "rad/s")


def test_an_ardupilot_log_lists_its_messages_and_then_their_instances(read):
    header = KINDS["ArduPilot"].header + "FMT, 132, 19, IMU, QBf, TimeUS,I,GyrX\n"
    text = Kind(header, "ATT, {ms}000, {c}, {c}\nIMU, {ms}000, 0, {a}\nIMU, {ms}000, 1, {b}", "").text()
    with pytest.raises(InputError, match=r"'IMU' \(I, GyrX\), 'ATT' \(Roll, Pitch\).*--group"):
        read(text)
    check(read(text, group="imu"), Kind("", "", "I0_GyrX|I1_GyrX"))
    check(read(text, group=["IMU", "I0"]), Kind("", "", "GyrX"))


def test_a_header_with_more_words_than_columns_gives_no_signal_a_wrong_name(read):
    table = read(Kind("t tip lift drag\n", "{t:g} {a} {b}", "").text())
    assert table.channels.names == ("x1", "x2")
    assert "4 words for 3 columns" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (Kind("t,a,load\n", "{t:g},{a},{b} furlongs", "").text(), "Column load was left out"),
        (Kind("t,a,b,rest\n", "{t:g},{a},{b},gain={c}", "").text(), "Column rest was left out"),
        (Kind("t,a,raw\n", "{t:g},{a},0x{ms:X}", "").text(), "Column raw was left out"),
        (Kind("t,a\n", "{t:g},{a}\n,{b}", "").text(), "rows with numbers were skipped"),
        (
            Kind("t,a\n", "{t:g},{a}", "").text() + Kind("t,angle\n", "{t:g},{b}", "").text(),
            "begins at line 122",
        ),
        (
            Kind("t,a\n", "{t:g},{a}", "").text(T[:50], X[:50]) + Kind("t,b\n", "{t:g},{b}", "").text(),
            "stands above",
        ),
        (
            Kind("", "t:{t:g} a:{a}", "").text(np.arange(1100) / 50, np.ones((1100, 3))) + "b:1.5\n" * 40,
            "skipped",
        ),
    ],
    ids=["units", "words", "hexadecimal", "no time", "table below", "table above", "a late name"],
)
def test_numbers_that_are_left_out_rule_out_an_all_clear(read, text, cause):
    assert any(cause in warning and warning.endswith(UNJUDGED) for warning in read(text).warnings)


@pytest.mark.parametrize("cell", ["ok", "2024-01-31", "frame {n}", "img_{n}.png", "v1.2", "run 3", "14:03"])
def test_a_column_of_remarks_does_not(read, cell):
    assert read(Kind("t,a,note\n", "{t:g},{a}," + cell, "").text()).warnings == ()
