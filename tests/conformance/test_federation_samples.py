"""The answers of OSG's, GOCDB's and ACCESS's own servers. OSG's hold its real data."""

import gzip
import json
from collections import Counter
from datetime import datetime

import pytest

from iri_gateway.demo.simulators.base import Reply
from iri_gateway.model.polls import Outcome
from support.federations import Access, Gocdb, Osg

VERDICTS = {
    "Outage": "unavailable",
    "Severe": "unavailable",
    "Intermittent Outage": "degraded",
    "No Significant Outage Expected": "available",
}
WORST_FIRST = ["unavailable", "unknown", "degraded", "available"]


@pytest.fixture
def sample(shared):
    return lambda name: Reply(200, gzip.decompress((shared / f"samples/{name}.gz").read_bytes()))


@pytest.fixture
def osg(gateway, clock, sample):
    def answer(request):
        if "rgsummary" in request.url.path:
            return sample("osg/rgsummary.xml")
        is_whole = request.url.params["downtime_attrs_showpast"] == "all"
        return sample(f"osg/rgdowntime-{'all' if is_whole else '45d'}.xml")

    clock.time = datetime.fromisoformat("2026-08-21T16:33:02Z")
    server = gateway.attach(Osg("osg", clock), kind="osg", stale_after="1d")
    server.fault = answer
    return server


async def verdict(gateway, name, **params):
    return (await gateway.json("/availability", resource=name, **params))["verdict"]


async def test_osg_is_served_whole_and_reading_it_again_changes_nothing(gateway, osg, clock):
    await gateway.poll()
    counts = (await gateway.state("osg"))["counts"]
    served = [len(await gateway.walk(p)) for p in ("/facility/sites", "/status/resources")]
    incidents = await gateway.walk("/status/incidents")
    assert (*served, len(incidents), counts["rejected"]) == (321, 1100, 3598, 0)
    resolutions = Counter(incident["resolution"] for incident in incidents)
    assert resolutions == {"completed": 3574, "unresolved": 18, "pending": 6}
    assert all(len(incident["resource_uris"]) == 1 for incident in incidents)
    (site,) = await gateway.json("/facility/sites", name="LBL_HPCS")
    assert (site["latitude"], site["longitude"], site["operating_organization"]) == (
        37.866825,
        -122.3,
        "Lawrence Berkeley National Laboratory",
    )

    outcomes = [await gateway.poll()]
    clock.advance(hours=6)
    outcomes.append(await gateway.poll())
    await gateway.restart()
    outcomes += [await gateway.poll(), await gateway.poll()]
    assert outcomes == [Outcome.NOT_MODIFIED] * 4
    await gateway.stop()
    stored = gateway.settings["cache_file"].read_bytes()
    assert [text for text in (b"Contact Name", b"user@example.org") if text in stored] == []


def expected_of(probe):
    """The worst of the moments at which the downtimes in force may change."""
    downtimes = probe["downtimes"]
    edges = (d[edge] for d in downtimes for edge in ("start", "end"))
    verdicts = set()
    for at in {probe["from"], *(edge for edge in edges if probe["from"] < edge < probe["to"])}:
        in_force = {VERDICTS[d["severity"]] for d in downtimes if d["start"] <= at < d["end"]}
        verdicts |= in_force | {"available" if probe["active"] else "unknown"}
    return min(verdicts, key=WORST_FIRST.index)


async def test_verdicts_on_osg_agree_with_every_probe(gateway, osg, shared):
    await gateway.poll()
    probes = json.loads((shared / "samples/osg/oracle.json").read_text())["probes"]
    assert (len(probes), set(map(expected_of, probes))) == (300, set(WORST_FIRST))
    for probe in probes:
        name, period = f"osg/{probe['resource_id']}", {"from_": probe["from"], "to": probe["to"]}
        assert await verdict(gateway, name, **period) == expected_of(probe), probe


async def test_each_of_osgs_statuses_is_its_present_verdict(gateway, osg):
    await gateway.poll()
    statuses = {r["id"]: r["current_status"] for r in await gateway.walk("/status/resources")}
    verdicts = (await gateway.json("/availability"))["resources"]
    words = {"available": "up", "unavailable": "down"}
    assert {r["id"]: words.get(r["verdict"], r["verdict"]) for r in verdicts} == statuses
    in_service = (await gateway.json("/availability", resource="osg"))["resources"]
    assert len(in_service) == 762


