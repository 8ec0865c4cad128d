import re
import subprocess
import sys

import numpy as np
from playwright.sync_api import expect

from dashboard.report import write_model_report, write_report
from dashboard.reports.modes import write_modes_report
from model_node.modal_survey import survey
from rigcore.rig import Rig, Source
from rigcore.signals import Channels, SignalTable
from rigcore.store import Changes, RunReader
from tests.dashboard.browsing import reading
from tests.dashboard.stores import HOSTILE, event, model_view, write, write_run


def report_of(folder):
    with RunReader(folder) as store:
        write_report(store, folder / "report.html")
    return folder / "report.html"


def test_another_process_writes_the_same_bytes_and_needs_no_streamlit(tmp_path):
    first = report_of(write_run(tmp_path / "a", events=[event("onset", 100)]))
    script = (
        "import sys; from pathlib import Path; from dashboard.report import RunReader, write_report;"
        "write_report(RunReader(Path('a')), Path('again.html')); assert 'streamlit' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "again.html").read_bytes() == first.read_bytes()


def test_a_run_without_samples_has_no_verdict_and_no_password(tmp_path):
    write(tmp_path, Changes(facts={"rig": Rig(Source("rtsp://me:hunter2@127.0.0.1/stream"))}))
    text = report_of(tmp_path).read_text(encoding="utf-8")
    assert "No verdict" in text
    assert "rtsp://***@127.0.0.1/stream" in text
    assert "hunter2" not in text


def test_the_reports_open_offline_with_every_figure_and_names_stay_text(tmp_path, tab):
    events = [event("onset", 100, message=HOSTILE), event("onset", 101, "acknowledged", note=HOSTILE)]
    run = report_of(write_run(tmp_path, name=HOSTILE, signal=HOSTILE, unit="<b>", events=events))
    write_model_report(model_view(HOSTILE), tmp_path / "model.html", HOSTILE)
    tab.context.set_offline(True)
    for path, figures in ((tmp_path / "model.html", 5), (run, 15)):
        tab.goto(path.as_uri())
        expect(tab.locator(".js-plotly-plot .xtitle")).to_have_count(figures)
        expect(tab.locator(".ytitle", has_text=HOSTILE).first).to_be_visible()
        assert tab.title() == f"{HOSTILE} · rigwatch"
        assert tab.locator("main img, main b, main a[href]").count() == 0
        assert tab.evaluate("window.injected") is None
    expect(tab.locator(".rw-title")).to_have_text("Onset at 100.0 s")
    expect(reading(tab, "Frequency")).to_have_text("3.000")
    for place in (".rw-name", ".rw-alert q"):
        expect(tab.locator(place)).to_have_text(HOSTILE)


def test_the_modes_report_draws_every_figure_and_names_stay_text(tmp_path, tab):
    t = np.arange(1500) / 50
    x = np.outer(np.exp(-0.3 * t) * np.sin(4 * np.pi * t), [1, -0.5])
    x += np.random.default_rng(0).normal(0, 0.002, x.shape)
    view = survey(SignalTable(Channels((HOSTILE, "b"), ("<b>", "<b>"), ("b",)), t, x))
    write_modes_report(tmp_path / "modes.html", HOSTILE, view, [HOSTILE])
    tab.context.set_offline(True)
    tab.goto((tmp_path / "modes.html").as_uri())
    # The spectrum, the stabilisation diagram, a shape, the record, and a ring-down's two.
    expect(tab.locator(".js-plotly-plot .xtitle")).to_have_count(6)
    expect(tab.locator(".rw-title")).to_have_text(re.compile(r"2\.000 Hz, 2\.3\d% damping"))
    assert tab.locator("main img, main b, main a[href]").count() == 0
    assert tab.evaluate("window.injected") is None
