"""When a load balancer should stop sending requests to a replica."""

import psycopg

from support.process import until


async def test_one_that_is_left_behind_is_not_ready_once_its_data_is_stale(cluster):
    cluster.facility["stale_after"] = "10s"
    (replica,) = await cluster.start(1)
    await replica.reaches("alpha", "ok")
    await replica.kill()
    with psycopg.connect(cluster.url, autocommit=True) as db:
        db.execute("UPDATE iri_gateway_head SET version = 99")
    await replica.start("serve", "--config", replica.config, ready=False)
    await replica.logged("holds format 99")
    await until(lambda: replica.answers(f"{replica.url}/readyz", 503))
    assert (await replica.json("/facilities/alpha"))["state"] == "stale"
    assert "holds format 99" in (await replica.get(f"{replica.url}/readyz")).json()["detail"]
