"""Takes a cache file that a release really wrote through the stages of an upgrade.

Each stage runs once, and returns what the gateway answered for the tests to compare.
"""

import json
import shutil
import sqlite3
from contextlib import aclosing, asynccontextmanager, closing
from datetime import timedelta
from types import SimpleNamespace

from support.kinds import settings_on
from support.process import Process, RealClock, until
from support.released import released
from support.wire import Wire, cut

FILE = "iri-gateway.db"
LISTS = ("/facility/sites", "/status/resources", "/status/incidents", "/status/events")
PAGED = (
    "/status/events?limit={many}",
    "/status/events?limit={many}&sort=-occurred_at",
    "/status/incidents?limit=3&sort=start",
    "/status/resources?limit=3&sort=facility,name",
)
CLOCK = RealClock()


def ago(**duration):
    return CLOCK.now().replace(microsecond=0) - timedelta(**duration)


def named(objects, facility, path, source_id):
    (found,) = (
        each
        for each in objects.values()
        if (each["facility"], each["source_id"]) == (facility, source_id)
        and path in each["self_uri"]
    )
    return found


def without(each, *fields):
    return {name: value for name, value in each.items() if name not in fields}


def unstamped(objects):
    return {id: without(each, "last_modified") for id, each in objects.items()}


def applied(changes, objects):
    assert {change["action"] for change in changes} <= {"upsert"}
    return objects | {change["id"]: change["object"] for change in changes}


def are_for_news_only(urls):
    """For each read of an IRI facility's incidents, return whether it asked only for changes."""
    first_pages = (url for url in urls if url.params.get("offset", "0") == "0")
    return ["modified_since" in u.params for u in first_pages if u.path.endswith("/incidents")]


def sql(folder, statement):
    with closing(sqlite3.connect(f"file:{folder / FILE}?mode=ro", uri=True)) as db:
        return db.execute(statement).fetchall()


def stored(folder, field):
    """Return one field of each facility's stored state."""
    rows = sql(folder, "SELECT id, state FROM facilities")
    found = {id: json.loads(state)[field] for id, state in rows}
    if field == "last_success" and sql(folder, "PRAGMA user_version") >= [(3,)]:
        found |= sql(folder, "SELECT id, last_success FROM heartbeats")
    return found


class Gateway(Process):
    """Its links are read without its address, which differs from one start to the next."""

    async def read(self, path):
        response = (await self.get(path)).raise_for_status()
        link = response.links.get("next", {}).get("url", "").removeprefix(f"{self.url}/api/v1")
        return json.loads(response.text.replace(self.url, "")), link

    async def pages(self, link):
        found = []
        while link:
            page, link = await self.read(link)
            found += page
        return found

    async def objects(self):
        found = [each for path in LISTS for each in await self.pages(f"{path}?limit=1000")]
        assert len({each["id"] for each in found}) == len(found)
        return {each["id"]: each for each in found}

    async def follow(self, cursor):
        changes = []
        while True:
            page, _ = await self.read(f"/changes?limit=1000&cursor={cursor}")
            if not page["changes"]:
                return changes
            changes, cursor = changes + page["changes"], page["cursor"]

    async def tagged(self, paths):
        """Asked under one host name, which the validators may depend on."""
        found = {path: await self.get(path, {"Host": "status.example"}) for path in paths}
        return {path: (r.raise_for_status().headers["ETag"], r.text) for path, r in found.items()}

    async def verdicts(self, at=None):
        """Return every resource's verdict at that time or now, by facility and source id."""
        answer = await self.json("/availability", **{"from": at.isoformat()} if at else {})
        return {f"{r['facility']}/{r['source_id']}": r["verdict"] for r in answer["resources"]}

    async def states(self):
        return {facility["state"] for facility in await self.json("/facilities")}

    async def reaches_only(self, *states):
        async def has_reached():
            return await self.states() == set(states)

        await until(has_reached)

    async def advances(self, field, times):
        """Wait until this time in each facility's state has moved on so many times."""
        seen = {}

        def has_advanced():
            for id, value in stored(self.folder, field).items():
                seen.setdefault(id, set()).add(value)
            return all(len(values) > times for values in seen.values())

        await until(has_advanced)

    aclose = Process.close


@asynccontextmanager
async def on_a_copy(source, folder):
    shutil.copytree(source, folder, dirs_exist_ok=True)
    async with aclosing(Gateway(folder)) as gateway:
        yield gateway


