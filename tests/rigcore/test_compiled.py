"""A kernel runs wherever its cache cannot: each case is a new process with a kernel of its own."""

import os
import subprocess
import sys

KERNEL = """
import logging
from rigcore.compiled import compiled, vectorised

logging.basicConfig(level=logging.INFO)
twice = compiled(lambda x: 2 * x)
half = vectorised(lambda x: x / 2)
print(twice(3), half(3), sum(twice.stats.cache_hits.values()))
"""


def run_kernel(folder, prelude=""):
    (folder / "kernel.py").write_text(KERNEL)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")}
    command = [sys.executable, "-B", "-c", f"{prelude}\nimport kernel"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr


def test_it_runs_when_neither_the_install_nor_the_home_can_be_written_to(tmp_path):
    for name in ("__pycache__", "home"):  # a file in a folder's place stops root too
        (tmp_path / name).touch()
    results, said = run_kernel(tmp_path)
    assert results == ["6", "1.5", "0"]
    assert "NUMBA_CACHE_DIR" in said


def test_it_runs_on_a_full_disk(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert run_kernel(tmp_path, full)[0] == ["6", "1.5", "0"]


def test_a_cache_that_a_power_cut_emptied_is_made_anew(tmp_path):
    run_kernel(tmp_path)
    for path in (tmp_path / "__pycache__").iterdir():
        path.write_bytes(b"")
    assert [run_kernel(tmp_path)[0] for _ in range(2)] == [["6", "1.5", "0"], ["6", "1.5", "1"]]
