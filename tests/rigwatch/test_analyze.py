import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir

import distributed
import numpy as np
import pytest

from tests.rigwatch import scenes
from tests.running import read_csv, rigwatch, wait_until


@pytest.fixture
def archive(tmp_path):
    return [
        scenes.write_signal(tmp_path / "monday" / "wing.csv", scenes.growth, 20),
        scenes.write_signal(tmp_path / "tuesday" / "wing.csv", scenes.decay, 20),
    ]


def test_a_bad_file_does_not_stop_the_rest_and_one_table_has_every_verdict(archive, tmp_path, command):
    (tmp_path / "=notes.csv").write_text("no numbers here")
    inputs = [archive[0], tmp_path / "=notes.csv", tmp_path / "missing.csv", archive[1]]
    status, _, errors = command("analyze", *inputs, "--out", tmp_path / "out", "--no-report")
    assert status == 2
    assert len(errors.splitlines()) == 2
    rows = read_csv(tmp_path / "out" / "summary.csv")
    assert [(row["folder"], row["verdict"]) for row in rows] == [
        ("wing", "critical"),
        ("", "error"),
        ("", "error"),
        ("wing-2", "ok"),
    ]
    assert float(rows[3]["frequency_hz"]) == pytest.approx(scenes.HERTZ, rel=0.01)
    assert not (tmp_path / "out" / "wing" / "report.html").exists()


def test_a_file_whose_numbers_were_left_out_is_never_ok(archive, tmp_path, command):
    header, *rows = archive[1].read_text().splitlines()
    archive[1].write_text(f"{header},load\n" + "".join(f"{row},{row.split(',')[1]} stone\n" for row in rows))
    status, output, errors = command("analyze", archive[1], "--out", tmp_path / "out")
    assert (status, read_csv(tmp_path / "out" / "summary.csv")[0]["verdict"]) == (0, "undecided")
    assert "Column load was left out" in errors and "not judged" in output
    assert "No verdict" in (tmp_path / "out" / "wing" / "report.html").read_text(encoding="utf-8")


def test_the_time_its_unit_and_the_group_are_chosen_by_options(tmp_path, command):
    t = np.arange(1000) / 50
    rows = [np.column_stack([motion(t), 1e6 * t]) for motion in (scenes.growth, scenes.decay)]
    np.savetxt(tmp_path / "history", np.concatenate(rows), "%.5f", header="x tau")
    options = ["--time", "tau", "--time-unit", "us", "--group", "2", "--no-report"]
    assert command("analyze", tmp_path / "history", "--out", tmp_path / "out", *options)[0] == 0
    (row,) = read_csv(tmp_path / "out" / "summary.csv")
    assert (row["verdict"], float(row["frequency_hz"])) == ("ok", pytest.approx(scenes.HERTZ, rel=0.01))


def test_a_batch_resumes_and_redoes_only_what_has_changed(archive, tmp_path, command):
    def analyze(path, *options):
        status, output, _ = command("analyze", path, "--out", tmp_path / "out", "--no-report", *options)
        assert status == 0
        return output

    assert "Kept" not in analyze(archive[0])
    assert "Kept" in analyze(archive[0])
    assert "wing-2" in analyze(archive[1])  # another file of the same name takes nothing from the first
    assert "Kept" not in analyze(archive[0], "--end", 10)
    assert float(read_csv(tmp_path / "out" / "wing" / "states.csv")[-1]["t"]) <= 10
    shutil.copy(archive[1], archive[0])
    assert "no alert" in analyze(archive[0], "--end", 10)


def test_a_failed_analysis_leaves_the_good_one_in_place(archive, tmp_path, command):
    assert command("analyze", archive[0], "--out", tmp_path, "--no-report")[0] == 0
    before = {path: path.read_bytes() for path in (tmp_path / "wing").iterdir()}
    assert command("analyze", archive[0], "--out", tmp_path, "--column", "y")[0] == 2
    assert {path: path.read_bytes() for path in (tmp_path / "wing").iterdir()} == before


