"""What holds for every kind of source."""

import json
from datetime import timedelta
from xml.etree.ElementTree import SubElement, fromstring, tostring

import jsonschema
import orjson
import pytest

from iri_gateway.api.openapi.schemas import SCHEMAS
from iri_gateway.demo.simulators.base import Reply, json_reply
from iri_gateway.model.polls import Outcome
from iri_gateway.model.records import ObjectType
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import SOURCES, read_facility
from support.kinds import PERSON, SECRET


@pytest.fixture(params=SOURCES)
def upstream(request, attach, ago):
    upstream = attach(request.param)
    upstream.reports = getattr(upstream, "reports", ObjectType.EVENT)
    upstream.reported = [upstream.report(ago(60 - n)) for n in range(5)]
    return upstream


@pytest.fixture
def report(upstream, clock):
    """A new event, which is two seconds old by the next poll."""

    def report(at=None):
        upstream.reported.append(upstream.report(at or clock.now()))
        clock.advance(seconds=2)

    return report


async def has_everything(gateway, upstream):
    return await gateway.ids(upstream.reports.path) == sorted(upstream.reported)


async def test_the_first_load_gives_whole_objects_whose_links_resolve(gateway, upstream):
    assert await gateway.poll() is Outcome.CHANGED
    assert await has_everything(gateway, upstream)
    for kind in ObjectType:
        for found in await gateway.json(kind.path):
            jsonschema.validate(found, SCHEMAS[kind.title()])
            links = [found.get(name) for name in ("resource_uri", "incident_uri", "site_uri")]
            for link in filter(
                None, links + found.get("event_uris", []) + found.get("resource_uris", [])
            ):
                assert (await gateway.json(link))["facility"] == "alpha"


async def test_a_change_arrives_with_the_next_poll(gateway, upstream, report):
    await gateway.poll()
    since = (await gateway.get(path := upstream.reports.path)).headers["Last-Modified"]
    report()
    assert await gateway.poll() is Outcome.CHANGED
    assert await gateway.ids(path, modified_since=since) == upstream.reported[-1:]


async def test_a_quiet_poll_is_cheap_and_even_a_full_scan_changes_nothing(gateway, upstream, ago):
    for n in range(600):
        upstream.report(ago(50) + timedelta(seconds=n))
    await gateway.poll()
    first = sum(len(reply.body) for _, reply in upstream.log)
    upstream.log.clear()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    share = 0.01 if getattr(upstream, "reads_only_news", True) else 1
    assert sum(len(reply.body) for _, reply in upstream.log) <= first * share
    assert [await gateway.scan() for _ in range(2)] == [Outcome.NOT_MODIFIED] * 2


async def test_many_pages_of_tied_times_are_read_whole(gateway, upstream, report, clock):
    await gateway.poll()
    for _ in range(2):
        tie = clock.now()
        upstream.reported += [upstream.report(tie) for _ in range(349)]
        report(tie)
    await gateway.poll()
    assert await has_everything(gateway, upstream)


async def test_a_restart_loses_nothing_and_changes_nothing_else(gateway, upstream, report):
    await gateway.poll()
    _, cursor = await gateway.follow()
    await gateway.restart()
    assert await gateway.poll() is Outcome.NOT_MODIFIED
    await gateway.stop()
    report()
    await gateway.poll()
    changes, _ = await gateway.follow(cursor)
    news = [c["object"]["source_id"] for c in changes if c["kind"] == upstream.reports]
    assert news == upstream.reported[-1:]


async def test_a_bad_item_is_rejected_alone_and_counted_once(gateway, upstream, report, clock):
    upstream.report_bad(clock.now())
    report()
    for poll in (gateway.poll, gateway.poll, gateway.scan):
        await poll()
        state = await gateway.state()
        assert (state["state"], state["counts"]["rejected"]) == ("ok", 1)
    assert await has_everything(gateway, upstream)


