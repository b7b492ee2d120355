"""The values that fit the chart to a cluster's conventions, and the chart as a subchart."""

import json
import shutil

import pytest
from ruamel.yaml import YAML

NAME = "facility-status"
SELECTOR = {"app.kubernetes.io/name": "iri-gateway", "app.kubernetes.io/instance": "status"}


@pytest.fixture(scope="module")
def release(render):
    return render("platform")


def test_every_object_has_the_name_and_the_labels_and_no_selector_changes(release):
    names = {manifest["metadata"]["name"] for manifest in release.values()}
    assert names == {NAME, f"{NAME}-metrics"}
    for manifest in (*release.values(), release["deployment"]["spec"]["template"]):
        assert manifest["metadata"]["labels"].items() >= (SELECTOR | {"team": "hpc"}).items()
    assert release["servicemonitor"]["metadata"]["labels"]["release"] == "monitoring"
    assert release["deployment"]["spec"]["selector"]["matchLabels"] == SELECTOR


def test_the_pod_is_pinned_ranked_and_spread(release, render):
    assert release.container["image"] == "{repository}@{digest}".format(**release.given["image"])
    assert release.pod["priorityClassName"] == "important"
    zone, rack = release.pod["topologySpreadConstraints"]
    assert zone["labelSelector"] == {"matchLabels": SELECTOR}
    assert rack == release.given["topologySpreadConstraints"][1]
    (usual,) = render("everything").pod["topologySpreadConstraints"]
    assert usual["topologyKey"] == "kubernetes.io/hostname"


def test_a_service_account_is_made_or_named_or_left_to_the_namespace(release, render):
    assert release.pod["serviceAccountName"] == NAME
    assert release.pod["automountServiceAccountToken"] is False
    assert release["serviceaccount"]["metadata"]["annotations"] == {"role": "reader"}
    named = render("single", serviceAccount={"name": "ours"})
    assert (named.pod["serviceAccountName"], "serviceaccount" in named) == ("ours", False)
    assert "serviceAccountName" not in render("single").pod


def test_the_route_leads_to_the_service_and_links_lead_to_the_route(release):
    assert release["httproute"]["spec"] == {
        "parentRefs": [{"name": "public", "namespace": "gateways"}],
        "hostnames": ["gateway.test", "*.gateway.test"],
        "rules": [
            {
                "matches": [{"path": {"type": "PathPrefix", "value": "/status/"}}],
                "backendRefs": [{"name": NAME, "port": 80}],
                "timeouts": {"request": "0s"},
            }
        ],
    }
    config = YAML().load(release["configmap"]["data"]["gateway.yaml"])
    assert config["public_url"] == "https://gateway.test/status"


def test_the_metrics_port_is_scraped_and_not_published(release):
    assert "--metrics-port=9100" in release.container["args"]
    assert {"name": "metrics", "containerPort": 9100} in release.container["ports"]
    assert [port["name"] for port in release["service"]["spec"]["ports"]] == ["http"]
    assert release["metrics-service"]["spec"] == {
        "type": "ClusterIP",
        "selector": SELECTOR,
        "ports": [{"name": "metrics", "port": 9100, "targetPort": "metrics"}],
    }
    (endpoint,) = release["servicemonitor"]["spec"]["endpoints"]
    assert (endpoint["port"], endpoint["relabelings"][0]["replacement"]) == ("metrics", NAME)
    assert f'job="{NAME}"' in release["prometheusrule"]["spec"]["groups"][0]["rules"][0]["expr"]


def test_the_metrics_port_admits_its_own_peers_or_else_the_main_ones(release, render):
    def peers(release):
        rules = release["networkpolicy"]["spec"]["ingress"]
        return {rule["ports"][0]["port"]: rule["from"] for rule in rules}

    policy = release.given["networkPolicy"]
    assert peers(release) == {"http": policy["from"], "metrics": policy["metricsFrom"]}
    shared = peers(render("everything", metrics={"enabled": True}))
    assert shared["metrics"] == shared["http"]


def test_extra_objects_are_templates(release):
    names = {manifest["metadata"]["name"] for manifest in release.extra}
    assert names == {"status-mapping", f"{NAME}-text"}


def test_an_upgrade_that_reuses_the_previous_releases_values_renders_the_same(render):
    """`helm upgrade --reuse-values` leaves out the defaults of newer keys."""
    newer = "commonLabels httpRoute metrics serviceAccount topologySpreadConstraints extraObjects"
    assert render("everything", **dict.fromkeys(newer.split())) == render("everything")


@pytest.mark.parametrize("key", ["iri-gateway", "facilityStatus"])
def test_it_is_a_subchart_under_its_name_or_an_alias(render, chart, tmp_path, key):
    shutil.copytree(chart, tmp_path / "charts" / "iri-gateway")
    dependency = {"name": "iri-gateway", "version": "*", "condition": f"{key}.enabled"}
    if key != "iri-gateway":
        dependency["alias"] = key
    parent = {"apiVersion": "v2", "name": "site", "version": "1.0.0", "dependencies": [dependency]}
    (tmp_path / "Chart.yaml").write_text(json.dumps(parent))

    def render_parent(**values):
        return render(None, tmp_path, **{"global": {"site": "ours"}, key: values})

    alone = render("everything")
    within = render_parent(enabled=True, **alone.given)
    assert within.keys() == alone.keys()
    assert within["deployment"]["metadata"]["name"] == f"status-{key.lower()}"
    assert within["configmap"]["data"] == alone["configmap"]["data"]
    assert render_parent(enabled=False) == {}
    with pytest.raises(ValueError, match=r"config\.nme: unknown key"):
        render_parent(**alone.given | {"config": alone.given["config"] | {"nme": "x"}})
