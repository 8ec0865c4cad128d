"""What users' programs and stored files rely on. Add to these lists; never change or remove an entry."""

import inspect
import json
import shutil
import tomllib
from operator import attrgetter
from pathlib import Path

import msgspec
import numpy as np
import pytest

import rigwatch
from model_node.service.resuming import baseline_of, find_run
from model_node.service.topics import Topics, state_payload
from rigcore.assessment import MODE_COLUMNS, SEVERITIES, STATE_COLUMNS, STATES, Mode
from rigcore.health.metrics import HeartbeatCollector
from rigcore.rig import Modelling, Source
from rigcore.rigfile import load_rig
from rigcore.store import RunReader
from rigwatch.cli import build_app, main
from rigwatch.run_folders import Place, place_of
from streamer.rigs import open_simulation, simulate_signals
from tests.rigwatch import scenes
from tests.rigwatch.scenes import stored
from tests.running import read_csv, read_events
from tracker_node.tracker import warm_up

FORMAT_1 = Path(__file__).parent / "fixtures" / "format1"
FORMAT_2 = FORMAT_1.with_name("format2")

PICTURES = "--box --lock --start --end --fps"
MONITORING = f"{PICTURES} --column --parameter --model --amplitude-limit --sensitivity --forced-hz"
MONITORING += " --baseline"
RUNNING = (
    f"{MONITORING} --out --speed --duration --record --no-dashboard --dashboard-port --metrics-port --mqtt"
)
RUNNING += " --resume"
OPTIONS = {
    "demo": RUNNING,
    "setup": f"{RUNNING} --rig-file",
    "run": RUNNING,
    "doctor": f"{PICTURES} --duration",
    "view": "--dashboard-port",
    "analyze": f"{MONITORING} --out --no-report --jobs --scheduler",
    "export": "--no-report",
    "track": f"{PICTURES} --out --overlay",
    "fit": f"{PICTURES} --column --parameter --out --json --dim --delays --lag --manifold-order --order"
    " --values --values-from",
    "predict": "--duration --out --start",
    "simulate": "--out",
    "node": "--out --speed --duration --metrics-port --dashboard-port",
    "keys": "",
    "modes": f"{PICTURES} --column --out --json --magnify",
    "boundary": f"{PICTURES} --column --parameter --values --values-from --direction --unit --out --json",
}


@pytest.mark.parametrize("command", OPTIONS)
def test_commands_keep_their_options(command):
    arguments = build_app()[command].assemble_argument_collection()
    assert set(OPTIONS[command].split()) <= {name for argument in arguments for name in argument.names}


@pytest.mark.parametrize(
    "command", ["demo", "setup", "run", "doctor", "analyze", "fit", "predict", "modes", "boundary"]
)
def test_commands_keep_their_options_for_signal_files(command):
    arguments = build_app()[command].assemble_argument_collection()
    assert {"--time", "--time-unit", "--group"} <= {name for argument in arguments for name in argument.names}


def test_the_choices_for_a_signal_file_keep_their_names(tmp_path):
    keys = {"time": "tau", "time_unit": "ms", "group": "run 1"}
    (tmp_path / "rig.toml").write_text(
        "[source]\nuri = 'a.tdms'\n" + "".join(f"{k} = '{v}'\n" for k, v in keys.items())
    )
    source = load_rig(tmp_path / "rig.toml").source
    assert {key: getattr(source, key) for key in keys} == keys
    assert {*keys, "fps", "start", "end", "keep"} <= set(inspect.signature(rigwatch.read_signals).parameters)


@pytest.mark.parametrize(
    ("name", "leading"),
    [
        ("Tracker", "first_frame boxes"),
        ("Tracker.update", "self frame t"),
        ("fit", "runs"),
        ("load_model", "path"),
        ("Model.predict", "self t x duration"),
        ("Model.save", "self path"),
        ("Model.at", "self value"),
        ("Model.diagram", "self"),
        ("track", "video boxes"),
        ("analyze", "source"),
        ("modes", "source"),
        ("boundary", "inputs"),
        ("Monitor", "model"),
        ("Monitor.update", "self t x parameter"),
    ],
)
def test_python_names_keep_their_arguments(name, leading):
    parameters = list(inspect.signature(attrgetter(name)(rigwatch)).parameters.values())
    count = len(leading.split())
    assert [parameter.name for parameter in parameters[:count]] == leading.split()
    assert all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in parameters[count:])


