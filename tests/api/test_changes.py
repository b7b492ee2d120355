import pytest


async def test_a_walk_from_no_cursor_rebuilds_the_cache(gateway, two):
    changes, _ = await gateway.follow(limit=2)
    paths = ["/status/events", "/status/incidents", "/status/resources", "/facility/sites"]
    everything = {found["id"]: found for path in paths for found in await gateway.json(path)}
    assert {change["id"]: change["object"] for change in changes} == everything
    assert len(changes) == len(everything)


async def test_only_an_objects_latest_change_is_kept_in_commit_order(gateway, two):
    _, cursor = await gateway.follow("now")
    for id, status in [("x", "down"), ("y", "down"), ("x", "up")]:
        two[0].event(id, status=status)
        await gateway.poll()
    changes, cursor = await gateway.follow(cursor)
    assert [(c["action"], c["object"]["source_id"], c["object"]["status"]) for c in changes] == [
        ("upsert", "y", "down"),
        ("upsert", "x", "up"),
    ]
    await gateway.restart()
    assert await gateway.follow(cursor) == ([], cursor)


async def test_a_follower_of_one_facility_notices_nothing_of_another(gateway, two):
    changes, cursor = await gateway.follow(facility="beta")
    assert {change["facility"] for change in changes} == {"beta"}
    two[0].event("new")
    await gateway.poll()
    del gateway.facilities["alpha"]
    await gateway.apply()
    assert await gateway.follow(cursor, facility="beta") == ([], cursor)


async def test_a_cursor_from_before_a_removal_is_gone(gateway, two):
    _, cursor = await gateway.follow()
    del gateway.facilities["alpha"]
    await gateway.apply()
    assert (await gateway.get("/changes", cursor=cursor)).status_code == 410
    assert len((await gateway.follow(limit=1))[0]) == 4


async def test_a_cursor_older_than_the_deletions_kept_is_gone(gateway, two, clock):
    _, old = await gateway.follow()
    del two[0].events["a1"]
    for days in (0, 0, 90, 90):
        assert (await gateway.get("/changes", cursor=old)).status_code == 200
        clock.advance(days=days)
        await gateway.scan()
    assert "too old" in (await gateway.get("/changes", cursor=old)).json()["detail"]
    assert "a1" not in [c["object"]["source_id"] for c in (await gateway.follow(limit=1))[0]]


async def test_a_cursor_from_another_cache_is_gone(gateway, two, tmp_path):
    _, cursor = await gateway.follow()
    await gateway.stop()
    gateway.settings["cache_file"] = tmp_path / "new.db"
    await gateway.poll()
    response = await gateway.get("/changes", cursor=cursor)
    assert (response.status_code, "another cache" in response.json()["detail"]) == (410, True)


async def test_a_cursor_from_commits_that_a_backup_lacks_is_gone(gateway, two):
    _, older = await gateway.follow()
    await gateway.stop()
    backup = gateway.settings["cache_file"].read_bytes()
    two[0].event("lost")
    await gateway.poll()
    _, newer = await gateway.follow()
    await gateway.stop()
    gateway.settings["cache_file"].write_bytes(backup)
    two[0].event("other")
    await gateway.poll()
    answers = [await gateway.get("/changes", cursor=cursor) for cursor in (older, newer)]
    assert [answer.status_code for answer in answers] == [200, 410]


@pytest.mark.parametrize(
    ("given_for", "used_for", "status"),
    [
        ("alpha", "alpha", 200),
        ("alpha,beta", "beta", 200),
        ("", "beta", 200),
        ("reader", "vault", 200),
        ("alpha", "alpha,beta", 410),
        ("alpha", "beta", 410),
        ("alpha", "", 410),
        ("", "vault", 410),
    ],
)
async def test_a_cursor_serves_only_the_facilities_that_it_followed(
    gateway, alpha, given_for, used_for, status
):
    gateway.add("beta")
    gateway.add("vault", access="restricted")
    gateway.settings["readers"] = [{"token": "ops", "facilities": ["vault"]}]
    await gateway.poll()

    def ask(facility, **params):
        token = {"Authorization": "Bearer ops"} if facility in ("reader", "vault") else {}
        chosen = {} if facility in ("", "reader") else {"facility": facility}
        return gateway.get("/changes", token, **chosen, **params)

    cursor = (await ask(given_for)).json()["cursor"]
    assert (await ask(used_for, cursor=cursor)).status_code == status
