"""The Prometheus rules and the Grafana dashboard, against promtool and the metrics that are really served."""

import json
import re
from pathlib import Path
from typing import get_args

import pytest
import yaml

from rigcore.assessment import SEVERITIES, STATES, Mode
from rigcore.health.heartbeat import Heartbeat, Latencies, Readings
from rigcore.health.metrics import ASSESSMENT_GAUGES, HeartbeatCollector
from rigcore.health.status import NodeName
from tests.deploy.files import DEPLOY, output_of, read, read_yaml

RULE_TESTS = Path(__file__).with_name("alerts_test.yml")
RULES = [rule for group in read_yaml("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
PANELS = json.loads(read("grafana/dashboards/rigwatch.json"))["panels"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]


@pytest.fixture(scope="module")
def served():
    """The label names of each metric of a rig about which everything is known."""
    collector = HeartbeatCollector()
    readings = Readings(
        0, Latencies(), STATES[0], dict.fromkeys(ASSESSMENT_GAUGES, 1.0), (), True, "x", (Mode(2, -1, -2, 0),)
    )
    for node in get_args(NodeName):
        collector.expect("wing", node)
        collector.hear("wing", Heartbeat(node, readings=readings))
    return {sample.name: set(sample.labels) for family in collector.collect() for sample in family.samples}


def test_promtool_accepts_the_settings_and_the_rules():
    output_of(
        "promtool",
        "check",
        "config",
        DEPLOY / "prometheus/prometheus.yml",
        DEPLOY / "prometheus/kubernetes.yml",
    )
    output_of("promtool", "check", "rules", "--lint-fatal", DEPLOY / "prometheus/alerts.yml")


def test_every_rule_fires_when_it_should_and_only_then():
    assert set(re.findall(r'alertname="(\w+)"', read(RULE_TESTS))) == {rule["alert"] for rule in RULES}
    output_of("promtool", "test", "rules", RULE_TESTS)


def test_the_dashboards_queries_are_valid(tmp_path):
    rules = [
        {"record": f"q{n}", "expr": query.replace("$__rate_interval", "1m")}
        for n, query in enumerate(QUERIES)
    ]
    (tmp_path / "queries.yml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    assert (
        f"{len(QUERIES)} rules found" in output_of("promtool", "check", "rules", tmp_path / "queries.yml")[0]
    )


def test_every_metric_that_is_named_is_served(served):
    files = [RULE_TESTS, *(path for path in DEPLOY.rglob("*") if path.is_file() and path.name != ".env")]
    named = {name for path in files for name in re.findall(r"\brigwatch_\w+", read(path))}
    assert "rigwatch_node_up" in named
    assert named <= served.keys()


def test_every_label_that_is_selected_or_shown_is_on_its_metric(served):
    uses = [(rule["expr"], rule["annotations"]["summary"]) for rule in RULES]
    uses += [(target["expr"], target["legendFormat"]) for panel in PANELS for target in panel["targets"]]
    for query, text in uses:
        labels = set(re.findall(r'(\w+)[=!]~?"', query) + re.findall(r"\{\{(?: \$labels\.)?(\w+)", text))
        for name in re.findall(r"rigwatch_\w+", query):
            assert labels <= served[name], query


@pytest.mark.parametrize(("kind", "severity"), SEVERITIES.items())
def test_each_kind_of_alert_has_one_rule_of_its_severity(kind, severity):
    selectors = [(rule["alert"], re.search(r'kind([=!])~"(.*)"', rule["expr"])) for rule in RULES]
    firing = [
        name for name, found in selectors if found and (found[1] == "=") == bool(re.fullmatch(found[2], kind))
    ]
    assert firing == [f"Rig{severity.title()}"]
