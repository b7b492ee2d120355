"""Whatever facilities, receivers and gateways go through, once it is quiet all know the present."""

import asyncio
from contextlib import aclosing, closing
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from iri_gateway.cache.file import CacheFile
from iri_gateway.cache.replication.row_log import RowLog
from iri_gateway.cache.writing.writer import CacheWriter
from iri_gateway.model.times import parse_time
from support.clock import VirtualClock
from support.gateway import Gateway
from support.hook import Hook

RESOURCES = ["cpu", "gpu", "tape"]
WORKS = st.sampled_from(["once-1", "once-2", "weekly-1", "weekly-2"])
RECEIVERS = st.integers(0, 1)


class Believer(Hook):
    """Acts on each id once, as receivers should, even if it then fails to say so."""

    is_deaf = False

    def begin(self, present, clock):
        self.belief, self.clock, self._heard = present, clock, set()

    def handle(self, request):
        response, message = super().handle(request), self.attempts[-1]
        message["arrived"] = self.clock.now()
        if not (self.is_deaf or message["id"] in self._heard):
            self._heard.add(message["id"])
            self._believe(message["type"], message["data"])
        return response

    def _believe(self, type, data):
        if type == "status.changed":
            self.belief |= {resource["source_id"]: resource["to"] for resource in data["resources"]}
        elif type.startswith("facility."):
            self.belief["is stale"] = type == "facility.stale"
        elif type != "maintenance.reminder":
            single = data["incident"] | {"cancelled": type == "maintenance.cancelled"}
            for each in data.get("occurrences", [single]):
                self.belief[each["id"]] = None if each["cancelled"] else times_of(each)


class SharedRows:
    """Stands in for PostgreSQL: the rows that commits have handed to the replicas."""

    def __init__(self):
        self._rows = {}

    async def lead(self, committer):
        log = await committer.on_thread(partial(RowLog, committer.db))
        if not self._rows:
            await committer.on_thread(log.touch_all)

        async def share(head):
            self._head, chunks = head, await committer.on_thread(lambda: list(log.touched()))
            self._rows |= {(row.table, row.key): row for chunk in chunks for row in chunk}

        committer.share = share
        await committer.commit(lambda tx: None)

    async def copy_to(self, path, clock):
        with closing(CacheFile(path)):
            async with aclosing(CacheWriter(path, clock, lambda update: None)) as follower:
                follower.committer.db.execute("BEGIN")
                RowLog(follower.committer.db).apply(list(self._rows.values()))
                await follower.committer.adopt(self._head)