class Scenario:
    """The facilities that one release reads, and what happens to them while it runs.

    The facility `paused` is disabled when the release stops, and `iri` has lost all that is `gone`.
    """

    format: int
    many_events: int  # a page's worth
    kills: tuple  # the statements at which each start is killed, and the formats that it leaves
    validated = (*LISTS, "/status/events?facility=hermes", "/status/incidents?facility=iri")

    async def start(self, stack, new_folder):
        self._stack, self._new_folder = stack, new_folder
        self.facilities = self.simulated_facilities()
        self.wires = {id: await self.wire(each) for id, each in self.facilities.items()}
        self.paged = [path.format(many=self.many_events) for path in PAGED]
        self.settings = {}

    async def wire(self, upstream):
        wire = await Wire(upstream).start()
        self._stack.push_async_callback(wire.stop)
        return wire

    def simulated_facilities(self):
        raise NotImplementedError

    def corrected(self, objects):
        """Return the release's objects as the upgrade is meant to leave them."""
        raise NotImplementedError

    def needs_memory(self, each):
        """Whether only a gateway that has watched the facility for a while can serve the object."""
        return False

    async def while_released(self, gateway):
        """Change more while the release runs."""

    async def look(self, gateway):
        """Return more of the gateway's answers, for a stage to keep."""
        return {}

    def configure(self, gateway, *, paused, full_scan_interval="1h", **settings):
        facilities = [
            {"stale_after": "1h", "enabled": not (paused and id == "paused")}
            | settings_on(self.wires[id])
            | {"interval": 1, "full_scan_interval": full_scan_interval}
            for id in self.facilities
        ]
        gateway.configure(*facilities, **self.settings | settings)

    def set_reachable(self, reachable):
        for wire in self.wires.values():
            wire.misbehave = None if reachable else cut

    async def release(self):
        """What the release stored and gave out. After it, the facilities are unreachable."""
        async with aclosing(Gateway(self._new_folder("release"))) as gateway:
            self.configure(gateway, paused=False, full_scan_interval=1)
            await gateway.serve(env=released(self.format))
            await gateway.reaches_only("ok")
            iri = self.facilities["iri"]
            del iri.resources["gone"], iri.incidents["gone"], iri.events["gone"]
            self.configure(gateway, paused=True, full_scan_interval=1)

            async def has_withdrawn():
                found = [await gateway.json(f"{path}/gone") for path in LISTS[1:]]
                return all("withdrawn_at" in each for each in found)

            await until(has_withdrawn)
            await until(lambda: gateway.answers("/facilities/paused", 404))
            await self.while_released(gateway)
            given = await self._answers(
                gateway,
                first_changes=(await gateway.read("/changes?limit=20"))[0],
                cursor=(await gateway.json("/changes", cursor="now"))["cursor"],
                first_pages={path: await gateway.read(path) for path in self.paged},
                tagged=await gateway.tagged(self.validated),
            )
        self.configure(gateway, paused=True)
        self.set_reachable(False)
        assert sql(given.folder, "PRAGMA user_version") == [(self.format,)]
        return given

    async def upgraded(self, release):
        """What today's gateway answers from that file alone."""
        async with on_a_copy(release.folder, self._new_folder("upgraded")) as gateway:
            await gateway.serve()
            await self.settles(gateway)
            return await self._answers(
                gateway,
                other_changes=await gateway.follow(release.first_changes["cursor"]),
                news=await gateway.follow(release.cursor),
                other_pages={p: await gateway.pages(release.first_pages[p][1]) for p in self.paged},
                whole_lists={path: await gateway.pages(path) for path in self.paged},
                tagged=await gateway.tagged(self.validated),
            )

    async def settles(self, gateway):
        """Wait until the upgrade's backlog is worked off, and each facility has been tried."""

        async def has_settled():
            is_done = not sql(gateway.folder, "SELECT 1 FROM backlog LIMIT 1")
            return is_done and "ok" not in await gateway.states()

        await until(has_settled)

    async def resumed(self, release):
        """The same when the facilities answer, and the paused one is back.

        `polled` is after their first polls, and `scanned` after full scans too. Then each has news.
        """
        for wire in self.wires.values():
            wire.requests.clear()
        self.set_reachable(True)
        try:
            async with on_a_copy(release.folder, self._new_folder("resumed")) as gateway:
                self.configure(gateway, paused=False)
                await gateway.serve()
                await gateway.advances("last_success", 2)
                polled = await self._answers(
                    gateway,
                    changes=await gateway.follow(release.cursor),
                    asked={id: [r.url for r in wire.requests] for id, wire in self.wires.items()},
                    last_full_scans=stored(gateway.folder, "last_full_scan"),
                )
                self.configure(gateway, paused=False, full_scan_interval=1)
                await gateway.advances("last_full_scan", 2)
                scanned = await self._answers(gateway, changes=await gateway.follow(release.cursor))
                news = {(id, each.report(ago())) for id, each in self.facilities.items()}
                await gateway.advances("last_success", 3)
                found = await self._answers(
                    gateway, news=news, changes=await gateway.follow(release.cursor)
                )
            found.polled, found.scanned = polled, scanned
            async with aclosing(Gateway(self._new_folder("anew"))) as gateway:
                self.configure(gateway, paused=False, notify=[])
                await gateway.serve()
                await gateway.reaches_only("ok")
                found.read_anew = await gateway.objects()
        finally:
            self.set_reachable(False)
        return found

    async def _answers(self, gateway, **more):
        return SimpleNamespace(
            folder=gateway.folder,
            output=gateway.output,
            objects=await gateway.objects(),
            **await self.look(gateway),
            **more,
        )
