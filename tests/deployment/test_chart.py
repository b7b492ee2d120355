"""What the chart renders, and what it refuses."""

import json

import pytest
from ruamel.yaml import YAML

ALWAYS = {"deployment", "service"}
OPERATOR = {"servicemonitor", "prometheusrule"}
CUSTOM = OPERATOR | {"httproute"}  # kubernetes-validate has no schemas for these
TEMPLATES = {
    "single": {"configmap", "pvc"},
    "ephemeral": {"configmap", "ingress", "networkpolicy"},
    "existing": set(),
    "platform": CUSTOM | {"configmap", "pvc", "networkpolicy", "serviceaccount", "metrics-service"},
    "everything": OPERATOR
    | {"configmap", "ingress", "networkpolicy", "poddisruptionbudget", "grafana-dashboard"},
}
FACILITIES = {"facilities": [{"id": "alpha", "url": "${ALPHA_URL}"}]}


def cache_of(release):
    return next(volume for volume in release.pod["volumes"] if volume["name"] == "cache")


@pytest.mark.parametrize("values", TEMPLATES)
def test_it_lints_and_renders_valid_manifests(render, tool, tmp_path, values):
    release = render(values)
    assert "0 chart(s) failed" in release.lint()
    assert set(release) == ALWAYS | TEMPLATES[values]
    known = [manifest for name, manifest in release.items() if name not in CUSTOM] + release.extra
    YAML().dump_all(known, file := tmp_path / "manifests.yaml")
    assert tool("kubernetes-validate", "--strict", file).count(" passed ") == len(known)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"replicaCount": 2}, "Several replicas need PostgreSQL: without it each would poll"),
        ({"image": {}}, "Set image.repository"),
        ({"config": {}}, "List at least one facility"),
        ({"existingConfigMap": "facilities"}, "not both"),
        ({"config": FACILITIES | {"cache_file": "x.db"}}, "Leave out config.cache_file"),
        ({"config": FACILITIES | {"postgres_url": "x"}}, "Use postgres.existingSecret"),
        ({"ingress": {"enabled": True}}, "Set ingress.host"),
        ({"httpRoute": {"enabled": True, "hostnames": ["a.test"]}}, "httpRoute.parentRefs"),
        ({"httpRoute": {"enabled": True, "parentRefs": [{"name": "g"}]}}, "httpRoute.hostnames"),
        ({"metrics": {"enabled": True, "port": 8000}}, "Set metrics.port"),
        ({"env": {"TOKEN": {"secretKeyRef": {}}}}, "/env/TOKEN"),
        ({"image": {"repository": "r", "digest": "1.0"}}, "/image/digest"),
        ({"replicas": 2}, "'replicas' not allowed"),
        ({"log": {"format": "xml"}}, "/log/format"),
        ({"config": {"facilities": [{"id": "alpha"}]}}, "missing property 'url'"),
        ({"config": {"facilities": [{"id": False, "url": "x"}]}}, "/config/facilities/0/id"),
    ],
)
def test_it_refuses_what_cannot_work(render, values, reason):
    with pytest.raises(ValueError, match=reason):
        render("single", **values)


def test_a_single_replica_keeps_its_volume_and_never_shares_it(render):
    release = render("single", persistence={"storageClass": "fast", "size": "1Gi"})
    claim = release["pvc"]
    assert release["deployment"]["spec"]["strategy"] == {"type": "Recreate"}
    assert cache_of(release)["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert claim["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}
    assert claim["spec"] == {
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": "fast",
        "resources": {"requests": {"storage": "1Gi"}},
    }
    assert cache_of(render("existing"))["persistentVolumeClaim"]["claimName"] == "history"


def test_replicas_have_a_cache_each_and_roll_without_a_gap(render):
    release = render("everything")
    assert release["deployment"]["spec"]["replicas"] == 3
    assert release["deployment"]["spec"]["strategy"]["rollingUpdate"]["maxUnavailable"] == 0
    assert "emptyDir" in cache_of(release)


def test_new_facilities_reach_the_pod_without_replacing_it(render):
    before = render("single")
    after = render("single", config={"facilities": [{"id": "beta", "url": "${ALPHA_URL}"}]})
    assert before["configmap"] != after["configmap"]
    assert before["deployment"] == after["deployment"]
    assert not any("subPath" in mount for mount in render("everything").container["volumeMounts"])


@pytest.mark.parametrize("values", ["single", "ephemeral"])
def test_the_pod_is_restricted(render, values):
    release = render(values)
    assert release.pod["automountServiceAccountToken"] is False
    assert release.pod["securityContext"]["runAsNonRoot"] is True
    assert release.pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert release.container["securityContext"] == {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }


def test_every_selector_and_port_finds_its_target(render):
    release = render("everything", podLabels={"app.kubernetes.io/name": "other", "team": "hpc"})
    spec = {name: manifest.get("spec") for name, manifest in release.items()}
    labels = spec["deployment"]["template"]["metadata"]["labels"]
    assert labels["team"] == "hpc"
    for selector in (
        spec["service"]["selector"],
        spec["deployment"]["selector"]["matchLabels"],
        spec["poddisruptionbudget"]["selector"]["matchLabels"],
        spec["networkpolicy"]["podSelector"]["matchLabels"],
    ):
        assert selector["app.kubernetes.io/instance"] == "status"
        assert selector.items() <= labels.items()

    service = release["service"]["metadata"]
    (port,), (opened,) = spec["service"]["ports"], release.container["ports"]
    assert port["targetPort"] == opened["name"]
    assert spec["networkpolicy"]["ingress"][0]["ports"][0]["port"] == opened["name"]
    assert {"--host=::", f"--port={opened['containerPort']}"} <= {*release.container["args"]}
    assert spec["servicemonitor"]["selector"]["matchLabels"].items() <= service["labels"].items()
    assert spec["servicemonitor"]["endpoints"][0]["port"] == port["name"]
    backend = spec["ingress"]["rules"][0]["http"]["paths"][0]["backend"]["service"]
    assert backend == {"name": service["name"], "port": {"name": port["name"]}}


def test_egress_is_limited_only_when_asked_and_then_allows_dns(render):
    assert render("ephemeral")["networkpolicy"]["spec"]["policyTypes"] == ["Ingress"]
    policy = render("everything")["networkpolicy"]["spec"]
    assert policy["policyTypes"] == ["Ingress", "Egress"]
    assert {port["port"] for rule in policy["egress"] for port in rule["ports"]} == {53, 443, 5432}


def test_monitoring_has_the_labels_that_its_readers_look_for(render):
    release = render("everything")
    for name in OPERATOR:
        assert release[name]["metadata"]["labels"]["release"] == "monitoring"
    dashboard = release["grafana-dashboard"]
    assert dashboard["metadata"]["labels"]["grafana_dashboard"] == "1"
    assert json.loads(dashboard["data"]["iri-gateway.json"])["uid"] == "iri-gateway"
