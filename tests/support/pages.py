"""A simulated status document and three hosted pages, with the verbs of support.kinds."""

import json
import os
from datetime import timedelta

from iri_gateway.model.records import ObjectType
from support.simulated import Simulated
from support.simulators.pages import (
    DocumentServer,
    InstatusServer,
    Part,
    StatusioServer,
    StatuspalServer,
)


class _Page(Simulated):
    reports = ObjectType.INCIDENT
    reads_only_news = False
    has_groups = moves_resources = True
    work_may_be_degraded = False

    def __init__(self, id, clock):
        super().__init__(clock)
        self.place(id, clock, getattr(self, "path", None))
        self.settings = {"kind": self.kind}
        self.put("cpu", "up")

    def report(self, at):
        return self.post(["cpu"], at, at + timedelta(days=9), updates=[(at, "News")]).id

    def report_bad(self, at):
        self.notices[self.report(at)].id = None

    def start_empty(self):
        self.parts.clear()

    def put(self, name, status, group=None):
        self.parts[name] = Part(status, group)

    def plan_work(self, names, start, end, status):
        id = self.post(names, start, end, status=status).id
        return lambda: self.notices.pop(id)


class Document(_Page, DocumentServer):
    kind = "json"
    work_may_be_degraded = True


class Statuspal(_Page, StatuspalServer):
    kind = "statuspal"


class Instatus(_Page, InstatusServer):
    kind = "instatus"


class Statusio(_Page, StatusioServer):
    kind = "statusio"
    has_groups = moves_resources = False


class LocalFile:
    """A facility of kind json that reads a file, whose time follows the test's clock."""

    def __init__(self, gateway, folder):
        self.gateway, self.path = gateway, folder / "private-folder" / "status"
        self.path.parent.mkdir()
        self.configure()

    def configure(self, **settings):
        own = {"id": "alpha", "kind": "json", "path": self.path, "stale_after": "1000d"}
        self.gateway.facilities["alpha"] = own | settings

    def write(self, content):
        content = json.dumps(content) if isinstance(content, dict | list) else content
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(self.path, (self.gateway.clock.now().timestamp(),) * 2)

    async def read(self, content):
        self.gateway.clock.advance(seconds=30)
        self.write(content)
        return await self.gateway.poll()


async def judged(gateway, **question):
    """Each resource's verdict and the codes of its reasons, by name."""
    answer = await gateway.json("/availability", facility="alpha", **question)
    return {
        each["name"]: " ".join([each["verdict"], *sorted({r["code"] for r in each["reasons"]})])
        for each in answer["resources"]
    }
