import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from msgspec.structs import replace

from rigcore.assessment import AlertEvent, Assessment, ModeReading
from rigcore.errors import InputError
from rigcore.rows import Layout, Rows
from rigcore.signals import Channels
from rigcore.store import STORE_FILE, Changes, RunReader, RunWriter, evidence_path
from rigcore.store.exports import export_tables
from rigcore.store.reader import sqlite_uri
from rigcore.store.schema import STORE_FORMAT
from rigwatch.exporting import summarise
from tests.running import read_csv, read_events, wait_until

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format1" / STORE_FILE
LAYOUT = Layout(Channels(("x",), ("mm",), ("x",)))
ONSET = AlertEvent("rig-1", "rig", "onset", "critical", "raised", 0.5, "It grows.")


def ramp(first, count):
    frame = np.arange(first, first + count, dtype=float)
    return Rows(LAYOUT, np.column_stack((frame / 100, frame, 0 * frame, np.sin(frame))))


def assessed(t, modes=2, signal="x"):
    readings = (ModeReading(t, n, 2.0 * n, 0.04, 0.03, 0.05, 1.5, signal, 12.0) for n in range(1, modes + 1))
    return Assessment(t, "stable", signal, flutter_margin=0.75, modes=tuple(readings))


def dump(folder, query):
    with closing(sqlite3.connect(folder / STORE_FILE)) as database:
        return database.execute(query).fetchall()


def write(folder, *changes, **options):
    with closing(RunWriter(folder, **options)) as writer:
        for one in (Changes(facts={"layout": LAYOUT}), *changes):
            writer.write(one)


def test_a_stretch_comes_back_exactly(tmp_path):
    write(tmp_path, Changes(rows=[ramp(0, 1500)]), Changes(rows=[ramp(1500, 700)]))
    with RunReader(tmp_path) as store:
        assert store.span() == (0, 21.99)
        np.testing.assert_array_equal(store.rows(5, 16).matrix, ramp(500, 1101).matrix)


@pytest.mark.parametrize("count", [50_000, 600_000])
def test_an_envelope_loses_no_peak(tmp_path, count):
    rows = ramp(0, count)
    rows.signals[12_345], rows.signals[777] = 9.0, np.nan
    write(tmp_path, Changes(rows=[rows]))
    with RunReader(tmp_path) as store:
        envelope = store.envelope(points=200)
    assert len(envelope.t) <= 200
    assert envelope.high.max() == 9.0
    assert envelope.t[envelope.high.argmax()] == pytest.approx(123.45, abs=count / 100 / 200 + 5.12)


def test_retention_bounds_the_size_and_keeps_alerts_and_the_newest_samples(tmp_path):
    blocks = (
        Changes(rows=[ramp(1000 * i, 1000)], assessments=[assessed(10 * i, 24, "x" * 200)])
        for i in range(300)
    )
    write(tmp_path, Changes(events=[ONSET]), *blocks, max_bytes=2**20)
    assert (tmp_path / STORE_FILE).stat().st_size < 1.1 * 2**20  # of 11 MB written
    with RunReader(tmp_path) as store:
        kept = store.rows()
        assert store.events() == [ONSET]
        assert next(store.modes()).t == next(store.states()).t >= kept.t[0]
    assert len(kept) > 20_000
    np.testing.assert_array_equal(kept.frame, np.arange(300_000 - len(kept), 300_000))


def test_a_killed_writer_leaves_whole_transactions(tmp_path):
    script = f"""
import sys
from pathlib import Path
sys.path[:0] = {sys.path!r}
from tests.rigcore.test_store import *
writer = RunWriter(Path(sys.argv[1]))
for i in range(100_000):
    states = [Assessment(7 * i, "stable", "x")]
    writer.write(Changes([ramp(700 * i, 700)], states, facts={{"layout": LAYOUT}}))
"""

    def well_under_way():
        if not (tmp_path / STORE_FILE).exists():
            return False
        with RunReader(tmp_path) as store:
            return (store.span() or (0, 0))[1] > 1000

    with subprocess.Popen([sys.executable, "-c", script, tmp_path]) as writer:
        try:
            wait_until(well_under_way)
        finally:
            writer.kill()
    with RunReader(tmp_path) as store:
        np.testing.assert_array_equal(store.rows().frame, np.arange(700 * len(list(store.states()))))


