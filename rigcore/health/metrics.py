"""Prometheus metrics, made at each scrape from the nodes' newest heartbeats. Nothing stale is served."""

import os
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from itertools import accumulate
from socketserver import ThreadingTCPServer
from time import perf_counter

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from rigcore.assessment import SEVERITIES, STATES
from rigcore.config.addresses import cannot_listen
from rigcore.health.heartbeat import LATENCY_BOUNDS_S, Heartbeat, Latencies, Readings
from rigcore.health.mode_slots import occupied
from rigcore.health.status import STALE_AFTER_S, NodeName
from rigcore.rig import Metrics

ASSESSMENT_GAUGES = {
    "amplitude": ("amplitude", "Half the reported signal's peak-to-peak swing, in its unit."),
    "frequency_hz": ("frequency_hertz", "The frequency of the watched mode."),
    "growth_rate": ("growth_rate_per_second", "The real part of the mode's eigenvalue; negative decays."),
    "growth_rate_low": ("growth_rate_low_per_second", "The lower end of the growth rate's 95% interval."),
    "growth_rate_high": ("growth_rate_high_per_second", "The upper end of the growth rate's 95% interval."),
    "damping_ratio": ("damping_ratio", "The damping ratio of the watched mode."),
    "time_to_onset": ("time_to_onset_seconds", "When the damping is forecast to reach zero."),
    "predicted_amplitude": ("predicted_amplitude", "Where the motion is forecast to settle."),
    "parameter": ("parameter", "The operating parameter."),
    "critical_parameter": (
        "critical_parameter",
        "The parameter at which the damping is forecast to be zero.",
    ),
    "flutter_margin": ("flutter_margin", "The lowest margin of any pair of modes over its baseline."),
}
MODE_GAUGES = {
    "mode": ("mode_number", "The number in modes.csv of the mode that holds the slot."),
    "frequency_hz": ("mode_frequency_hertz", "A tracked mode's frequency."),
    "damping_ratio": ("mode_damping_ratio", "A tracked mode's damping ratio."),
    "damping_ratio_low": ("mode_damping_ratio_low", "The lower end of its 95% interval."),
    "damping_ratio_high": ("mode_damping_ratio_high", "The upper end of its 95% interval."),
}


@dataclass
class _Node:
    heartbeat: Heartbeat | None = None
    heard_at: float = -float("inf")
    restarts: int = 0

    @property
    def up(self) -> bool:
        fresh = perf_counter() - self.heard_at < STALE_AFTER_S
        return fresh and self.heartbeat is not None and not self.heartbeat.stalled


class HeartbeatCollector(Collector):
    def __init__(self) -> None:
        self._nodes: dict[tuple[str, NodeName], _Node] = {}

    def expect(self, rig: str, node: NodeName) -> None:
        self._nodes.setdefault((rig, node), _Node())

    def forget(self, rig: str) -> None:
        self._nodes = {
            key: node for key, node in self._nodes.items() if key[0] != rig or key[1] == "dashboard"
        }

    def hear(self, rig: str, heartbeat: Heartbeat) -> None:
        if node := self._nodes.get((rig, heartbeat.node)):
            node.heartbeat, node.heard_at = heartbeat, perf_counter()

    def mark_down(self, rig: str, node: NodeName) -> None:
        if known := self._nodes.get((rig, node)):
            known.heard_at = -float("inf")

    def count_restart(self, rig: str, node: NodeName) -> None:
        self._nodes[rig, node].restarts += 1

    def all_up(self) -> bool:
        return all(node.up for node in list(self._nodes.values()))

    def collect(self) -> Iterable[Metric]:
        nodes = list(self._nodes.items())
        yield from _node_metrics(nodes)
        models = [(rig, node) for (rig, name), node in nodes if name == "model"]
        yield from _stream_metrics([(rig, node.heartbeat or Heartbeat("model")) for rig, node in models])
        beats = [(rig, node.heartbeat) for rig, node in models if node.up and node.heartbeat]
        rigs = [(rig, beat.readings) for rig, beat in beats if beat.readings]
        yield from _rig_metrics(rigs)
        yield from _mode_metrics(rigs)


