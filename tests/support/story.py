"""A gateway beside a simulated facility whose truth is known, and checks of its answers."""

from random import Random

from iri_gateway.sources.calendars.additions import Additions
from iri_gateway.sources.http.client import Client
from iri_gateway.sources.kinds.registry import read_facility
from support.faults import faults_of, snapshot
from support.truths import GROUPS, LATER, NAMES, NOTHING, TOMORROW, change

TIMING = {"interval": "1m", "full_scan_interval": "5m", "stale_after": "10m"}
YES = ["available", "degraded"]  # the second only with allow_degraded


class Story:
    """Takes a facility from one truth to the next. `old` and `new` are the last two."""

    def __init__(self, gateway, server_type, seed):
        self.gateway, self.random = gateway, Random(seed)
        self.server = server_type("alpha", gateway.clock)
        self.server.start_empty()
        gateway.attach(self.server, **self.server.settings | TIMING)
        self.old = self.new = NOTHING
        self._server_before, self._known_items = None, set()

    def change(self, **options):
        self._server_before = snapshot(self.server)
        self.old, self.new = self.new, change(self.new, self.server, self.random, **options)
        print("The truth is now", self.new.resources, [work for work, _ in self.new.works])

    async def poll(self, *, full=True):
        self.gateway.clock.advance(minutes=6 if full else 1)
        await self.gateway.poll()

    async def faults(self):
        """Every fault that a poll can meet now, by name. Items that are news are preferred."""
        (facility,), clock = self.gateway.applied.facilities, self.gateway.clock
        clock.advance(seconds=5)  # ON-API withholds the latest second
        self.server.log.clear()
        await read_facility(Client(facility, clock), facility, {}, full=True)
        await Additions(facility, clock).read_calendar(is_due=True)
        faults, by_name = list(faults_of(self.server, self._server_before, self.server.log)), {}
        for fault in faults:
            by_name.setdefault(fault.name, []).append(fault)
        known, self._known_items = self._known_items, {fault.item for fault in faults}
        return {n: [f for f in own if f.item not in known] or own for n, own in by_name.items()}

    async def check_no_wrong_yes(self, *truths, may_lack_new_resources=False):
        """A yes is wrong if all these truths deny it, with or without allow_degraded.

        An answer may leave out a new resource if a note says that some were rejected.
        """
        async for period, verdicts, _, notes in self._answers():
            may_lack = may_lack_new_resources or "rejected_resources" in notes
            new = self.new.resources.keys() - self.old.resources.keys()
            lacked = new - verdicts.keys() if may_lack else set()
            for target, verdict in verdicts.items():
                true = [t.verdict(set(t.members(target)) - lacked, *period) for t in truths]
                if verdict in YES:
                    assert set(true) & set(YES[: YES.index(verdict) + 1]), (
                        f"{target or 'The facility'} is {verdict} from {period[0]} to {period[1]},"
                        f" but the truth is {' or '.join(true)}"
                    )

    async def check_recovery(self):
        """Two full scans withdraw what has gone, and then every answer is the new truth's."""
        await self.poll()
        await self.poll()
        truth, asked = self.new, 0
        targets = {None, *truth.resources, *(state.group for state in truth.resources.values())}
        async for period, verdicts, strays, _ in self._answers():
            true = {target: truth.verdict(truth.members(target), *period) for target in targets}
            for target in {None, *strays} & targets if strays else ():
                del verdicts[target], true[target]
            assert verdicts == true, f"from {period[0]} to {period[1]}"
            asked += 1
        assert asked

    async def _answers(self):
        """Yield periods, with the verdicts of each resource, each group and the facility (None).

        Also yield the stray resources that a fault has left: Hermes files an event that names no
        resource under `unknown`, and an Instatus group that has lost its members is a resource.
        A stray is a member of the facility, and hides a group of its name. Last come the codes of
        the answer's notes.
        """
        now, targets = self.gateway.clock.now(), [None, *GROUPS * self.server.has_groups]
        for start, end in (now, now), TOMORROW, LATER, (now, TOMORROW[1]):
            allow_degraded = self.random.choice([False, True])
            question = {"from": start.isoformat(), "to": end.isoformat()}
            question["allow_degraded"] = allow_degraded
            while (response := await self._ask(targets, question)).status_code == 404:
                targets.remove(next(g for g in targets if g and g in response.json()["detail"]))
            if response.status_code == 503:  # the first load has not ended
                return
            answer = response.json()
            assert answer["ok"] == (answer["verdict"] in YES[: 1 + allow_degraded])
            # A source id may go on after the name, as in Status.io's `cpu:main`.
            found = {r["source_id"].partition(":")[0]: r["verdict"] for r in answer["resources"]}
            verdicts = {name: verdict for name, verdict in found.items() if name in NAMES}
            verdicts.update(zip(targets, (t["verdict"] for t in answer["targets"]), strict=True))
            notes = {note["code"] for r in answer["resources"] for note in r["notes"]}
            yield (start, end), verdicts, found.keys() - set(NAMES), notes

    async def _ask(self, targets, question):
        names = [f"alpha/{target}" if target else "alpha" for target in targets]
        return await self.gateway.get("/availability", resource=names, **question)