def test_a_newer_store_says_to_upgrade(tmp_path):
    write(tmp_path)
    with closing(sqlite3.connect(tmp_path / STORE_FILE)) as database:
        database.execute(f"PRAGMA user_version = {STORE_FORMAT + 1}")
    for opener in (RunReader, RunWriter):
        with pytest.raises(InputError, match="Upgrade rigwatch"):
            opener(tmp_path)


def test_a_file_that_is_no_store_is_refused_and_left_alone(tmp_path):
    (tmp_path / STORE_FILE).write_text("notes " * 100)
    for opener in (RunReader, RunWriter):
        with pytest.raises(InputError, match="not a database"):
            opener(tmp_path)
    assert (tmp_path / STORE_FILE).read_text() == "notes " * 100


def test_a_store_with_a_damaged_page_gets_a_message(tmp_path):
    write(tmp_path, Changes(rows=[ramp(0, 5000)]))
    whole = (tmp_path / STORE_FILE).read_bytes()
    (tmp_path / STORE_FILE).write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\xff"))
    with pytest.raises(InputError, match=r"run\.sqlite: .*malformed"), RunReader(tmp_path) as store:
        store.rows()


def test_any_folder_name_and_a_windows_share_make_a_uri_that_sqlite_takes(tmp_path):
    write(tmp_path / "50% #2 翼", Changes(events=[ONSET]))
    with RunReader(tmp_path / "50% #2 翼") as store:
        assert store.events() == [ONSET]
    assert sqlite_uri(PureWindowsPath(r"C:\my runs\run.sqlite")) == "file:///C:/my%20runs/run.sqlite"
    assert sqlite_uri(PureWindowsPath(r"\\lab\data\run.sqlite")) == "file:////lab/data/run.sqlite"


def test_exports_leave_unknown_values_empty_and_keep_names_as_text(tmp_path):
    layout = Layout(Channels(("=nan_x",), ("px",), ("=nan_x",)), ("=nan",), ((0, 0, 9, 9),))
    lost = Rows.of_frame(layout, 0.25, 7, True, np.array([[np.nan, np.nan, np.nan, 0.1]]), np.array([np.nan]))
    write(tmp_path, Changes([lost], [Assessment(0.25, "blind", "=nan_x")], [ONSET], facts={"layout": layout}))
    with RunReader(tmp_path) as store:
        export_tables(store, tmp_path)
    assert (tmp_path / "tracks.csv").read_text().splitlines() == [
        "t,frame,'=nan_x,'=nan_y,'=nan_angle,'=nan_score,repeated",
        "0.250000000,7,,,,0.1000,1",
    ]
    (state,) = read_csv(tmp_path / "states.csv")
    assert (state["signal"], state["amplitude"], state["growth_rate"]) == ("'=nan_x", "", "")
    assert (
        read_events(tmp_path)[0].items()
        >= {"id": "rig-1", "kind": "onset", "event": "raised", "t": 0.5}.items()
    )


def test_an_alert_id_cannot_lead_a_clip_out_of_its_folder(tmp_path):
    assert evidence_path(tmp_path, "../../x/y-1").parent == tmp_path / "evidence"


def test_each_alert_gets_its_own_clip_or_none(tmp_path):
    names = ("wing [*]/é-1", "wing [*]/é-2")
    events = [AlertEvent(name, "wing", "onset", "critical", "raised", 0.5, "It grows.") for name in names]
    write(tmp_path, Changes(events=events))
    clip = evidence_path(tmp_path, names[1])
    with RunReader(tmp_path) as store:
        assert [alert.clip for alert in store.alerts()] == [None, None]
        clip.parent.mkdir()
        clip.touch()
        assert [alert.clip for alert in store.alerts()] == [None, clip]


