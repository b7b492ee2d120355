from xml.etree import ElementTree

import pytest

from support.gateway import API, ROOT

SVG = "{http://www.w3.org/2000/svg}"


async def badge(gateway, resource, base=API, **params):
    """Its label and its verdict."""
    response = await gateway.get(f"{base}/badge.svg", resource=resource, **params)
    assert response.headers["Content-Type"] == "image/svg+xml", response.text
    svg = ElementTree.fromstring(response.content)
    label, verdict = (text.text for text in svg.iter(f"{SVG}text"))
    assert svg.findtext(f"{SVG}title") == f"{label}: {verdict}"
    return label, verdict


@pytest.mark.parametrize("base", [API, f"{ROOT}/facilities/alpha/api/v1"])
async def test_it_agrees_with_availability(gateway, alpha, base):
    for status in ("degraded", "down", "unknown"):
        alpha.resource(status, current_status=status)
    await gateway.poll()
    for names, verdict in [
        (["alpha/cpu"], "available"),
        (["alpha/degraded", "alpha/cpu"], "degraded"),
        (["alpha/unknown"], "unknown"),
        (["alpha"], "unavailable"),
    ]:
        assert await badge(gateway, names, base) == (", ".join(names), verdict)
        assert (await gateway.json("/availability", resource=names))["verdict"] == verdict


async def test_it_changes_with_the_clock_alone_and_is_unknown_once_stale(gateway, alpha, clock):
    alpha.incident("works", type="planned", start=clock.iso(minutes=1), end=clock.iso(minutes=2))
    await gateway.poll()
    tag = '"none"'
    for seconds, verdict in [
        (0, "available"),
        (70, "unavailable"),
        (60, "available"),
        (600, "unknown"),
    ]:
        clock.advance(seconds=seconds)
        response = await gateway.get("/badge.svg", {"If-None-Match": tag}, resource="alpha")
        assert f">{verdict}<" in response.text
        tag = response.headers["ETag"]
    assert response.headers["X-Stale-Facilities"] == "alpha"


async def test_a_facility_that_was_never_read_is_unknown(gateway, alpha):
    gateway.add("dark").fail(500)
    await gateway.poll()
    for names in ("dark", "dark/cpu", ["alpha", "dark"]):
        assert (await badge(gateway, names))[1] == "unknown"


async def test_a_missing_or_wrong_name_is_an_error(gateway, alpha):
    await gateway.poll()
    missing, wrong = await gateway.get("/badge.svg"), await gateway.get("/badge.svg?resource=alfa")
    assert (missing.status_code, missing.json()["parameter"]) == (400, "resource")
    assert (wrong.status_code, wrong.json()["candidates"]) == (404, ["alpha"])


async def test_a_label_stays_text_and_is_cut(gateway, alpha):
    markup = '</text><script>"x"</script>&lt;'
    alpha.resource("cpu", name=markup)
    await gateway.poll()
    assert (await badge(gateway, f"alpha/{markup}"))[0] == f"alpha/{markup}"
    assert (await badge(gateway, "alpha", label="a\x00\x01\n\uffffb"))[0] == "a b"
    assert (await badge(gateway, "alpha", label="x" * 5000))[0] == "x" * 60 + "…"
    response = await gateway.get("/badge.svg", resource="alpha")
    assert response.headers["Content-Security-Policy"] == "default-src 'none'"