def test_values_keep_their_names():
    assert all(getattr(rigwatch, name) for name in rigwatch.__all__)
    assert all(hasattr(rigwatch.Pose, name) for name in ("x", "y", "angle", "score", "lost"))
    assert ",".join(STATE_COLUMNS).startswith(
        "t,state,signal,amplitude,frequency_hz,growth_rate,growth_rate_low,growth_rate_high,damping_ratio,"
        "time_to_onset,predicted_amplitude,parameter,critical_parameter,critical_parameter_low,"
        "critical_parameter_high,flutter_margin"
    )
    assert ",".join(MODE_COLUMNS).startswith(
        "t,mode,frequency_hz,damping_ratio,damping_ratio_low,damping_ratio_high,amplitude,signal,parameter"
    )
    assert {*STATE_COLUMNS, "alerts"} <= set(rigwatch.Assessment.__struct_fields__)
    assert {"learning", "quiet", "stable", "marginal", "growing", "limit_cycle", "blind"} <= set(STATES)
    for severity, kinds in {
        "notice": "forced",
        "warning": "damping_loss basin_margin flutter_margin past_fold",
        "critical": "onset limit_cycle amplitude",
        "health": "target_lost source_down model_mismatch disk_full mqtt_refused",
    }.items():
        assert {SEVERITIES[kind] for kind in kinds.split()} == {severity}


def test_what_the_first_manual_showed_keeps_its_import_path():
    assert callable(warm_up)
    assert simulate_signals("sim://flutter?duration=1").channels.names == ("pitch",)
    assert open_simulation(Source("sim://shimmy?duration=1")).rig().targets