class Notifications(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.runner, self.folder = asyncio.Runner(), TemporaryDirectory()
        self.run, self.clock, self.shared = self.runner.run, VirtualClock(), SharedRows()
        self.gateway = Gateway(Path(self.folder.name), self.clock)
        self.files = (Path(self.folder.name, f"replica-{n}.db") for n in count())

    @initialize(settle=st.sampled_from([0, 60]))
    def start(self, settle):
        self.alpha = self.gateway.add("alpha", stale_after="1h", full_scan_interval="1ms")
        for id in RESOURCES:
            self.alpha.resource(id)
        # Beyond the others, so that none of those is one that merely comes into sight.
        self.plan("weekly-last", hours=2000)
        self.hooks = [
            Believer("first").listen(self.gateway, settle=settle, remind=["1h", "1d"]),
            Believer("second").listen(self.gateway, settle=60 - settle),
        ]
        self.run(self.gateway.poll())
        self.run(self.shared.lead(self.gateway.cache.committer))
        for hook in self.hooks:
            hook.begin(self.run(self.present()), self.clock)
        self.run(self.gateway.notify())

    def plan(self, id, hours, resources=("cpu",)):
        times = {"start": self.clock.iso(hours=hours), "end": self.clock.iso(hours=hours + 2)}
        series = {"series": "weekly"} if id.startswith("weekly") else {}
        self.alpha.incident(id, resources, type="planned", resolution="pending", **times | series)

    async def read_and_tell(self):
        for _ in range(2):
            self.clock.advance(milliseconds=1)
            await self.gateway.poll()
        await self.gateway.notify()

    @rule(id=st.sampled_from(RESOURCES), status=st.sampled_from(["up", "degraded", "down", None]))
    def flap(self, id, status):
        if status or id == "cpu":
            self.alpha.resource(id, current_status=status or "unknown")
        else:
            self.alpha.resources.pop(id, None)
        self.run(self.read_and_tell())

    @rule(id=st.sampled_from(RESOURCES), number=RECEIVERS)
    def go_down_and_up_while_a_receiver_is_mute(self, id, number):
        self.fail_a_receiver(number, "mute")
        for status in ("down", "up"):
            self.flap(id, status)
            self.wait(300)

    @rule(id=WORKS, hours=st.sampled_from([0, 2, 25, 500]), also=st.sampled_from(RESOURCES))
    def plan_or_move(self, id, hours, also):
        self.plan(id, hours, {"cpu": None, also: None})
        self.run(self.read_and_tell())

    @rule(id=WORKS, by_deleting=st.booleans())
    def cancel(self, id, by_deleting):
        if by_deleting:
            self.alpha.incidents.pop(id, None)
        elif id in self.alpha.incidents:
            self.alpha.incidents[id]["resolution"] = "cancelled"
        self.run(self.read_and_tell())

    @rule(is_failing=st.booleans())
    def fail_the_facility(self, is_failing):
        self.alpha.fault = None
        if is_failing:
            self.alpha.fail(401)

    @rule(number=RECEIVERS, how=st.sampled_from(["deaf", "mute", "well"]))
    def fail_a_receiver(self, number, how):
        self.hooks[number].is_deaf = how == "deaf"
        self.hooks[number].status = 204 if how == "well" else 500

    @rule(seconds=st.sampled_from([5, 61, 300, 4000]))
    def wait(self, seconds):
        self.run(self.gateway.notify(seconds=seconds))

    @rule(fails_over=st.booleans(), status=st.sampled_from([None, "up", "down"]))
    def end_the_gateway(self, fails_over, status):
        self.run(self.replace_the_gateway(fails_over, status))

    async def replace_the_gateway(self, fails_over, status):
        if status:  # with a message in flight
            self.alpha.resource("cpu", current_status=status)
            await self.gateway.poll()
            await self.gateway.notifier.step()
            for _ in range(50):
                await asyncio.sleep(0)
        await self.gateway.stop()
        if fails_over:
            self.gateway.settings["cache_file"] = path = next(self.files)
            await self.shared.copy_to(path, self.clock)
        await self.gateway.start()
        await self.shared.lead(self.gateway.cache.committer)

    async def present(self):
        resources = (await self.gateway.json("/availability"))["resources"]
        planned = await self.gateway.json("/status/incidents", resolution="pending")
        return (
            {"is stale": (await self.gateway.state())["state"] == "stale"}
            | dict.fromkeys(RESOURCES, "unknown")
            | {resource["source_id"]: resource["verdict"] for resource in resources}
            | {incident["id"]: times_of(incident) for incident in planned}
        )

    def not_ended(self, state):
        def counts(value):
            return value[1] > self.clock.now() if isinstance(value, tuple) else value is not None

        return {subject: value for subject, value in state.items() if counts(value)}

    async def settle_and_compare(self):
        self.alpha.fault = None
        for hook in self.hooks:
            hook.is_deaf, hook.status = False, 204
        while True:
            await self.read_and_tell()
            present = self.not_ended(await self.present())
            await self.gateway.notify(minutes=5)
            if present == self.not_ended(await self.present()):
                break
        for hook in self.hooks:
            assert self.not_ended(hook.belief) == present
            check_each_message(hook.attempts)

    def teardown(self):
        try:
            if self.gateway.cache:
                self.run(self.settle_and_compare())
        finally:
            self.run(self.gateway.close())
            self.runner.close()
            self.folder.cleanup()


def check_each_message(attempts):
    data = {message["id"]: message["data"] for message in attempts}
    for message in attempts:
        assert message["data"] == data[message["id"]]
        if message["type"] == "maintenance.reminder":
            assert message["arrived"] < times_of(message["data"]["incident"])[0]
    for before, after in pairwise(attempts):
        if gist(before) == gist(after) and before["type"] != "maintenance.reminder":
            assert before["id"] == after["id"]


def times_of(incident):
    return parse_time(incident["start"]), parse_time(incident["end"])


def gist(message):
    """What a message says, less the moment at which it was made."""
    data = message["data"]
    resources = [
        (r["id"], r["to"], [(why["code"], why["verdict"], why["end"]) for why in r["reasons"]])
        for r in data.get("resources", ())
    ]
    return message["type"], resources, data.get("incident"), data.get("occurrences")


TestNotifications = Notifications.TestCase
TestNotifications.settings = settings(max_examples=20, stateful_step_count=20)
