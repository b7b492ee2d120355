"""An operator's incidents, across replicas and a failover."""

import json

from support.process import until

ENTRY = {"id": "a1", "resources": ["alpha/cpu"], "message": "Fans have failed"}


async def test_followers_show_them_and_a_successor_closes_them_only_by_its_file(cluster, tmp_path):
    async def says(replica, verdict):
        answer = await replica.json("/availability", resource="alpha/cpu")
        return answer["verdict"] == verdict

    file = tmp_path / "incidents.yaml"
    replicas = [cluster.new(incidents_file=str(file)) for _ in range(2)]
    for replica in replicas:
        await replica.serve()
    poller = await cluster.poller_among(replicas)
    (follower,) = (replica for replica in replicas if replica is not poller)
    await until(lambda: says(follower, "available"))

    cluster.upstream.fail(503)
    file.write_text(json.dumps({"incidents": [ENTRY]}))
    await until(lambda: says(follower, "unavailable"))
    (opened,) = await follower.json("/status/incidents")

    file.write_text("incidents: [")
    await poller.kill()
    await follower.logged("the incidents stay as they were")
    await follower.logged("poll failed")
    assert await follower.json("/status/incidents") == [opened]

    file.write_text(json.dumps({"incidents": [ENTRY | {"closed": True}]}))
    await until(lambda: says(follower, "available"))
    (closed,) = await follower.json("/status/incidents")
    assert (closed["id"], closed["start"]) == (opened["id"], opened["start"])