def _node_metrics(nodes: list[tuple[tuple[str, NodeName], _Node]]) -> Iterator[Metric]:
    labels = ["rig", "node"]
    up = GaugeMetricFamily("rigwatch_node_up", "Whether the node is running and responsive.", labels=labels)
    counters = [
        CounterMetricFamily(f"rigwatch_{name}", text, labels=labels)
        for name, text in (
            ("node_restarts", "Restarts by the supervisor."),
            ("node_frames", "Frames or rows that the node has handled."),
            ("messages_malformed", "Messages that could not be decoded."),
            (
                "connections_dropped",
                "Connections hung up: an oversized message, an unknown key, a lost peer.",
            ),
        )
    ]
    for key, node in nodes:
        beat = node.heartbeat or Heartbeat(key[1])
        up.add_metric(key, node.up)
        for counter, value in zip(
            counters, (node.restarts, beat.frames, beat.malformed, beat.disconnects), strict=True
        ):
            counter.add_metric(key, value)
    yield from (up, *counters)


def _stream_metrics(beats: list[tuple[str, Heartbeat]]) -> Iterator[Metric]:
    frames = CounterMetricFamily(
        "rigwatch_frames", "Frames or rows that reached the model node.", labels=["rig"]
    )
    dropped = CounterMetricFamily("rigwatch_frames_dropped", "Live frames that did not.", labels=["rig"])
    latency = HistogramMetricFamily("rigwatch_latency_seconds", "Capture to model node.", labels=["rig"])
    bounds = [*map(str, LATENCY_BOUNDS_S), "+Inf"]
    for rig, beat in beats:
        frames.add_metric([rig], beat.frames)
        dropped.add_metric([rig], beat.readings.dropped if beat.readings else 0)
        seen = beat.readings.latencies if beat.readings else Latencies()
        latency.add_metric([rig], list(zip(bounds, accumulate(seen.counts), strict=True)), seen.total_s)
    yield from (frames, dropped, latency)


def _rig_metrics(rigs: list[tuple[str, Readings]]) -> Iterator[Metric]:
    state = GaugeMetricFamily("rigwatch_state", "1 for the rig's present state.", labels=["rig", "state"])
    alert = GaugeMetricFamily(
        "rigwatch_alert_active", "1 while such an alert is active.", labels=["rig", "kind"]
    )
    broker = GaugeMetricFamily("rigwatch_mqtt_connected", "Whether the broker is reached.", labels=["rig"])
    signal = GaugeMetricFamily("rigwatch_signal", "1 for the reported signal.", labels=["rig", "signal"])
    gauges = {
        column: GaugeMetricFamily(f"rigwatch_{name}", text, labels=["rig"])
        for column, (name, text) in ASSESSMENT_GAUGES.items()
    }
    for rig, readings in rigs:
        for name in STATES:
            state.add_metric([rig, name], name == readings.state)
        for kind in SEVERITIES:
            alert.add_metric([rig, kind], kind in readings.active_alerts)
        if readings.signal:
            signal.add_metric([rig, readings.signal], 1)
        if readings.broker_connected is not None:
            broker.add_metric([rig], readings.broker_connected)
        for column in readings.values.keys() & gauges.keys():
            gauges[column].add_metric([rig], readings.values[column])
    yield from (state, alert, broker, signal, *gauges.values())


def _mode_metrics(rigs: list[tuple[str, Readings]]) -> Iterator[Metric]:
    modes = [
        ([rig, str(slot)], mode.numbers())
        for rig, readings in rigs
        for slot, mode in occupied(readings.modes)
    ]
    for column, (name, text) in MODE_GAUGES.items():
        gauge = GaugeMetricFamily(f"rigwatch_{name}", text, labels=["rig", "slot"])
        for labels, numbers in modes:
            gauge.add_metric(labels, numbers[column])
        yield gauge


@contextmanager
def serving_metrics(settings: Metrics, collector: HeartbeatCollector) -> Iterator[None]:
    """Serve `/metrics`, and `/healthz`, which is 200 while every node is up and 503 otherwise."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            match self.path.partition("?")[0]:
                case "/metrics":
                    self._answer(200, generate_latest(collector))
                case "/healthz":
                    self._answer(*((200, b"ok\n") if collector.all_up() else (503, b"a node is down\n")))
                case _:
                    self._answer(404, b"see /metrics\n")

        def _answer(self, status: int, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE_PLAIN_0_0_4)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            pass

    # An HTTPServer would first look its own name up, which takes long where no name server answers.
    class Server(ThreadingTCPServer):
        daemon_threads = True
        address_family = socket.AF_INET6 if ":" in settings.address else socket.AF_INET
        allow_reuse_address = os.name != "nt"  # on Windows it would share a port that is in use

        def handle_error(self, *_: object) -> None:
            """A scraper that hangs up is not worth a traceback."""

    try:
        server = Server((settings.address, settings.port), Handler)
    except OSError as error:
        fix = "Choose another with --metrics-port."
        raise cannot_listen(error.errno, settings.address, settings.port, "the metrics", fix) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