def test_an_input_is_never_overwritten_by_an_export(tmp_path, command):
    path = scenes.write_signal(tmp_path / "states" / "states.csv", scenes.decay, 5)
    before = path.read_bytes()
    status, _, errors = command("analyze", path, "--out", tmp_path)
    assert (status, path.read_bytes()) == (2, before)
    assert "is also an input" in errors


def test_one_inputs_results_never_overwrite_another_input(archive, tmp_path, command):
    other = scenes.write_signal(tmp_path / "out" / "wing" / "states.csv", scenes.decay, 5)
    before = other.read_bytes()
    status, _, errors = command("analyze", archive[0], other, "--out", tmp_path / "out")
    assert (status, other.read_bytes()) == (2, before)
    assert "is also an input" in errors


def test_a_dask_cluster_writes_the_same_files_also_when_a_worker_is_killed(
    archive, growing_video, tmp_path, command
):
    (tmp_path / "clip.toml").write_text(
        f"[source]\nuri = '{growing_video}'\n[[target]]\nname = 'p1'\nbox = [{scenes.BOX}]"
    )
    # Relative to a folder that the workers are not in.
    inputs = [*(path.relative_to(tmp_path) for path in archive), "clip.toml"]
    with chdir(tmp_path):
        assert command("analyze", *inputs, "--out", "local")[0] == 0
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
        ThreadPoolExecutor() as pool,
    ):
        pids = client.run(os.getpid)
        options = ("--out", "cluster", "--scheduler", cluster.scheduler_address)
        done = pool.submit(rigwatch, "analyze", *inputs, *options, cwd=tmp_path)
        busy = wait_until(
            lambda: [worker for worker, tasks in client.processing().items() if tasks], "a task"
        )
        os.kill(pids[busy[0]], signal.SIGKILL)
        assert done.result().returncode == 0, done.result().stderr
    files = [
        path.relative_to(tmp_path / "local") for path in (tmp_path / "local").rglob("*") if path.is_file()
    ]
    assert len(files) >= 17
    assert len(files) == sum(path.is_file() for path in (tmp_path / "cluster").rglob("*"))
    assert [
        f for f in files if (tmp_path / "local" / f).read_bytes() != (tmp_path / "cluster" / f).read_bytes()
    ] == []


@pytest.fixture
def tunnel(tmp_path):
    """The airspeed comes first, and the heave decays at 2 Hz with a damping ratio of 1%."""
    t = np.arange(600) / 30
    airspeed, heave = 20 + 0.1 * t, 5 * np.exp(-0.04 * np.pi * t) * np.sin(4 * np.pi * t)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(t)))
    rows = np.column_stack([t, airspeed + noise[0], heave + noise[1]])
    np.savetxt(
        tmp_path / "tunnel.csv", rows, delimiter=",", header="t,Airspeed [m/s],Heave [mm]", comments=""
    )
    return tmp_path / "tunnel.csv"


def test_an_oscillation_is_judged_whichever_column_holds_it(tunnel, tmp_path, command):
    status, output, errors = command("analyze", tunnel, "--out", tmp_path / "out", "--no-report")
    assert (status, "warning" in errors) == (0, False)
    assert "Main mode at 2 Hz in Heave [mm], damping ratio 1%" in output and "no alert" in output
    assert read_csv(tmp_path / "out" / "summary.csv")[0]["verdict"] == "ok"


@pytest.mark.parametrize("option", ["--column=heave", "--parameter=airspeed"])
def test_a_column_is_found_without_its_unit_and_its_damping_is_told(option, tunnel, tmp_path, command):
    _, output, errors = command("analyze", tunnel, option, "--out", tmp_path / "out", "--no-report")
    (row,) = read_csv(tmp_path / "out" / "summary.csv")
    assert (errors, row["verdict"], row["signal"]) == ("", "ok", "Heave [mm]")
    assert float(row["damping_ratio"]) == pytest.approx(0.01, rel=0.03)
    assert float(output.partition("damping ratio ")[2].partition("%")[0]) == pytest.approx(1, rel=0.03)
