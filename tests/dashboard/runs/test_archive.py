import os

from dashboard.host import Plan, Run
from dashboard.runs.archive import known_runs
from rigcore.store import STORE_FILE


def test_the_plans_runs_come_first_and_once_and_then_the_archives_newest_first(tmp_path):
    for age, name in enumerate(["now", "batch/b", "wing", "batch/a", ".hidden/c"]):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / STORE_FILE).touch()
        os.utime(tmp_path / name / STORE_FILE, (1e9 - age, 1e9 - age))
    plan = Plan((Run("wing", tmp_path / "now"),), archive=tmp_path)
    assert [run.name for run in known_runs(plan)] == ["wing", "batch/b", "./wing", "batch/a"]


def test_an_archive_that_does_not_exist_yet_is_empty(tmp_path):
    assert known_runs(Plan(archive=tmp_path / "runs")) == []
