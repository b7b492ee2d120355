"""A cache file that the release of format 2 really wrote, opened by today's gateway."""

from datetime import timedelta
from functools import partial, reduce
from operator import itemgetter

import pytest

from iri_gateway.model.records import ObjectType
from support.calendars import Ical
from support.hook import Hook
from support.kinds import KINDS, RELEASED_KINDS, Iri, settings_on
from support.process import until
from support.wire import answering, cut

from .every_format import EveryFormat
from .stages import (
    CLOCK,
    Scenario,
    ago,
    are_for_news_only,
    named,
    on_a_copy,
    sql,
    unstamped,
    without,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")

FEDERATIONS = ("osg", "gocdb", "access")
ELEVEN_KINDS = (*RELEASED_KINDS, *FEDERATIONS, "slurm", "ical")
BEGAN = ago()
TOO_DEEP = reduce(lambda inner, _: {"more": inner}, range(40), {})
ONLY_FOR_ROOT = {"users": "root", "accounts": "", "groups": ""}
PLANNED = {"type": "planned", "resolution": "pending"}


def at(**offset):
    return BEGAN + timedelta(**offset)


def iso(**offset):
    return at(**offset).isoformat().replace("+00:00", "Z")


def lasting(hours, **offset):
    return at(**offset), at(**offset) + timedelta(hours=hours)


MOMENTS = {
    "long ago": at(days=-20),
    "yesterday": at(hours=-25),
    "an hour ago": at(hours=-1),
    "now": None,
    "in the weekly work": at(days=16, hours=1),
    "in the 15th week": at(days=2 + 14 * 7, hours=1),
    "in the rejected work": at(days=40, hours=1),
    "in two years": at(days=730),
}


class Format2(Scenario):
    format, many_events = 2, 10
    kills = (
        (["CREATE TABLE completions", "COMMIT"], (2, 2)),
        (["INTO completions", "COMMIT"], (3, 2)),
        (["INTO completions", "COMMIT", "INTO facilities"], (3, 3)),
    )
    validated = (
        *Scenario.validated,
        "/status/incidents?time=2100-01-01",
        "/facilities",
        "/calendar.ics",
        "/feed.atom",
    )

    def simulated_facilities(self):
        facilities = {id: KINDS[id](id, CLOCK) for id in ELEVEN_KINDS}
        facilities |= {id: Iri(id, CLOCK) for id in ("paused", "silent", "quiet", "untidy")}
        for facility in facilities.values():
            if getattr(facility, "reports", ObjectType.EVENT) is ObjectType.EVENT:
                for hours in (30, 20, 10):
                    facility.report(at(hours=-hours))
        for id in ("iri", "paused", "silent", "quiet", "untidy"):
            facilities[id].resource("idle")  # it has never had an event or an incident
        self._fill_iri(facilities["iri"], facilities["paused"])
        start, end = iso(days=40), iso(days=41)
        facilities["untidy"].incident("bad", ["idle"], start=start, end=end, x=TOO_DEEP, **PLANNED)
        facilities["quiet"].report_bad(at(hours=-5))

        for id in FEDERATIONS:
            facilities[id].declare(["gpu"], *lasting(8, days=16))
            facilities[id].declare(["disk"], *lasting(8, days=40)).id = None
        self._fill_calendar(facilities["ical"])
        slurm = facilities["slurm"]
        slurm.max_minutes["batch"] = 720
        slurm.reserve("root", *lasting(2, days=8), flags=[]).fields |= ONLY_FOR_ROOT
        slurm.reserve("weekly", *lasting(8, days=2), flags=["MAINT", "WEEKLY"])
        slurm.reserve("moved", *lasting(2, days=4))
        page = facilities["statuspage"]
        page.add_component("disk", "Disk", at(days=-9))
        page.update(page.schedule("Work", BEGAN, *lasting(8, days=16)), "scheduled", BEGAN, "", {})
        return facilities

    def _fill_calendar(self, calendar):
        calendar.add_entry("Weekly", *lasting(8, days=2), rrule="FREQ=WEEKLY")
        calendar.add_entry("Called off", *lasting(8, days=3), status="CANCELLED")
        calendar.report_bad(at(days=40))
        day = f"{at(days=5):%Y%m%d}"
        for uid, start, length in (
            ("all-day", {"DTSTART;VALUE=DATE": day}, "P1D"),
            ("zoned", {"DTSTART;TZID=America/Chicago": f"{day}T090000"}, "PT2H"),
            ("floating", {"DTSTART": f"{day}T120000"}, "PT2H"),
        ):
            rule = "FREQ=WEEKLY;INTERVAL=14"  # so that it crosses a change of the clocks
            calendar.entries[uid] = start | {"SUMMARY": uid, "DURATION": length, "RRULE": rule}

    def _fill_iri(self, iri, paused):
        for name in ("endless", "early", "listed", "gone", "flaky"):
            iri.resource(name)
        for facility in (iri, paused):
            facility.resource("endless", current_status="down", last_modified=iso(hours=-3))
            facility.incident("endless", ["endless"], start=iso(hours=-2), end=iso(hours=-2))
        iri.event("early", "early", status="up", occurred_at=iso(days=-3))
        completed = {"type": "planned", "resolution": "completed", "last_modified": iso(hours=-20)}
        iri.incident("early", ["early"], start=iso(hours=-30), end=iso(hours=30), **completed)
        iri.incident("gone", ["gone"], start=iso(hours=-2), end=iso(hours=-2))
        iri.event("gone", "gone")
        work = {"name": "Firmware", "resources": ["resource listed"], "start": iso(days=2)}
        iri.settings["maintenance"] = [work | {"duration": "8h", "repeat": "FREQ=WEEKLY"}]
        once = {"name": "Move", "resources": ["cpu"], "start": iso(days=9), "end": iso(days=10)}
        iri.settings["maintenance"].append(once)

    async def start(self, stack, new_folder):
        await super().start(stack, new_folder)
        self.calendars = {id: Ical(f"{id}-calendar", CLOCK) for id in ("iri", "quiet")}
        add = partial(self.calendars["iri"].add_entry, categories="resource flaky")
        add("Power", *lasting(1, days=5), rrule="FREQ=MONTHLY")
        add("Cabling", *lasting(1, days=6))
        self.calendar_wires = {id: await self.wire(each) for id, each in self.calendars.items()}
        for id, wire in self.calendar_wires.items():
            self.facilities[id].settings["calendar"] = wire.url
        self.hook, self.flaky = Hook("hook"), Hook("flaky")
        self.settings["notify"] = [
            self.hook.entry((await self.wire(self.hook)).url),
            self.flaky.entry((await self.wire(self.flaky)).url, watch=["iri/flaky"]),
        ]

    async def while_released(self, gateway):
        """Its receivers hear some news, and one message is still on its way when it stops."""
        self.wires["silent"].misbehave = cut
        self.facilities["silent"].settings["stale_after"] = 2
        self.configure(gateway, paused=True, full_scan_interval=1)
        del self.facilities["silent"].settings[
            "stale_after"
        ]  # so that it stays fresh once it is back
        self.flaky.status = 500
        self.facilities["iri"].resource("flaky", current_status="down")
        self.facilities["iri"].incident("new", start=iso(days=50), end=iso(days=51), **PLANNED)
        moved = self.facilities["slurm"].reservations["moved"]
        moved.start, moved.end = lasting(2, days=4, minutes=90)
        heard = set()

        def has_heard_all():
            heard.update(self.hook.news())
            return self.flaky.attempts and heard >= {
                "facility.stale silent",
                "flaky available > unavailable",
                "announced new",
                f"changed moved:{iso(days=4)}",
            }

        await until(has_heard_all)
        self.wires["quiet"].misbehave = cut
        await gateway.reaches("quiet", "failing")
        await until(lambda: not sql(gateway.folder, "SELECT 1 FROM outbox WHERE receiver = 'hook'"))
        self.overview_cursor = (await gateway.json("/overview"))["cursor"]

    def corrected(self, objects):
        """An outage with no end yet that the facility then deleted lasted until that moment."""
        gone = named(objects, "iri", "/incidents/", "gone")
        return objects | {
            gone["id"]: gone | {"resolution": "completed", "end": gone["withdrawn_at"]}
        }

    def needs_memory(self, each):
        """Slurm has no events of its own, and does not say where a reservation first was."""
        is_event = "/events/" in each["self_uri"]
        return each["facility"] == "slurm" and (is_event or each["name"] in ("moved", "work3"))

    async def look(self, gateway):
        return {
            "verdicts": {name: await gateway.verdicts(when) for name, when in MOMENTS.items()},
            "running": await gateway.json("/status/incidents", time=CLOCK.iso(), limit=1000),
            "overview": await gateway.json("/overview"),
            "overview_news": await gateway.json("/overview", cursor=self.overview_cursor),
            "messages": self.hook.news(),
        }

    async def upgraded(self, release):
        """The calendar that has entries is unreachable too."""
        self.calendar_wires["iri"].misbehave = cut
        try:
            return await super().upgraded(release)
        finally:
            self.calendar_wires["iri"].misbehave = None

    async def resumed(self, release):
        self.flaky.status = 204
        return await super().resumed(release)


SCENARIO = Format2


def differences(before, after):
    """Return the verdicts that differ, by their moment. `silent` is left out: it comes back."""
    found = {}
    for moment, verdicts in after.verdicts.items():
        for name, old in before.verdicts[moment].items():
            if verdicts[name] != old and not name.startswith("silent/"):
                found.setdefault(moment, {})[name] = verdicts[name]
    return found


def unknown(*names):
    return dict.fromkeys(names, "unknown")


SLURM = "slurm/batch", "slurm/gpu"
WITH_A_CALENDAR = "iri/listed", "iri/early", "iri/idle", "quiet/idle"


class TestFormat2(EveryFormat):
    async def test_the_file_alone_changes_only_verdicts_that_were_wrong(self, release, upgraded):
        """So no gap opens, and the past stays unknown where nothing had told of it."""
        assert release.verdicts["an hour ago"]["iri/idle"] == "unknown"
        assert release.verdicts["now"]["iri/idle"] == "available"
        assert release.verdicts["now"]["quiet/idle"] == "available"
        assert differences(release, upgraded) == {
            "an hour ago": {"iri/early": "available"},
            "in the 15th week": unknown(*SLURM),
            "in two years": unknown(*SLURM, *WITH_A_CALENDAR),
        }

    async def test_the_first_polls_find_the_gaps_that_the_release_missed(self, release, resumed):
        rejected = "untidy/idle", *(f"{id}/disk" for id in FEDERATIONS)
        for stage in (resumed.polled, resumed.scanned):
            assert differences(release, stage) == {
                "an hour ago": {"iri/early": "available"},
                "in the 15th week": dict.fromkeys(SLURM, "unavailable"),
                "in the rejected work": unknown(*rejected),
                "in two years": unknown(*SLURM, *WITH_A_CALENDAR),
            }

    async def test_a_stale_or_disabled_facility_gains_no_past(self, upgraded, resumed):
        assert upgraded.verdicts["now"]["silent/idle"] == "unknown"
        for name in ("silent/idle", "paused/idle"):
            verdicts = resumed.polled.verdicts
            assert (verdicts["an hour ago"][name], verdicts["now"][name]) == (
                "unknown",
                "available",
            )

    async def test_an_outage_whose_end_equals_its_start_is_running(
        self, release, upgraded, resumed
    ):
        def facilities(stage):
            return {each["facility"] for each in stage.running if each["source_id"] == "endless"}

        assert facilities(release) == set()
        assert facilities(upgraded) == {"iri"}
        assert facilities(resumed.polled) == {"iri", "paused"}

    async def test_polls_change_only_what_the_release_did_not_read(self, upgraded, resumed):
        before, after = upgraded.objects, resumed.scanned.objects
        changed = {
            (each["facility"], each["source_id"].partition(":")[0], id in before)
            for id, each in unstamped(after).items()
            if each != unstamped(before).get(id) and each["facility"] not in ("silent", "paused")
        }
        # Slurm's series now lasts a year, root's reservation counts, and `batch` has a time limit.
        assert changed == {
            ("slurm", "weekly", False),
            ("slurm", "root", False),
            ("slurm", "batch", True),
        }
        assert before.keys() <= after.keys()

    async def test_followers_hear_only_of_real_changes(self, release, resumed):
        before = unstamped(release.objects)
        for change in resumed.scanned.changes:
            assert without(change["object"], "last_modified") != before.get(change["id"])

    async def test_incidents_are_read_whole_only_where_some_were_rejected(self, resumed):
        asked = {id: are_for_news_only(urls) for id, urls in resumed.polled.asked.items()}
        first, *later = asked["untidy"]
        assert (first, set(later)) == (False, {True})
        assert set(asked["iri"]) == set(asked["quiet"]) == {True}

    async def test_an_overview_cursor_brings_all_that_has_changed(self, release, upgraded):
        def parts(overview):
            by_id = itemgetter("id")
            return {p["number"]: sorted(p["resources"], key=by_id) for p in overview["parts"]}

        held = parts(release.overview) | parts(upgraded.overview_news)
        assert held == parts(upgraded.overview)
        assert len(parts(upgraded.overview_news)) < len(held)

    async def test_receivers_hear_only_real_news(self, upgraded, resumed):
        assert upgraded.messages == []
        assert sorted(resumed.polled.messages + resumed.scanned.messages) == [
            f"announced root:{iso(days=8)}",
            "facility.recovered silent",
        ]
        assert "ical available > unavailable" in resumed.messages

    async def test_a_message_that_was_on_its_way_arrives_once_as_it_was(self, scenario, resumed):
        first, *_ = scenario.flaky.attempts
        assert first["status"] == 500
        assert scenario.flaky.taken == [first | {"status": 204}]

    async def test_a_calendar_that_is_added_with_the_upgrade_and_fails_is_a_gap(
        self, scenario, release, tmp_path
    ):
        refusing = await scenario.wire(Ical("refusing", CLOCK))
        refusing.misbehave = answering(403)
        async with on_a_copy(release.folder, tmp_path) as gateway:
            untidy = settings_on(scenario.wires["untidy"]) | {"stale_after": "1h"}
            gateway.configure(untidy | {"calendar": refusing.url})
            await gateway.serve()
            await gateway.reaches("untidy", "failing")
            (idle,) = (await gateway.json("/availability", resource="untidy/idle"))["resources"]
        assert [reason["code"] for reason in idle["reasons"]] == ["unread_incidents"]
