"""The rendered pod as a process, with its volumes as folders and its port on loopback."""

import asyncio
import os
import re
import sys
from pathlib import Path

import pytest

from support.process import Process, until

# With the two lines that values.yaml asks of an existing ConfigMap.
EXISTING = """
cache_file: /var/lib/iri-gateway/cache.db
postgres_url: ${POSTGRES_URL:-}
facilities: [{id: alpha, url: "${ALPHA_URL}"}]
"""


class Pod(Process):
    def __init__(self, folder, release, secrets):
        super().__init__(folder)
        self.container, self._secrets = release.container, secrets
        self.mount(release)
        self.env = {"PATH": str(Path(sys.executable).parent)}
        for source in self.container.get("envFrom", ()):
            self.env |= secrets[source["secretRef"]["name"]]
        for variable in self.container.get("env", ()):
            secret = variable.get("valueFrom", {}).get("secretKeyRef")
            value = secrets[secret["name"]][secret["key"]] if secret else variable["value"]
            self.env[variable["name"]] = value

    def mount(self, release):
        maps = {"facilities": {"gateway.yaml": EXISTING}}
        if rendered := release.get("configmap"):
            maps = {rendered["metadata"]["name"]: rendered["data"]}
        volumes = {volume["name"]: volume for volume in release.pod["volumes"]}
        for mount in self.container["volumeMounts"]:
            volume, files = volumes[mount["name"]], {}
            if "configMap" in volume:
                files = maps[volume["configMap"]["name"]]
            elif "secret" in volume:
                files = self._secrets[volume["secret"]["secretName"]]
            folder = Path(self.local(mount["mountPath"]))
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (folder / name).write_text(self.local(content))

    def local(self, text):
        for mount in self.container["volumeMounts"]:
            text = text.replace(mount["mountPath"], f"{self.folder}{mount['mountPath']}")
        return text

    async def check(self):
        config = next(self.local(a) for a in self.container["args"] if a.startswith("--config"))
        checking = await asyncio.create_subprocess_exec(
            *self.container["command"], "check", config, env=os.environ | self.env
        )
        return await checking.wait()

    async def run(self):
        arguments = [*map(self.local, self.container["args"]), "--host=127.0.0.1"]
        arguments = [re.sub(r"(?<=--metrics-port=)\d+", "0", argument) for argument in arguments]
        await self.start(*arguments, command=self.container["command"], env=self.env)
        await self.reaches("alpha", "ok")


@pytest.fixture
async def alpha(wires):
    return await wires()


@pytest.fixture
async def pods(tmp_path, alpha, postgres):
    secrets = {
        "addresses": {"ALPHA_URL": alpha.url},
        "tokens": {"alpha": "from-a-secret\n"},
        "database": {"uri": postgres.new_database()},
    }
    made = []

    def make(release, folder=None):
        made.append(Pod(folder or tmp_path / str(len(made)), release, secrets))
        return made[-1]

    yield make
    for pod in made:
        await pod.close()


@pytest.mark.parametrize("values", ["single", "ephemeral", "existing", "everything", "platform"])
async def test_it_passes_check_and_its_probes_and_keeps_its_cache_on_the_volume(
    render, pods, values
):
    pod = pods(render(values))
    assert await pod.check() == 0
    await pod.run()
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert await pod.answers(pod.url + pod.container[probe]["httpGet"]["path"])
    (writable,) = (m["mountPath"] for m in pod.container["volumeMounts"] if not m.get("readOnly"))
    assert [str(file.parent) for file in pod.folder.rglob("*.db")] == [pod.local(writable)]


async def test_an_upgrade_of_the_values_is_reloaded(render, pods):
    pod = pods(render("single"))
    await pod.run()
    pod.mount(render("single", config={"facilities": [{"id": "beta", "url": "${ALPHA_URL}"}]}))
    await pod.reaches("beta", "ok")
    assert [facility["id"] for facility in await pod.json("/facilities")] == ["beta"]


async def test_secrets_reach_the_facility_and_links_lead_to_the_ingress(render, pods, alpha):
    pod = pods(render("everything"))
    await pod.run()
    assert alpha.requests[-1].headers["Authorization"] == "Bearer from-a-secret"
    (resource,) = await pod.json(f"{pod.url}/status/api/v1/status/resources")
    assert resource["self_uri"].startswith("https://gateway.test/status/api/v1/")


async def test_a_single_replica_grows_to_several_with_its_history(render, pods, alpha):
    alpha.upstream.event("delisted")
    first = pods(render("single"))
    await first.run()
    await first.kill()
    alpha.upstream.events.clear()
    alpha.upstream.event("later")

    database = {"existingSecret": "database", "key": "uri"}
    seeding = render("single", postgres=database)
    assert seeding.pod["volumes"] == render("single").pod["volumes"]
    assert seeding["deployment"]["spec"]["strategy"] == {"type": "Recreate"}
    assert "pvc" in seeding
    second = pods(seeding, folder=first.folder)
    await second.run()
    await until(lambda: second.answers("/status/events/later"))

    third = pods(render("single", postgres=database, replicaCount=2))
    await third.run()
    assert await third.answers("/status/events/delisted")


@pytest.mark.parametrize("values", ["everything", "existing"])
async def test_of_two_replicas_one_polls_and_both_serve(render, pods, alpha, values):
    release = render(values, replicaCount=2, postgres={"existingSecret": "database", "key": "uri"})
    alpha.upstream.event("shared")
    replicas = pods(release), pods(release)
    for pod in replicas:
        await pod.run()
        await until(lambda pod=pod: pod.answers("/status/events/shared"))
    assert [(await pod.samples())[("iri_gateway_is_poller",)] for pod in replicas] == [1, 0]
