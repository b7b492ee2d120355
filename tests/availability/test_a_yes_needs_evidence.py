"""Whatever part of a facility is lost, the gateway gives no yes that the truth denies.

Each test takes a simulated facility through a few changes of its truth. A failure prints the
changes and the faults; `-k` with its kind and seed runs it again. A new kind joins by having the
verbs of `support.simulated.Truthful`, and by naming its exceptions here.
"""

import re

import pytest

from iri_gateway.cache.errors import CacheError
from iri_gateway.cache.writing import polls
from iri_gateway.sources.calendars import feed
from iri_gateway.sources.calendars.occurrences import Expander
from support.kinds import KINDS, IriWithCalendar
from support.story import Story

SERVERS = KINDS | {"calendar": IriWithCalendar}
FAULTS_PER_SEED, CRASHES_PER_SEED = 6, 3

# The exceptions, as in "Where a loss cannot be seen" in docs/limits.md. Each has a pattern for
# the names of its faults, by kind. After such a fault, the gateway only has to recover.
EXCEPTIONS = {
    "A list leaves out an incident or an event": {
        "iri": r"hide \S+/incidents \[\]$",
        "stashboard": r"hide \S+/events events\[\]$",
        "hermes": r"hide \S+ events\[\]$",
        "astra": r"hide \S+ items\[\]$",
        "onapi": r"hide \S+ \[\]$",
        "osg": r"hide \S+ \w+Downtimes(\[\](\.Downtime(\[\])?)?)?$",
        "gocdb": r"hide \S+ DOWNTIME(\[\])?$",
        "access": r"hide \S+outages/ results\[\]$",
        "slurm": r"hide \S+ (reservations|nodes)\[\]$",
        "ical": r"hide \S+\.ics \[\]$",
        "json": r"hide \S+ incidents(\[\])?$",
        "statuspal": r"hide \S+ \w*maintenances\[\]$",
        "statusio": r"hide \S+ result\.maintenance\.\w+\[\]$",
    },
    "A list ends early, and does not say that there is more": {
        "hermes": r" total$",
        "gocdb": r"get_downtime\w+ meta",
    },
    "One route serves an old copy": {
        "iri": r"delay \S+/(incidents|resources)",
        "stashboard": r"delay \S+/events",
        "statuspage": r"delay \S+/scheduled-maintenances",
        "osg": r"delay /rgdowntime",
        "gocdb": r"delay get_downtime",
        "access": r"delay \S+outages",
        "slurm": r"delay \S+/(reservations|nodes)",
        "ical": r"delay \S+\.ics",
    },
    "An incident leaves out one of its resources": {
        "iri": r"hide .*resource_uris\[\]$",
        "statuspage": r"hide .*maintenances\[\]\.components\[\]$",
        "json": r"hide \S+ incidents\[\]\.resources\[\]$",
        "statuspal": r"hide .*service_ids\[\]$",
        "instatus": r"hide \S+ components\[\]\.activeMaintenances(\[\])?$",
        "statusio": r"hide .*components_affected\[\]$",
    },
    "An incident names no resource that can be read": {
        "iri": r"resource_uris$",
        "statuspage": r"maintenances\[\]\.components$",
        "gocdb": r"\.SERVICES(\[\](\.SERVICE(\[\](\.PRIMARY_KEY)?)?)?)?$",
        "access": r"AffectedResources",
    },
    "A rejected incident has no start that can be read": {
        "iri": r"break \S+/incidents \[\]$",
        "osg": r"break \S+ \w+Downtimes(\[\](\.Downtime(\[\])?)?)?$",
        "gocdb": r"break \S+ DOWNTIME(\[\])?$",
        "access": r"break \S+outages/ results\[\]$",
        "slurm": r"break \S+ reservations\[\]$|reservations\[\]\.start_time",
        "ical": r"break \S+\.ics \[\]$|DTSTART",
    },
    "An optional field is lost, and what remains has a meaning of its own": {
        "iri": r"hide \S+/incidents \[\]\.(type|end)$",
        "stashboard": r"informational$",
        "slurm": r"reservations\[\]\.flags",
        "ical": r"hide .*DTEND",
    },
    "A resource loses the field that makes it a member": {
        "iri": r"\.group$",
        "stashboard": r"\.list",
        "astra": r"resourceType$",
        "statuspage": r" components\[\](\.(group|group_id|name|id))?$",
        "access": r"organization_|latest_status",
        "osg": r"\.Site",
        "gocdb": r"SITENAME",
        "json": r"\.group$",
        "instatus": r"\.group",
    },
}


