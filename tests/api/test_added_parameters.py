"""Parameters that pages, trackers and feed readers add to a URL of their own accord."""

import pytest

EMBEDDED = ["/badge.svg", "/feed.atom", "/calendar.ics"]


@pytest.mark.parametrize("path", EMBEDDED)
async def test_what_is_embedded_ignores_them(gateway, alpha, path):
    await gateway.poll()
    added = dict.fromkeys(["v", "t", "ts", "ref", "utm_source", "fbclid", "style", "token"], "2")
    plain = await gateway.get(path, resource="alpha/cpu")
    answer = await gateway.get(path, resource="alpha/cpu", **added, nocache="")
    assert (answer.status_code, answer.content) == (200, plain.content)
    assert answer.headers["Content-Location"] == plain.headers["Content-Location"]


@pytest.mark.parametrize("path", EMBEDDED)
@pytest.mark.parametrize("name", ["resources", "RESOURCE", "amp;resource", "facilty", "duration"])
async def test_a_misspelt_filter_or_another_routes_is_still_refused(gateway, alpha, path, name):
    await gateway.poll()
    answer = await gateway.get(path, resource="alpha/cpu", **{name: "x"})
    assert (answer.status_code, answer.json()["parameter"]) == (400, name)


@pytest.mark.parametrize("path", ["/availability", "/status/events", "/summary.txt"])
async def test_other_routes_refuse_them(gateway, alpha, path):
    await gateway.poll()
    assert (await gateway.get(path, v="2")).status_code == 400
