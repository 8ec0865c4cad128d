"""Every kind of input gives the same signals, and a result draws and shows itself."""

import numpy as np
import pytest

from dashboard.figures.canvas import Figure, axis
from rigcore.errors import InputError
from rigcore.signal_files import read_signals
from rigwatch.cli import main
from rigwatch.command_line.options import SignalOptions
from rigwatch.library.recordings import options_from, read_recording
from rigwatch.library.results import Result

T = np.arange(200) / 50
HEAVE, SPEED = np.sin(13 * T), 10 + np.floor(T)


@pytest.fixture
def path(tmp_path):
    table = np.column_stack([T, SPEED, HEAVE])
    np.savetxt(tmp_path / "wing.csv", table, delimiter=",", header="t,speed,heave", comments="")
    return tmp_path / "wing.csv"


def test_a_file_its_signals_and_its_stored_run_give_the_same_recording(path, tmp_path):
    assert main(["analyze", str(path), "--parameter", "speed", "--out", str(tmp_path), "--no-report"]) == 0
    options = SignalOptions(**options_from(parameter="speed", start=1.0))
    for source in (path, read_signals(path), tmp_path / "wing"):
        recording = read_recording(source, options)
        assert recording.signals.channels.names == ("heave",)
        assert recording.signals.values[:, 0] == pytest.approx(HEAVE[50:])
        assert recording.parameter == pytest.approx(SPEED[50:])


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ((T, HEAVE[1:]), "shape"),
        ((T[::-1], HEAVE), "later"),
        (3, "Give a path"),
        ("nowhere.csv", "not exist"),
    ],
)
def test_what_is_no_recording_is_refused(source, complaint):
    with pytest.raises(InputError, match=complaint):
        read_recording(source, SignalOptions())


class Swing(Result):
    def __str__(self):
        return "<b>heave</b>"

    def _columns(self):
        return {"t": T, "heave": HEAVE}

    def _figures(self):
        figures = [Figure(name, axis("t"), axis(name)) for name in ("heave", "speed")]
        for figure, values in zip(figures, (HEAVE, SPEED), strict=True):
            figure.line(T, values, "#000000")
            figure.level(0, "rest", "#000000")
        return figures


def test_a_result_is_a_figure_a_table_and_text():
    figure = Swing().plot()
    assert [trace.yaxis for trace in figure.data] == ["y", "y2"]
    assert [(shape.xref, shape.yref) for shape in figure.layout.shapes] == [
        ("x domain", "y"),
        ("x2 domain", "y2"),
    ]
    assert figure.layout.yaxis2.domain[1] < figure.layout.yaxis.domain[0]
    assert Swing().to_pandas()["heave"].to_numpy() == pytest.approx(HEAVE)
    assert "&lt;b&gt;heave" in Swing()._repr_html_()