def test_the_margin_the_modes_and_an_alerts_frequency_and_time_are_exported(tmp_path):
    event = replace(ONSET, frequency_hz=4.0, time=datetime(2026, 3, 1, 14, 5, 9, tzinfo=UTC))
    unsure = Assessment(2.0, "stable", "x", modes=(ModeReading(2.0, 7, 3.5, 0.1, np.nan, np.nan, 1.0, "=y"),))
    write(tmp_path, Changes([], [assessed(1.0), unsure], [event]))
    with RunReader(tmp_path) as store:
        export_tables(store, tmp_path)
        assert store.events() == [event]
    assert (tmp_path / "modes.csv").read_text().splitlines() == [
        "t,mode,frequency_hz,damping_ratio,damping_ratio_low,damping_ratio_high,amplitude,signal,parameter",
        "1.000000000,1,2,0.04,0.03,0.05,1.5,x,12",
        "1.000000000,2,4,0.04,0.03,0.05,1.5,x,12",
        "2.000000000,7,3.5,0.1,,,1,'=y,",
    ]
    assert [row["flutter_margin"] for row in read_csv(tmp_path / "states.csv")] == ["0.75", ""]
    assert read_events(tmp_path)[0].items() >= {"frequency_hz": 4.0, "time": "2026-03-01T14:05:09Z"}.items()


def test_thinning_keeps_every_mode(tmp_path):
    write(tmp_path, Changes(assessments=[assessed(float(t)) for t in range(40)]))
    with RunReader(tmp_path) as store:
        thinned = [(reading.t, reading.mode) for reading in store.modes(10, 35, step=10)]
    assert thinned == [(t, mode) for t in (14, 24, 34, 35) for mode in (1, 2)]


def test_a_notice_leaves_the_verdict_ok(tmp_path):
    forced = AlertEvent("forced-1", "rig", "forced", "notice", "raised", 0.5, "It is driven.")
    write(tmp_path, Changes([], [assessed(1.0)], [forced]))
    summary = summarise(tmp_path)
    assert (summary.verdict, summary.first_alert) == ("ok", None)
    assert summary.line().endswith("notice forced at 0.5 s, no warning.")


@pytest.mark.parametrize("archived", [False, True])
def test_a_store_of_format_1_is_read_without_being_changed(tmp_path, monkeypatch, archived):
    shutil.copy(FORMAT_1, tmp_path)
    if archived:
        (tmp_path / STORE_FILE).chmod(0o444)
        monkeypatch.setattr(os, "access", lambda *_: False)  # root may write to any folder
    with RunReader(tmp_path) as store:
        assert list(store.modes()) == []
        assert np.isnan(store.last_state().flutter_margin)
        assert {(event.frequency_hz, event.time) for event in store.events()} == {(None, None)}
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [FORMAT_1.read_bytes()]


def test_a_writer_migrates_format_1_and_loses_nothing(tmp_path):
    shutil.copy(FORMAT_1, tmp_path)
    tables = ("facts", "blocks", "states", "events", "models")
    before = {table: dump(tmp_path, f"SELECT * FROM {table}") for table in tables}
    with RunReader(tmp_path) as open_meanwhile:
        RunWriter(tmp_path).close()
        assert len(list(open_meanwhile.states())) == len(before["states"])
    before["states"] = [(*row, None) for row in before["states"]]
    assert {table: dump(tmp_path, f"SELECT * FROM {table}") for table in tables} == before
    write(tmp_path / "new")
    for query in ("SELECT name, sql FROM sqlite_master ORDER BY name", "PRAGMA user_version"):
        assert dump(tmp_path, query) == dump(tmp_path / "new", query)
    write(tmp_path, Changes(assessments=[assessed(21.0)]))
    with RunReader(tmp_path) as store:
        assert store.last_state().flutter_margin == 0.75
        assert tuple(store.modes()) == assessed(21.0).modes


def test_a_migration_that_fails_halfway_leaves_format_1_whole(tmp_path):
    shutil.copy(FORMAT_1, tmp_path)
    dump(tmp_path, "CREATE TABLE modes (note)")
    before = dump(tmp_path, "SELECT * FROM states, pragma_user_version")
    with pytest.raises(InputError, match="Cannot write the run store"):
        RunWriter(tmp_path)
    assert dump(tmp_path, "SELECT * FROM states, pragma_user_version") == before