@pytest.mark.parametrize(
    "reply", [json_reply({}, 503), json_reply({}, 404), json_reply({"other": "api"})]
)
async def test_an_outage_keeps_history_turns_stale_and_is_caught_up(
    gateway, upstream, report, reply
):
    await gateway.poll()
    upstream.reply_with(reply)
    assert [await gateway.scan() for _ in range(4)] == [Outcome.FAILED] * 4
    state = await gateway.state()
    assert state["state"] == "stale"
    assert "fault in the gateway" not in state["last_error"]
    assert await has_everything(gateway, upstream)
    assert {r["current_status"] for r in await gateway.json("/status/resources")} == {"unknown"}

    report()
    upstream.fault = None
    await gateway.poll()
    assert (await gateway.state())["state"] == "ok"
    assert await has_everything(gateway, upstream)
    assert "withdrawn_at" not in (await gateway.get("/changes")).text


async def test_no_secret_and_no_person_reaches_the_cache(gateway, upstream):
    assert await gateway.poll() is Outcome.CHANGED
    await gateway.stop()
    stored = gateway.settings["cache_file"].read_bytes()
    assert upstream.reported[0].encode() in stored
    for text in (SECRET, PERSON, *getattr(upstream, "tokens", ())):
        assert text.encode() not in stored


def route(request):
    return request.url.path, request.url.params.get("method")


def damaged(value, replacement):
    """Each way to put `replacement` in place of one part of `value`."""
    yield replacement
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 1)):
            for part in damaged(value[key], replacement):
                copy = value.copy()
                copy[key] = part
                yield copy


def damaged_xml(body, replacement):
    """Each way to give an element other content, or a twin. One item stands for all."""
    paths = set()
    for number in range(len(list(fromstring(body).iter()))):
        root = fromstring(body)
        parents = {child: parent for parent in root.iter() for child in parent}
        part = list(root.iter())[number]
        if (path := (parents.get(part, root).tag, part.tag)) not in paths:
            paths.add(path)
            if isinstance(replacement, list):
                parents.get(part, root).append(fromstring(tostring(part)))
            else:
                part.clear()
                part.text = replacement and str(replacement)
                if isinstance(replacement, dict):
                    SubElement(part, "ID")
            yield tostring(root)


def damaged_bodies(body, replacement):
    if body.startswith(b"<"):
        return damaged_xml(body, replacement)
    if body.startswith((b"{", b"[")):
        return map(orjson.dumps, damaged(json.loads(body), replacement))
    return [body[: len(body) // 2], body.replace(b":", f":{replacement}".encode())]


@pytest.mark.parametrize("replacement", [None, [[]], {"id": {}}, 7])
async def test_no_answer_of_the_wrong_shape_is_a_fault(gateway, upstream, replacement):
    await gateway.poll()
    poller, usual = gateway.pollers["alpha"], {}
    for request, reply in upstream.log:
        if reply.status == 200:
            usual.setdefault(route(request), reply.body)
    for path, answer in usual.items():
        for variant in damaged_bodies(answer, replacement):
            reply = Reply(200, variant)
            upstream.fault = lambda r, path=path, reply=reply: reply if route(r) == path else None
            client = Client(poller.facility, gateway.clock)
            reading = await read_facility(client, poller.facility, {}, full=True)
            assert "fault in the gateway" not in (reading.error or ""), (path, variant)


# Statuspage and Stashboard have no request that only a scan makes. Federations have their own test.
@pytest.mark.parametrize("upstream", ["iri", "hermes", "astra", "onapi"], indirect=True)
async def test_a_full_scan_that_keeps_failing_does_not_hold_back_new_events(
    gateway, upstream, report, clock
):
    async def paths_of(poll):
        upstream.log.clear()
        await poll()
        return {
            (str(r.url), r.headers.get("If-Modified-Since"))
            for r in upstream.requests()
            if "events" in r.url.path
        }

    await gateway.poll()
    only_in_scans = await paths_of(gateway.scan) - await paths_of(gateway.poll)
    upstream.fault = lambda r: (
        (str(r.url), r.headers.get("If-Modified-Since")) in only_in_scans and json_reply({}, 500)
    )
    report()
    assert await gateway.scan() is Outcome.FAILED
    assert await has_everything(gateway, upstream)
