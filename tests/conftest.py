"""Fixtures for all tests, and the rule that nothing is skipped in CI."""

import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The tests run side by side, and a thread pool in each would only make them fight for cores.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
    os.environ.setdefault(variable, "1")

# The tests start hundreds of processes. Without cached bytecode, each would compile the project anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

LONG_FILES_FIRST = (
    "tests/rigwatch/",
    "tests/dashboard/",
    "tests/model_node/onset/",
    "tests/test_",
    "tests/model_node/",
    "tests/",
)
"""A file is one process's job. With the short ones last, no core idles while a long one finishes."""


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """All that is imported stays, and each search of it for garbage would hold up the test cameras."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONG_FILES_FIRST])


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real clips and measurements, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RIGWATCH_REFERENCE_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip("no reference data: set RIGWATCH_REFERENCE_DATA")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skipped test is a failure in CI: {report.longrepr}"
    return report
