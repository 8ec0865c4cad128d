import json
import re

import numpy as np
import plotly.graph_objects as go
import pytest
from msgspec.structs import replace

from dashboard.elements.wording import Lead
from dashboard.figures.canvas import Figure, axis
from dashboard.figures.model import curve_figures, evidence_figures
from dashboard.figures.signals import add_forecast, signal_figure
from dashboard.figures.stretch import parameter_figures, stretch_figures
from dashboard.figures.trends import damping_figure
from dashboard.runs.spectrogram import spectrogram
from dashboard.runs.trend import Trend, damping_percent
from rigcore.assessment import Assessment, Outlook
from rigcore.rows import Rows
from rigcore.signals import Channels, SignalTable
from rigcore.store import Changes, Envelope, RunReader
from rigcore.views.model import Backbone
from tests.dashboard.stores import event, model_view, write, write_coalescence, write_run

LEAD = Lead("pitch", "deg", 0)


def store_of(folder, t, x):
    rows = Rows.of_table(SignalTable(Channels(("x",), ("",), ("x",)), t, x[:, None]), 0)
    write(folder, Changes([rows], facts={"layout": rows.layout}))
    return RunReader(folder)


def test_every_figure_is_valid_for_plotly_and_every_axis_has_a_unit(tmp_path):
    with RunReader(write_run(tmp_path, events=[event("onset", 100)])) as store:
        figures = stretch_figures(store, LEAD, LEAD, store.span())
        figures += parameter_figures(store)
    with RunReader(write_coalescence(tmp_path / "two modes")) as store:
        figures += [*stretch_figures(store, LEAD, LEAD, store.span()), *parameter_figures(store)]
    add_forecast(figures[0], Outlook(forecast_t=(120.0, 121.0), forecast=(0.0, 1.0)))
    figures += [*curve_figures(model_view(), 1.5, [(0, 1), (1, 0)]), *evidence_figures(model_view())]
    assert len(figures) == 24
    for figure in figures:
        layout = go.Figure(json.loads(figure.to_json())).layout
        for side in (layout.xaxis, layout.yaxis):
            assert side.ticktext or re.search(r"\(.+\)$", side.title.text), figure.title


def test_two_modes_backbones_show_their_shifts_and_name_their_frequencies():
    modes = [Backbone([0.0, 1.0], hz, [-1.0, -1.0]) for hz in ([100.0, 99.0], [200.0, 201.0])]
    _, backbones, _ = curve_figures(replace(model_view(), backbones=modes))
    shown = {trace["name"]: trace["y"][-1] for trace in backbones.traces}
    assert shown == pytest.approx({"100.0 Hz": -1, "200.0 Hz": 0.5})


def test_the_damping_ratio_is_that_of_a_mass_on_a_spring():
    ratio, natural = 0.3, 10.0
    frequency_hz = natural * np.sqrt(1 - ratio**2) / (2 * np.pi)
    assert damping_percent(-ratio * natural, frequency_hz) == pytest.approx(30)


def test_figures_are_scaled_to_the_large_slow_mode_and_not_to_the_most_assessed_one():
    fast = [Assessment(t, "stable", "x", 0.1, 20.0) for t in np.arange(0, 5, 0.05)]
    slow = [Assessment(t, "stable", "x", 5.0, 2.0) for t in np.arange(5, 10, 0.5)]
    assert Trend.of(fast + slow).typical_frequency() == 2


def test_a_thinned_trend_keeps_its_old_points_as_it_grows_and_always_its_newest():
    states = [Assessment(t, "stable", "x") for t in np.arange(0, 30, 0.25).tolist()]
    assert Trend.of(states[:90]).thinned(10).t.tolist() == [9.75, 19.75, 22.25]
    assert Trend.of(states[5:]).thinned(10).t.tolist() == [9.75, 19.75, 29.75]
    assert not len(Trend.of([]).thinned(10).t)


def test_the_damping_trend_is_carried_on_to_zero_at_the_onset():
    states = [Assessment(t, "stable", "x", 1, 3, -1 + t / 100, time_to_onset=100 - t) for t in (0.0, 60.0)]
    figure = damping_figure(Trend.of(states), (0, 60), states[-1])
    assert (figure.traces[-1]["x"], figure.traces[-1]["y"]) == ([100], [0])
    assert figure.x["range"][1] > 100
    assert figure.y["range"][0] < 0


def test_an_alerts_label_points_away_from_the_nearer_edge():
    figure = Figure("", axis("", (0, 10)), axis(""))
    for t in (0.5, 9.5):
        figure.instant(t, "Onset", "#ff0000")
    assert [label["xanchor"] for label in figure.labels] == ["left", "right"]


@pytest.mark.parametrize("exact", [True, False])
def test_no_line_is_drawn_across_a_gap(exact):
    t = np.r_[0:10, 100:110].astype(float)
    values = np.sin(t)[:, None]
    figure = signal_figure(Envelope(t, values, values, exact), LEAD, (0, 110))
    assert np.nanmax(np.abs(np.diff(figure.traces[0]["x"]))) == 1


@pytest.mark.parametrize(("hz", "rate", "seconds"), [(0.2, 30, 600), (3, 60, 4000), (200, 5000, 2)])
def test_the_spectrogram_shows_a_sine_at_its_frequency_and_amplitude(tmp_path, hz, rate, seconds):
    t = np.arange(seconds * rate) / rate
    with store_of(tmp_path, t, 500 + 2 * np.sin(2 * np.pi * hz * t)) as store:
        spectra = spectrogram(store, 0, t[0], t[-1], hz)
    assert spectra.frequency_hz[spectra.amplitude.argmax(axis=0)] == pytest.approx(hz, rel=0.04)
    assert spectra.amplitude.max(axis=0) == pytest.approx(2, rel=0.05)


def test_the_spectrogram_is_blank_where_the_target_was_lost(tmp_path):
    t = np.arange(6000) / 60
    with store_of(tmp_path, t, np.where(abs(t - 50) < 10, np.nan, np.sin(20 * t))) as store:
        spectra = spectrogram(store, 0, 0, 100, 3.2)
    blank = np.isnan(spectra.amplitude).all(axis=0)
    assert blank[abs(spectra.t - 50) < 10].all()
    assert not blank[abs(spectra.t - 50) > 13].any()


@pytest.mark.parametrize(
    "x", [[1.0], [np.nan] * 200, [5.0] * 200, [1e300, -1e300] * 100, [1e-300, 0.0] * 100]
)
def test_a_degenerate_signal_still_gives_figures(tmp_path, x):
    with store_of(tmp_path, np.arange(len(x)) / 10, np.array(x)) as store:
        figures = stretch_figures(store, LEAD, LEAD, store.span())
    assert all(json.loads(figure.to_json())["layout"] for figure in figures)
