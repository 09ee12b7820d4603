"""The alert rules and the dashboard in deploy/, against promtool and against /metrics."""

import json
import os
import re
import shutil
import subprocess

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.fake_network import FakeNetwork
from tests.samples import ROOT, SCRIPTS, circuit, substrate
from tests.test_api import client_of

DEPLOY, CASES = ROOT / "deploy", ROOT / "tests" / "alerts.yaml"
DASHBOARD = json.loads((DEPLOY / "dashboard.json").read_text())
GROUPS = yaml.safe_load((DEPLOY / "alerts.yaml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
# Labels: the scrape adds these, and this controller has neither parallel cables nor probes.
OF_PROMETHEUS, OF_EMPTY_FAMILIES = ("job", "instance"), ("cable", "network")


@pytest.fixture
def promtool():
    if not (program := shutil.which("promtool") or shutil.which("promtool", path=SCRIPTS)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("promtool is not installed")

    def run(*arguments, text=None):
        done = subprocess.run([program, *arguments], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.fixture(scope="module")
def metrics():
    """Those of a controller whose one network has been counted, and was cut off for a while."""
    net = FakeNetwork(substrate("ab bc"))
    net.add(circuit("a", "c", "none"))
    for up in (False, True):
        net.run(4)
        net.set_port(("a", 1), up)
    net.run(12)
    client = client_of(net)
    client.get("/healthz")
    return client.get("/metrics").text


def test_promtool_accepts_the_files_and_each_alert_fires_when_it_should(promtool, write):
    promtool("check", "config", DEPLOY / "prometheus.yaml")
    promtool("test", "rules", CASES)
    cases = (
        its
        for test in yaml.safe_load(CASES.read_text())["tests"]
        for its in test["alert_rule_test"]
    )
    assert {its["alertname"] for its in cases if "exp_alerts" in its} == {r["alert"] for r in RULES}
    # Grafana fills in the ranges.
    queries = (re.sub(r"\$__\w+", "5m", query) for query in QUERIES)
    rules = [{"record": f"query{n}", "expr": query} for n, query in enumerate(queries)]
    promtool("check", "rules", write("queries.yaml", {"groups": [{"name": "all", "rules": rules}]}))


def test_every_metric_and_label_that_they_name_is_exported(metrics):
    families = list(text_string_to_metric_families(metrics))
    labels = {f.name + "_total" * (f.type == "counter"): [] for f in families if not f.samples}
    for sample in (sample for family in families for sample in family.samples):
        labels.setdefault(sample.name, []).append(sample.labels)
    variables = [its["query"] for its in DASHBOARD["templating"]["list"]]
    for query in (*QUERIES, *variables, *(rule["expr"] for rule in RULES)):
        named = re.findall(r"\b((?:survnet|process)_\w+)(?:\{(.*?)\})?", query)
        for name, matchers in named:
            assert name in labels, query
            for key, value in re.findall(r'(\w+)=~?"(.*?)"', matchers):
                # A network has one state at a time, and `survnet_networks` has them all.
                found = labels["survnet_networks" if name == "survnet_network_state" else name]
                if "$" not in value:
                    assert value in {its.get(key) for its in found}, query
        known = {*OF_PROMETHEUS, *OF_EMPTY_FAMILIES}.union(
            *(k for name, _ in named for k in labels[name])
        )
        for grouped in re.findall(r"\b(?:by|on|ignoring) \((.*?)\)", query):
            assert known >= set(grouped.split(", ")), query


def test_the_metrics_have_each_networks_record(metrics):
    samples = (its for family in text_string_to_metric_families(metrics) for its in family.samples)
    found = {its.name: its.value for its in samples if its.labels == {"network": "net"}}
    wanted = {"availability_ratio": 0.8, "watched_seconds": 20, "down_seconds": 4, "outages": 1}
    assert {key: found[f"survnet_network_{key}"] for key in wanted} == pytest.approx(wanted)
