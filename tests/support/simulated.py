from datetime import timedelta

import httpx

from iri_gateway.demo.simulators.base import Reply, problem


class Truthful:
    """How a simulator tells a truth of support/truths.py. Every kind needs these verbs."""

    has_groups = False
    moves_resources = False  # from one group to another
    gains_resources = True

    # plan_work(names, start, end, status) announces a maintenance, and returns a function that
    # calls it off. It is None for a kind that has no maintenance.
    plan_work = None
    work_may_be_degraded = True

    def start_empty(self):
        """Have no resources and small pages, and add to `settings` whatever the verbs need."""
        raise NotImplementedError

    def put(self, name, status, group):
        """From now on, have a resource with this source id, status and group."""
        raise NotImplementedError

    def declare_status(self, name, status):
        """For a kind that only declares downtime, a status is a long maintenance."""
        running, now = vars(self).setdefault("_declared_statuses", {}), self.clock.now()
        if name in running:
            running.pop(name)()
        if status != "up":
            running[name] = self.plan_work([name], now, now + timedelta(days=9), status)


class Simulated(Truthful):
    """Mixed into a simulated server: a log of its requests, and ways to make it misbehave."""

    fault = None  # takes a request; may return a Reply in place of the real one

    def place(self, id, clock, path=None):
        self.id, self.clock = id, clock
        self.url = f"http://{id}.test{path or self.prefix}"
        self.log = []  # request, reply

    def fail(self, status, where="", detail="Something broke", **headers):
        """Answer with this error wherever the request's target contains `where`."""
        reply = problem(status, detail)
        reply.headers.update({name.replace("_", "-"): value for name, value in headers.items()})
        self.reply_with(reply, where)

    def reply_with(self, reply, where=""):
        reply = reply if isinstance(reply, Reply) else Reply(200, reply)
        self.fault = lambda request: reply if where in str(request.url) else None

    def requests(self, where=""):
        return [request for request, _ in self.log if where in str(request.url)]

    def handle(self, request):
        reply = (self.fault and self.fault(request)) or self.answer(
            request.url.raw_path.decode(), request.headers, request.content
        )
        self.log.append((request, reply))
        return httpx.Response(
            reply.status, headers=reply.headers, stream=httpx.ByteStream(reply.body)
        )