@pytest.fixture
def gocdb(gateway, clock, sample):
    pages = {
        ("get_site_list", None): "site-list",
        ("get_service_endpoint", "0"): "services-page1",
        ("get_downtime_nested_services", "0"): "nested-page1",
        ("get_downtime_nested_services", "90100"): "nested-page2",
    }

    def answer(request):
        asked = request.url.params["method"], request.url.params.get("next_cursor")
        return sample(f"gocdb/{pages.get(asked, 'nested-page3-empty')}.xml")

    clock.time = datetime.fromisoformat("2026-12-21T12:00:00Z")
    server = gateway.attach(Gocdb("egi", clock), kind="gocdb", retention="7000d")
    server.fault = answer
    return server


async def test_gocdbs_pages_are_read_whole(gateway, gocdb):
    assert [await gateway.poll(), await gateway.poll()] == [Outcome.CHANGED, Outcome.NOT_MODIFIED]
    ids = await gateway.ids("/status/incidents")
    assert len({id.removesuffix(":degraded") for id in ids}) == 122
    counts = (await gateway.state("egi"))["counts"]
    assert (counts["resources"], counts["rejected"]) == (22, 0)
    (old,) = await gateway.json("/status/resources", name="grid13.gsi.de (CE)")
    assert (old["source_id"], old["current_status"]) == ("14G0", "unknown")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("error-bad-date.txt", "Failed to parse time string"),
        ("error-no-credential.txt", "No valid identifier found"),
        ("error-unknown-method.txt", "Unable to find method"),
        ("error-unknown-parameter.xml", "Unsupported parameter: page"),
    ],
)
async def test_gocdbs_errors_fail_the_poll_with_their_words(gateway, gocdb, sample, name, cause):
    gocdb.reply_with(sample(f"gocdb/{name}"))
    assert await gateway.poll() is Outcome.FAILED
    assert cause in (await gateway.state("egi"))["last_error"]


async def test_access_is_read_with_each_meaning_of_no_end(gateway, clock, sample):
    clock.time = datetime.fromisoformat("2026-12-21T12:00:00Z")
    server = gateway.attach(Access("access", clock), kind="access")
    server.fault = lambda request: sample(
        f"access/{'access-active' if 'cider' in request.url.path else 'all_outages'}.json"
    )
    assert [await gateway.poll(), await gateway.poll()] == [Outcome.CHANGED, Outcome.NOT_MODIFIED]
    counts = (await gateway.state("access"))["counts"]
    assert (counts["resources"], counts["incidents"], counts["rejected"]) == (41, 8, 0)
    expected = {
        "anvil": "available",
        "delta-gpu": "degraded",
        "expanse-ps": "degraded",  # its end is not known yet
        "bridges2-rm": "available",  # reconfigured for good
        "jetstream2": "available",
        "soon": "unknown",
        "Example University": "available",  # without the one that is coming soon
    }
    assert {name: await verdict(gateway, f"access/{name}") for name in expected} == expected
    assert await verdict(gateway, "access/anvil", duration="30d") == "unavailable"
    assert await verdict(gateway, "access/jetstream2", from_="2020-01-01") == "available"


async def test_leaving_out_most_of_osg_changes_no_verdict_of_the_rest(gateway, osg, clock):
    async def rows():
        return {row["id"]: row for row in await gateway.json("/verdicts")}

    await gateway.poll()
    whole = await rows()
    gateway.facilities["osg"] |= {"include": ["*cms*", "*atlas*"], "exclude": ["*squid*"]}
    await gateway.apply()
    narrowed = await rows()
    assert 20 < len(narrowed) < len(whole) / 2
    assert all(row["verdict"] == whole[id]["verdict"] for id, row in narrowed.items())
    incidents = await gateway.walk("/status/incidents")
    assert 0 < len(incidents) < 3598
    assert all(incident["resource_uris"] for incident in incidents)
    assert await gateway.poll() is Outcome.NOT_MODIFIED

    gateway.facilities["osg"] |= {"include": None, "exclude": []}
    await gateway.apply()
    assert {row["verdict"] for id, row in (await rows()).items() if id not in narrowed} == {
        "unknown"
    }
    await gateway.poll()
    assert await rows() == whole
