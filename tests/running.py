"""Starting the real command from tests and benchmarks, and waiting on what it does."""

import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from rigcore.config.addresses import free_ports

COMMAND = [sys.executable, "-P", "-m", "rigwatch"]
PATIENCE_S = 180
"""Long enough for a first run to compile its kernels on a busy machine. Only a failure waits it out."""


def wait_until(condition, what="the condition", timeout=PATIENCE_S):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.05)
    return value


def rigwatch(*arguments, **options):
    """Run a command to its end."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )


def read_csv(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def read_events(folder):
    path = Path(folder) / "alerts.jsonl"
    return (
        [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()] if path.exists() else []
    )


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as response:
        return response.read().decode()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    """`rigwatch run`, `demo`, `setup`, `view` or `node` in the background, on free ports.

    Leaving the context ends the nodes in order. The run's files are only exported by `stop`, or at its end.
    """

    def __init__(self, *arguments, prefix=(), cwd=None, env=None):
        self.dashboard_port, self.metrics_port = free_ports(2)
        self.url = f"http://127.0.0.1:{self.dashboard_port}"
        ports = ["--dashboard-port", self.dashboard_port]
        ports += [] if arguments[0] == "view" else ["--metrics-port", self.metrics_port]
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115 (closed on exit)
        self._scratch = tempfile.TemporaryDirectory()
        self._supervises = arguments[0] != "node"
        self.process = subprocess.Popen(
            [*prefix, *COMMAND, *map(str, [*arguments, *ports])],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=subprocess.STDOUT,
            cwd=cwd,
            env=os.environ | {"TMPDIR": self._scratch.name} | (env or {}),
        )

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        try:
            if self._supervises and self.process.poll() is None:
                nodes = self.children()
                self.process.kill()
                wait_until(lambda: not any(map(alive, nodes)), "the nodes to end", timeout=30)
            self.stop()
        finally:
            self.process.kill()
            if kind is not None:
                print(self.output())
            self._log.close()
            self._scratch.cleanup()

    def output(self):
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    def until(self, condition, what="the condition", timeout=PATIENCE_S):
        """As `wait_until`, but fails at once if the command has ended."""

        def checked():
            ended = self.process.poll() is not None
            value = condition()
            assert value or not ended, f"the command ended before {what}"
            return value

        return wait_until(checked, what, timeout)

    def wait_for_page(self):
        self.until(lambda: "Dashboard: " in self.output(), "the page's address")
        return self.url

    def metrics_text(self):
        with suppress(OSError):
            return fetch(f"http://127.0.0.1:{self.metrics_port}/metrics")
        return ""

    def metric(self, name, **labels):
        """The value, or None if it is absent."""
        # Tests ask twenty times a second, and parsing every line would cost as much as a node does.
        lines = [line for line in self.metrics_text().splitlines() if line.startswith(name)]
        families = text_string_to_metric_families("\n".join(lines))
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return next((sample.value for sample in samples if labels.items() <= sample.labels.items()), None)

    def wait_for_frames(self, more=10, **labels):
        """Until that many more frames have reached the model node."""
        before = self.metric("rigwatch_frames_total", **labels) or 0
        self.until(lambda: (self.metric("rigwatch_frames_total", **labels) or 0) >= before + more, "frames")

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def node(self, name):
        """The `psutil.Process` of a node."""

        def find():
            with suppress(psutil.Error):
                return next((c for c in self.children() if alive(c) and c.cmdline()[-1:] == [name]), None)

        return self.until(find, f"the {name} node")

    def stop(self):
        """Ctrl-C. Returns the exit status."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGINT)
        return self.process.wait(30)
