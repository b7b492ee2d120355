"""The alert rules and the Grafana dashboard, against what a running gateway exports."""

import json
import re
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from support.hook import Hook
from support.process import until

HERE = Path(__file__).resolve().parent
FILES = HERE.parents[1] / "helm" / "iri-gateway" / "files"
ALERTS, DASHBOARD = FILES / "alerts.yaml", FILES / "grafana-dashboard.json"


def rules_of(document):
    return [rule for group in document["groups"] for rule in group["rules"]]


@pytest.fixture
async def scrape(process, wires, postgres):
    alpha = await wires()
    hook = await wires(Hook())
    process.configure(
        {"id": "alpha", "url": alpha.url},
        postgres_url=postgres.new_database(),
        notify=[hook.upstream.entry(hook.url)],
    )
    await process.serve()
    await process.reaches("alpha", "ok")
    await until(lambda: polled(process))
    return (await process.get(f"{process.url}/metrics")).text


async def polled(process):
    return ("iri_gateway_poll_bytes_total", "alpha") in await process.samples()


def samples_of(scrape):
    return [s for family in text_string_to_metric_families(scrape) for s in family.samples]


def test_the_metrics_follow_prometheus_conventions(promtool, scrape):
    assert "iri_gateway_" in scrape
    assert promtool("check", "metrics", input=scrape) == ""


@pytest.mark.parametrize("file", [ALERTS, DASHBOARD], ids=lambda file: file.stem)
def test_every_metric_named_is_exported(scrape, file):
    named = set(re.findall(r"iri_gateway_\w+", file.read_text()))
    assert named
    assert named <= {sample.name for sample in samples_of(scrape)}


def test_every_panel_and_alert_finds_series_in_a_real_scrape(promtool, scrape, tmp_path):
    def series(sample):
        labels = sample.labels | {"job": "iri-gateway"}
        pairs = ",".join(f"{name}={json.dumps(value)}" for name, value in labels.items())
        return {"series": f"{sample.name}{{{pairs}}}", "values": f"{sample.value:f}+0x5"}

    def finds_series(query):
        variables = {"$namespace": ".*", "$job": "iri-gateway", "$__rate_interval": "5m"}
        query = re.sub(r"\$\w+", lambda variable: variables[variable[0]], query)
        one = [{"labels": "{}", "value": 1}]
        return {"expr": f"group({query})", "eval_time": "5m", "exp_samples": one}

    panels = json.loads(DASHBOARD.read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    for rule in rules_of(YAML().load(ALERTS)):
        selectors = re.findall(r"\w+\{.*?\}", rule["expr"])
        assert selectors
        queries += selectors
    test = {
        "interval": "1m",
        "input_series": [series(sample) for sample in samples_of(scrape)],
        "promql_expr_test": [finds_series(query) for query in queries],
    }
    (file := tmp_path / "queries.json").write_text(json.dumps({"tests": [test]}))
    assert "SUCCESS" in promtool("test", "rules", file)


def test_each_alert_fires_when_it_should(promtool):
    cases = HERE / "alert_cases.yaml"
    assert "SUCCESS" in promtool("test", "rules", cases)
    checks = [check for test in YAML().load(cases)["tests"] for check in test["alert_rule_test"]]
    alerts = {rule["alert"] for rule in rules_of(YAML().load(ALERTS))}
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == alerts
    assert {check["alertname"] for check in checks if not check.get("exp_alerts")} == alerts


def test_the_chart_narrows_every_rule_to_its_release(render, promtool, tmp_path):
    release = render("everything")
    rules = release["prometheusrule"]["spec"]
    (file := tmp_path / "rules.json").write_text(json.dumps(rules))
    count = len(rules_of(YAML().load(ALERTS)))
    assert f"SUCCESS: {count} rules" in promtool("check", "rules", "--lint-fatal", file)
    own = '{{namespace="{namespace}", job="{name}"'.format(**release["service"]["metadata"])
    for rule in rules_of(rules):
        assert rule["expr"].count(own) == rule["expr"].count("iri_gateway_")