def test_results_keep_their_keys_and_columns(tmp_path, capsys):
    t, files = np.arange(1500) / 50, [str(tmp_path / f"U{speed}.csv") for speed in (1, 2, 3)]
    for speed, file in enumerate(files, 1):
        x = np.exp(-0.1 * (5 - speed) * (t - 5)) * np.sin(4 * np.pi * t) * (t > 5)
        x += 1e-3 * np.random.default_rng(speed).standard_normal(len(t))
        np.savetxt(file, np.column_stack([t, x]), delimiter=",", header="t,x", comments="")

    def printed(*words):
        assert main([*words, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    def has(row, names):
        return set(names.split()) <= row.keys()

    found, ratios = printed("modes", files[0]), "damping_ratio damping_ratio_low damping_ratio_high"
    assert has(found["modes"][0], f"frequency_hz {ratios} shape")
    assert has(found["ring_downs"][0], "t signal amplitude frequency_hz damping_ratio")
    found = printed("boundary", *files, "--values", "1,2,3", "--out", str(tmp_path / "test"))
    assert has(found, "parameter unit onset hopf fold kind direction evidence reason next_point points")
    assert has(found["onset"], "value low high frequency_hz")
    assert has(found["points"][0], "value outcome modes")
    row = read_csv(tmp_path / "test" / "points.csv")[0]
    assert has(row, f"value outcome mode frequency_hz {ratios} amplitude signal input start end")
    assert main(["analyze", files[0], "--out", str(tmp_path / "results"), "--no-report"]) == 0
    row = read_csv(tmp_path / "results" / "summary.csv")[0]
    assert has(row, "main_frequency_hz main_damping_ratio main_signal main_kind ring_downs lost_share")
    assert has(row, "largest_amplitude unit lowest_damping_ratio")
    result = rigwatch.analyze(files[0])
    assert all(
        hasattr(result, name) for name in ("verdict", "states", "alerts", "modes", "plot", "to_pandas")
    )


def test_automatic_targets_keep_their_keys(tmp_path):
    (tmp_path / "rig.toml").write_text(
        "[source]\nuri = '0'\n[auto_targets]\nregion = [0, 0, 90, 80]\ncount = 5"
    )
    wanted = load_rig(tmp_path / "rig.toml").auto_targets
    assert (wanted.region, wanted.count) == ((0, 0, 90, 80), 5)


def test_metrics_and_topics_keep_their_names():
    names = """frames frames_dropped latency_seconds state amplitude frequency_hertz growth_rate_per_second
        growth_rate_low_per_second growth_rate_high_per_second damping_ratio time_to_onset_seconds
        predicted_amplitude parameter critical_parameter alert_active mqtt_connected node_up node_restarts
        node_frames messages_malformed connections_dropped flutter_margin signal mode_number
        mode_frequency_hertz mode_damping_ratio mode_damping_ratio_low mode_damping_ratio_high"""
    assert {f"rigwatch_{name}" for name in names.split()} <= {m.name for m in HeartbeatCollector().collect()}
    for topic in ("alert", "state", "status", "parameter"):
        assert getattr(Topics("wing"), topic) == f"rigwatch/wing/{topic}"


def test_a_rig_file_of_format_1_opens_whole():
    rig = load_rig(FORMAT_1 / "rig.toml")
    written = tomllib.loads((FORMAT_1 / "rig.toml").read_text(encoding="utf-8"))

    def holds(loaded, value):
        if isinstance(value, dict):
            return all(holds(loaded[key], item) for key, item in value.items())
        if isinstance(value, list):
            return all(holds(*pair) for pair in zip(loaded, value, strict=True))
        return loaded == value or Path(loaded) == FORMAT_1 / value

    assert written.pop("version") == 1
    assert holds(msgspec.to_builtins(rig), written)


def test_a_run_store_of_format_1_opens_whole(tmp_path):
    """It holds 20 s of `tests.rigwatch.scenes.growth` at 30 fps, with its onset acknowledged."""
    shutil.copy(FORMAT_1 / "run.sqlite", tmp_path)
    assert main(["export", str(tmp_path)]) == 0
    t, x = np.array([(row["t"], row["p1_x"]) for row in read_csv(tmp_path / "tracks.csv")], float).T
    assert len(t) == 600
    np.testing.assert_allclose(x - scenes.CENTRE_X, scenes.growth(t), atol=0.1)
    assert float(read_csv(tmp_path / "states.csv")[-1]["amplitude"]) == pytest.approx(10, rel=0.02)
    onset = [(event["event"], event["note"]) for event in read_events(tmp_path) if event["kind"] == "onset"]
    assert onset[0] == ("raised", "")
    assert ("acknowledged", "seen") in onset
    (cycle,) = rigwatch.load_model(tmp_path / "run-model.json").limit_cycles()
    assert cycle.amplitude == pytest.approx(10, rel=0.02)
    with RunReader(tmp_path) as store:
        assert store.rig().targets[0].box == (64, 44, 32, 32)
        assert store.status().frames == 600
        assert store.preview().jpeg.startswith(b"\xff\xd8")
        assert store.model().view.limit_cycles[0].stable
        assert store.outlook().forecast
    found = find_run(tmp_path, stored(tmp_path, RunReader.rig))
    assert rigwatch.Monitor(memory=found.past.memory).memory()


def test_a_rig_file_names_its_reference_picture_and_baseline_relative_to_itself(tmp_path):
    (tmp_path / "rig.toml").write_text(
        "[source]\nuri = '0'\nreference_picture = 'wing.png'\n[model]\nbaseline = 'runs/monday'"
    )
    rig = load_rig(tmp_path / "rig.toml")
    assert Path(rig.source.reference_picture) == tmp_path / "wing.png"
    assert Path(rig.model.baseline) == tmp_path / "runs" / "monday"


def test_a_run_store_of_format_1_is_resumed_by_its_own_rig_and_serves_as_a_baseline(tmp_path):
    shutil.copy(FORMAT_1 / "run.sqlite", tmp_path)
    rig = stored(tmp_path, RunReader.rig)
    assert place_of(rig, tmp_path) == Place(tmp_path, "resumed")
    past = baseline_of(msgspec.structs.replace(rig, model=Modelling(baseline=str(tmp_path))))
    assert (past.events, bool(past.memory), past.model.origin) == ((), True, "learned")


def test_a_run_store_of_format_2_opens_whole(tmp_path):
    """It holds 80 s from a live camera: modes at 4 and 6.5 Hz, then a tone at 9 Hz, at airspeed 12.5."""
    shutil.copy(FORMAT_2 / "run.sqlite", tmp_path)
    assert main(["export", str(tmp_path)]) == 0
    modes = read_csv(tmp_path / "modes.csv")
    assert (len(modes), {(row["signal"], row["parameter"]) for row in modes}) == (49, {("p1_x", "12.5")})
    newest = {row["mode"]: float(row["frequency_hz"]) for row in modes}
    assert (newest["2"], newest["3"]) == pytest.approx((4, 6.5), rel=0.05)
    assert float(read_csv(tmp_path / "states.csv")[-1]["flutter_margin"]) == pytest.approx(1, abs=0.2)
    (event,) = read_events(tmp_path)
    assert (event["kind"], event["severity"], event["time"]) == (
        "forced",
        "notice",
        "2026-12-24T10:41:50.837359Z",
    )
    assert event["frequency_hz"] == pytest.approx(9, rel=0.01)
    found = find_run(tmp_path, stored(tmp_path, RunReader.rig))
    assert (found.status.frames, found.status.parameter.value, found.undelivered) == (2401, 12.5, ())


def test_the_mqtt_state_and_settings_keep_their_keys(tmp_path):
    modes = (Mode(4.0, -1.0, -1.2, -0.8),)
    state = json.loads(state_payload(rigwatch.Assessment(0.0, "stable", "x"), modes, 0.0, 30))
    assert (state["time"], state["expires"]) == ("1970-01-01T00:00:00Z", "1970-01-01T00:00:30Z")
    keys = "slot mode frequency_hz damping_ratio damping_ratio_low damping_ratio_high signal"
    assert set(keys.split()) <= state["modes"][0].keys()
    (tmp_path / "rig.toml").write_text(
        "[source]\nuri = '0'\n[mqtt]\nurl = 'mqtt://localhost'\nstate_expiry = 60\nparameter_expiry = 2.5"
    )
    mqtt = load_rig(tmp_path / "rig.toml").mqtt
    assert (mqtt.state_expiry, mqtt.parameter_expiry) == (60, 2.5)
