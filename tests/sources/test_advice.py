import pytest

from iri_gateway.cli.probe import probe
from iri_gateway.config.settings import Facility
from support.kinds import KINDS

AT_THE_ROOT = ("statuspage", "osg", "slurm", "instatus")  # where the settings refuse an Astra


async def findings(gateway):
    (finding,) = await probe([Facility(**gateway.facilities["alpha"])])
    return finding.ok, finding.text.splitlines()[1:]


@pytest.fixture
def attach(attach, ago, monkeypatch, clock):
    monkeypatch.setattr("iri_gateway.cli.probe.Clock", lambda: clock)

    def with_an_event(kind):
        upstream = attach(kind)
        upstream.report(ago(5))
        return upstream

    return with_an_event


@pytest.mark.parametrize(
    ("real", "written"),
    [(a, b) for a in KINDS for b in KINDS if a != b and not (b == "astra" and a in AT_THE_ROOT)],
)
async def test_a_wrong_kind_is_recognised(gateway, attach, real, written):
    upstream = attach(real)
    gateway.facilities["alpha"] |= {"kind": written, "access": "public"}
    advice = f"  Found {real} at {upstream.url}. Try 'kind: {real}' and 'url: {upstream.url}'."
    if real == "ical":
        advice = "  Found a calendar at this address. Try 'kind: ical'."
    assert await findings(gateway) == (False, [advice])


@pytest.mark.parametrize(
    ("kind", "path"),
    [
        ("iri", "/api/v2"),
        ("stashboard", "/api/v1/services"),
        ("hermes", "/v2"),
        ("onapi", "/onapi"),
        ("osg", "/rgdowntime/xml"),
        ("gocdb", "/portal"),
        ("access", "/wh2/news"),
        ("statuspage", "/history"),
        ("astra", "/accounts/account-1/core/v1/events"),
    ],
)
async def test_a_wrong_url_is_corrected(gateway, attach, kind, path):
    upstream = attach(kind)
    gateway.facilities["alpha"]["url"] = f"http://alpha.test{path}"
    ok, (advice,) = await findings(gateway)
    assert (ok, advice.endswith(f"'url: {upstream.url}'.")) == (False, True)


async def test_where_nothing_is_found_the_usual_url_is_named(gateway, attach):
    attach("stashboard").reply_with(b"<html>Welcome</html>")
    _, (advice,) = await findings(gateway)
    assert "no known API at or near this address" in advice
    assert advice.endswith("For kind stashboard, the url ends in /api/v1.")


@pytest.mark.parametrize("status", [401, 429, 500])
async def test_another_kind_of_trouble_gets_no_guess(gateway, attach, status):
    upstream = attach("astra")
    upstream.fail(status)
    assert await findings(gateway) == (False, [])
    assert {request.url.path for request in upstream.requests()} == {f"{upstream.prefix}/events"}
