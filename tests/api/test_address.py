import pytest

from support.gateway import ROOT

FORWARDED = {
    "X-Forwarded-Proto": "https",
    "X-Forwarded-Host": "forged.example, status.example",
    "X-Forwarded-Prefix": "/iri/",
}


async def root_in_links(gateway, headers=None, path="/api/v1/facility"):
    response = await gateway.get(ROOT + path, headers)
    assert response.json()["self_uri"] == response.headers["Content-Location"]
    return response.json()["self_uri"].removesuffix("/api/v1/facility")


async def test_one_clients_host_never_reaches_another(gateway, two):
    assert await root_in_links(gateway, {"Host": "[::1]:8080"}) == "http://[::1]:8080"
    assert await root_in_links(gateway) == ROOT


@pytest.mark.parametrize("host", ['a","x":"y', "a/b", "user@a", "a b", "a:b", "<a>", "a\\"])
async def test_a_host_that_is_not_one_is_refused(gateway, two, host):
    response = await gateway.get("/facility", {"Host": host})
    assert (response.status_code, response.json()["instance"]) == (400, "/api/v1/facility")


@pytest.mark.parametrize(
    ("trusted", "expected"),
    [([], ROOT), (["192.0.2.0/24"], ROOT), (["127.0.0.0/8"], "https://status.example/iri")],
)
async def test_forwarded_headers_count_only_from_trusted_proxies(gateway, two, trusted, expected):
    gateway.settings["trusted_proxies"] = trusted
    await gateway.apply()
    assert await root_in_links(gateway, FORWARDED) == expected


async def test_a_forwarded_prefix_must_be_a_plain_path(gateway, two):
    gateway.settings["trusted_proxies"] = ["127.0.0.1"]
    await gateway.apply()
    assert (await gateway.get("/facility", {"X-Forwarded-Prefix": '/a"b'})).status_code == 400


@pytest.mark.parametrize("prefix", ["/iri", "/api", "/a/b"])
async def test_public_url_holds_whether_or_not_the_proxy_strips_its_path(gateway, two, prefix):
    before = await gateway.get("/facility")
    gateway.settings["public_url"] = f"https://status.example{prefix}/"
    await gateway.apply()
    for path in ("/api/v1/facility", f"{prefix}/api/v1/facility/"):
        assert await root_in_links(gateway, FORWARDED, path) == f"https://status.example{prefix}"
    assert (
        await gateway.get("/facility", {"If-None-Match": before.headers["ETag"]})
    ).status_code == 200


@pytest.mark.parametrize("prefix", ["", "/status"])
@pytest.mark.parametrize("target", ["/api/v1/status/events/a%2Fb/?limit=x", "/api/nowhere"])
async def test_an_errors_instance_is_the_address_that_was_asked(gateway, two, prefix, target):
    gateway.settings["public_url"] = "https://example.test/status"
    await gateway.apply()
    problem = (await gateway.get(ROOT + prefix + target)).json()
    assert problem["instance"] == f"https://example.test/status{target}"


async def test_a_wrong_path_below_the_prefix_keeps_its_address(gateway, two):
    gateway.settings["public_url"] = "https://example.test/status"
    await gateway.apply()
    problem = (await gateway.get(f"{ROOT}/status/nowhere")).json()
    assert (problem["status"], problem["instance"]) == (404, "https://example.test/status/nowhere")