@pytest.fixture(autouse=True)
def _calendars_are_expanded_in_this_process(monkeypatch):
    """A process for each calendar would take most of the time."""

    async def expand(request, timeout_seconds):
        return Expander(request).expand()

    monkeypatch.setattr(feed, "expand", expand)


def is_excepted(kind, fault):
    if kind == "calendar":
        kind = "ical" if ".ics" in fault.name else "iri"
    return any(re.search(of[kind], fault.name) for of in EXCEPTIONS.values() if kind in of)


def choose(faults, level, random):
    """Fields are many and mostly harmless, so routes and items have their own turns."""
    names = [name for name, (fault, *_) in faults.items() if fault.level == level]
    return random.choice(faults[random.choice(names)])


async def suffer(story, kind, fault):
    print("The fault is:", fault.name, fault.item)
    story.server.fault, full = fault.reply, story.random.choice([False, True])
    # The last exception: a new resource that is left out is no member of anything. Between full
    # scans, a federation's resources are not read at all.
    may_lack = fault.is_silent or not full

    async def check(*truths):
        if not is_excepted(kind, fault):
            await story.check_no_wrong_yes(*truths, may_lack_new_resources=may_lack)

    await story.poll(full=full)
    await check(story.old, story.new)
    await story.poll()
    await story.poll()
    # It has now lasted for longer than `stale_after`, so the old truth is no longer an excuse.
    await (check(story.old, story.new) if fault.is_silent else check(story.new))
    story.server.fault = None


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SERVERS)
async def test_a_fault_in_one_part_gives_no_wrong_yes(gateway, kind, seed):
    story = Story(gateway, SERVERS[kind], f"{kind} {seed}")
    await gateway.start()
    for number in range(FAULTS_PER_SEED):
        story.change()
        level = ["route", "item", "field"][(number + seed) % 3]
        await suffer(story, kind, choose(await story.faults(), level, story.random))
        await story.check_recovery()


async def poll_in_slices(story, monkeypatch, stops_after):
    """Commit each record alone, and check the answers after each commit."""
    committer, failures = story.gateway.cache.committer, []
    commit_in_order = committer.commit_in_order

    async def one_at_a_time(writes):
        results = []
        for write in writes:
            if len(results) == stops_after:
                raise CacheError("the writer was stopped")
            results += await commit_in_order([write])
            try:
                await story.check_no_wrong_yes(story.old, story.new)
            except Exception as failure:  # the poller would only log it
                failures.append(failure)
        return results

    with monkeypatch.context() as patch:
        patch.setattr(polls, "BYTES_PER_SLICE", 0)
        patch.setattr(committer, "commit_in_order", one_at_a_time)
        await story.poll()
    if failures:
        raise failures[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", SERVERS)
async def test_a_reading_that_is_stored_in_part_gives_no_wrong_yes(
    gateway, monkeypatch, kind, seed
):
    story = Story(gateway, SERVERS[kind], f"{kind} {seed}")
    await gateway.start()
    for _ in range(CRASHES_PER_SEED):
        story.change(regroups=True)
        stops_after = story.random.choice([None, story.random.randint(1, 8)])
        await poll_in_slices(story, monkeypatch, stops_after)
        if stops_after:
            await gateway.restart()
            await story.check_no_wrong_yes(story.old, story.new)
        await story.check_recovery()
