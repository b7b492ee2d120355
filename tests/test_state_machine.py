"""Whatever facilities and the gateway go through, once it is quiet nobody has missed anything."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from iri_gateway.demo.simulators.iri import Dialect
from iri_gateway.model.records import ObjectType
from iri_gateway.model.times import parse_time
from support.clock import VirtualClock
from support.gateway import Gateway

FACILITIES = st.sampled_from(["alpha", "beta"])
STATUSES = st.sampled_from(["up", "degraded", "down"])
NUMBERS = st.integers(0, 5)
LATENESS = st.sampled_from([0, 0, 15, 86_400, -86_400])  # prompt, late, backdated, future-dated


class EtagFollower:
    def __init__(self):
        self.etags, self.copy = {}, {kind: {} for kind in ObjectType}

    async def follow(self, gateway):
        for kind in ObjectType:
            response = await gateway.get(kind.path, {"If-None-Match": self.etags.get(kind, "")})
            if response.status_code != 304:
                self.etags[kind] = response.headers["ETag"]
                self.copy[kind] = {found["id"]: found for found in response.json()}


class ModifiedSinceFollower:
    def __init__(self):
        self.since, self.copy = {}, {kind: {} for kind in ObjectType}

    async def follow(self, gateway):
        for kind in ObjectType:
            response = await gateway.get(
                kind.path, modified_since=self.since.get(kind, "1970-01-01")
            )
            if response.status_code != 304:
                self.since[kind] = response.headers["Last-Modified"]
                for found in response.json():
                    if before := self.copy[kind].get(found["id"]):
                        assert parse_time(found["last_modified"]) >= parse_time(
                            before["last_modified"]
                        )
                    self.copy[kind][found["id"]] = found


class ChangesFollower:
    def __init__(self):
        self.cursor, self.copy = None, {kind: {} for kind in ObjectType}

    async def follow(self, gateway):
        changes, self.cursor = await gateway.follow(self.cursor, limit=7)
        for change in changes:
            if change["action"] == "delete":
                self.copy[change["kind"]].pop(change["id"], None)
            else:
                self.copy[change["kind"]][change["id"]] = change["object"]


class Federation(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner, self.folder = asyncio.Runner(), TemporaryDirectory()
        self.clock = VirtualClock()
        self.gateway = Gateway(Path(self.folder.name), self.clock)
        self.followers = EtagFollower(), ModifiedSinceFollower(), ChangesFollower()
        self.ever_served = set()

    @initialize(dialects=st.tuples(*[st.sampled_from(Dialect)] * 2), cap=st.sampled_from([2, 1000]))
    def start(self, dialects, cap):
        self.upstreams = {
            id: self.gateway.add(id, d) for id, d in zip(("alpha", "beta"), dialects, strict=True)
        }
        for upstream in self.upstreams.values():
            upstream.page_cap, upstream.sends_etags = cap, cap == 2
            upstream.history(3)
        self.gateway.facilities["beta"]["retention"] = "10m"
        self.runner.run(self.gateway.poll())

    @rule(id=FACILITIES, event=NUMBERS, incident=NUMBERS, status=STATUSES, late=LATENESS)
    def add_or_reuse(self, id, event, incident, status, late):
        upstream, stamp = self.upstreams[id], self.clock.iso(seconds=-late)
        if f"i{incident}" not in upstream.incidents:
            upstream.incident(f"i{incident}", last_modified=stamp)
        upstream.event(f"e{event}", incident=f"i{incident}", status=status, last_modified=stamp)
        upstream.resource(f"r{event % 2}", current_status=status)

    @rule(id=FACILITIES, lateness=st.lists(st.sampled_from([0, 15]), min_size=1, max_size=3))
    def report_and_expect_it_without_a_full_scan(self, id, lateness):
        upstream = self.upstreams[id]
        upstream.fault = None
        self.runner.run(self.gateway.poll(id))
        for late in lateness:
            name, stamp = f"prompt-{len(upstream.log)}", self.clock.iso(seconds=-late)
            upstream.incident(name, last_modified=stamp)
            upstream.event(name, incident=name, last_modified=stamp)
            self.runner.run(self.gateway.poll(id))
            assert name in self.runner.run(self.gateway.ids("/status/events", facility=id))

    @rule(id=FACILITIES, kind=st.sampled_from(ObjectType), number=NUMBERS, silently=st.booleans())
    def edit(self, id, kind, number, silently):
        if items := list(self.upstreams[id].items[kind].values()):
            item = items[number % len(items)]
            item["name"] += "!"
            if not silently:
                item["last_modified"] = self.clock.iso()

    @rule(id=FACILITIES, number=NUMBERS)
    def delete(self, id, number):
        upstream = self.upstreams[id]
        upstream.resources.pop(f"r{number}", None)
        upstream.incidents.pop(f"i{number}", None)
        for event in list(upstream.events.values()):
            if event["id"] == f"e{number}" or event["incident_uri"].endswith(f"/i{number}"):
                del upstream.events[event["id"]]

    @rule(
        id=FACILITIES,
        status=st.sampled_from([401, 404, 500]),
        where=st.sampled_from(["", "/events", "/incidents?", "offset=1"]),
    )
    def fail(self, id, status, where):
        self.upstreams[id].fail(status, where)

    @rule(id=FACILITIES)
    def recover(self, id):
        self.upstreams[id].fault = None

    @rule(id=FACILITIES)
    def restart_facility(self, id):
        upstream = self.upstreams[id]
        upstream.events.clear()
        upstream.incidents.clear()
        upstream.history(2)

    @rule()
    def restart_gateway(self):
        self.runner.run(self.gateway.restart())

    @rule(minutes=st.sampled_from([-60, 1, 6, 20]), commit=st.booleans())
    def move_clock(self, minutes, commit):
        self.clock.advance(minutes=minutes)
        if commit:
            self.runner.run(self.gateway.cache.keep_up())

    @rule(id=FACILITIES)
    def poll(self, id):
        self.runner.run(self.gateway.poll(id))

    @rule(number=st.integers(0, 2))
    def follow(self, number):
        self.runner.run(self.followers[number].follow(self.gateway))
        for copy in self.followers[number].copy.values():
            self.ever_served |= {id for id, found in copy.items() if found["facility"] == "alpha"}

    async def settle_and_compare(self):
        for upstream in self.upstreams.values():
            upstream.fault = None
        self.clock.advance(days=1)
        for _ in range(3):  # two to withdraw, and one to purge
            await self.gateway.scan()
        assert {f["state"] for f in await self.gateway.json("/facilities")} == {"ok"}
        for follower in self.followers:
            await follower.follow(self.gateway)
        for kind in ObjectType:
            served = {found["id"]: found for found in await self.gateway.json(kind.path)}
            assert {
                (found["facility"], found["source_id"]): essence(found)
                for found in served.values()
                if "withdrawn_at" not in found
            } == {
                (id, item["id"]): essence(item)
                for id, upstream in self.upstreams.items()
                for item in upstream.items[kind].values()
            }
            self.ever_served -= served.keys()
            by_etag, by_modified_since, by_changes = (f.copy[kind] for f in self.followers)
            assert by_etag == by_changes == served
            assert by_modified_since.items() >= served.items()  # it cannot see a purge
        assert not self.ever_served, "these were served once, and are lost"

    def teardown(self):
        try:
            if self.gateway.cache:
                self.runner.run(self.settle_and_compare())
        finally:
            self.runner.run(self.gateway.close())
            self.runner.close()
            self.folder.cleanup()


def essence(item):
    return item["name"], item.get("status"), item.get("current_status")


TestFederation = Federation.TestCase
TestFederation.settings = settings(max_examples=30, stateful_step_count=30)
