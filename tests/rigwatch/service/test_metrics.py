import json
import shutil
import subprocess
from contextlib import suppress
from urllib.error import HTTPError

import pytest
from prometheus_client.parser import text_string_to_metric_families

from rigcore.config.addresses import free_ports
from tests.rigwatch import scenes
from tests.running import Running, fetch

NAME = 'wing "A"\\1'


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("steady")
    signal = scenes.write_signal(tmp_path / "steady.csv", lambda t: scenes.growth(t + 30), 600)
    (tmp_path / "rig.toml").write_text(f"name = '{NAME}'\n[source]\nuri = '{signal}'\nspeed = 3")
    with Running("run", tmp_path / "rig.toml", "--no-dashboard", "--out", tmp_path / "run") as running:
        running.until(lambda: running.metric("rigwatch_frequency_hertz"))
        yield running


@pytest.mark.skipif(not shutil.which("promtool") or not shutil.which("prometheus"), reason="needs Prometheus")
def test_promtool_accepts_the_metrics_and_prometheus_scrapes_them(run, tmp_path):
    checked = subprocess.run(
        ["promtool", "check", "metrics"], input=run.metrics_text(), text=True, capture_output=True
    )
    assert checked.returncode == 0, checked.stdout + checked.stderr
    job = {"job_name": "rigwatch", "static_configs": [{"targets": [f"127.0.0.1:{run.metrics_port}"]}]}
    (tmp_path / "prometheus.yml").write_text(
        json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": [job]})
    )
    address = f"127.0.0.1:{free_ports(1)[0]}"
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={address}"]

    def scraped():
        with suppress(OSError):
            return json.loads(fetch(f"http://{address}/api/v1/query?query=rigwatch_frequency_hertz"))["data"][
                "result"
            ]

    with subprocess.Popen(["prometheus", *flags], cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
        try:
            (series,) = run.until(scraped, "a scrape")
        finally:
            prometheus.kill()
    assert series["metric"]["rig"] == NAME
    assert float(series["value"][1]) == pytest.approx(scenes.HERTZ, rel=0.01)


def test_metrics_are_right_and_vanish_with_the_node_that_knows_them(run):
    samples = [s for family in text_string_to_metric_families(run.metrics_text()) for s in family.samples]
    assert {sample.labels["rig"] for sample in samples} == {NAME}
    value = {sample.name: sample.value for sample in samples}
    assert value["rigwatch_amplitude"] == pytest.approx(10, rel=0.03)
    assert value["rigwatch_frequency_hertz"] == pytest.approx(scenes.HERTZ, rel=0.01)
    assert value["rigwatch_latency_seconds_count"] == value["rigwatch_frames_total"] > 0
    assert value["rigwatch_frames_dropped_total"] == 0
    assert sum(sample.value for sample in samples if sample.name == "rigwatch_state") == 1
    health = f"http://127.0.0.1:{run.metrics_port}/healthz"
    assert fetch(health) == "ok\n"

    run.node("model").suspend()
    run.until(lambda: run.metric("rigwatch_node_up", node="model") == 0)
    assert run.metric("rigwatch_amplitude") is None
    with pytest.raises(HTTPError, match="503"):
        fetch(health)
    run.node("model").resume()
