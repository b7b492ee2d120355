"""The calendar, the feed and the badge, whose only validator is an ETag of the body."""

import pytest

from support.gateway import ROOT

pytestmark = pytest.mark.parametrize("path", ["/calendar.ics", "/feed.atom", "/badge.svg"])


async def test_it_is_not_modified_until_its_body_is(gateway, alpha, clock, path):
    alpha.incident("works", type="planned", start=clock.iso(days=1), end=clock.iso(days=2))
    await gateway.poll()
    first = await gateway.get(path, resource="alpha")
    unless_same = {"If-None-Match": first.headers["ETag"]}
    alpha.event("unrelated", status="up")
    await gateway.scan()
    await gateway.restart()
    again = await gateway.get(path, unless_same | {"Accept-Encoding": ""}, resource="alpha")
    assert (again.status_code, again.content) == (304, b"")
    for headers in (first.headers, again.headers):
        assert (headers["ETag"], headers["Cache-Control"]) == (first.headers["ETag"], "no-cache")
        assert "Last-Modified" not in headers
    alpha.incident("works", type="planned", end=clock.iso(days=2))
    await gateway.poll()
    changed = await gateway.get(path, unless_same, resource="alpha")
    assert (changed.status_code, changed.content != first.content) == (200, True)


async def test_a_date_never_gives_304(gateway, alpha, path):
    await gateway.poll()
    since = {"If-Modified-Since": "Fri, 01 Jan 2100 00:00:00 GMT"}
    assert (await gateway.get(path, since, resource="alpha")).status_code == 200


async def test_a_restricted_facility_needs_its_reader_even_for_304(gateway, path):
    gateway.add("vault", access="restricted")
    gateway.add("lobby", access="restricted")
    gateway.settings["readers"] = [{"token": id, "facilities": [id]} for id in ("vault", "lobby")]
    await gateway.poll()
    own = await gateway.get(path, {"Authorization": "Bearer vault"}, resource="vault")
    assert (own.status_code, own.headers["Cache-Control"]) == (200, "private, no-cache")
    for token, status in [("vault", 304), ("lobby", 403), ("other", 401)]:
        headers = {"Authorization": f"Bearer {token}", "If-None-Match": own.headers["ETag"]}
        assert (await gateway.get(path, headers, resource="vault")).status_code == status


async def test_the_description_has_its_etag_and_304(gateway, alpha, path):
    await gateway.poll()
    described = (await gateway.json(f"{ROOT}/openapi.json"))["paths"][f"/api/v1{path}"]["get"]
    for status in ("200", "304"):
        headers = described["responses"][status]["headers"]
        assert ("ETag" in headers, "Last-Modified" in headers) == (True, False)
