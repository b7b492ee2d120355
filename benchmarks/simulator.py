"""Serves any number of simulated IRI facilities, each named by its path."""

import time

import orjson

from benchmarks.history import History
from iri_gateway.demo.simulators.base import Ask, Reply, Server, problem
from iri_gateway.model.times import parse_time


class Facilities(Server):
    def __init__(self) -> None:
        self._prepared: dict[tuple[History, str], list[bytes]] = {}
        self._requests = 0

    def route(self, ask: Ask) -> Reply:
        if ask.path == "/requests":
            return Reply(200, b"%d" % self._requests)
        self._requests += 1
        history, plural = History.at(ask.path), ask.path.partition("/api/v1/status/")[2]
        counts = {"events": history.events_until, "incidents": history.incidents_until}
        if ask.path.endswith("/prepare"):
            for plural, count_until in counts.items():
                numbers = range(count_until(time.time()))
                self._prepared[history, plural] = self._items(history, plural, numbers)
            return Reply(204)
        if plural == "resources":
            first, end = 0, history.resources
        elif plural in counts:
            since = parse_time(ask.query.get("modified_since", "1970-01-01")).timestamp()
            first, end = map(counts[plural], (since, time.time()))
        else:
            return problem(404, "Not Found")
        numbers = range(first, end)[int(ask.query["offset"]) :][: int(ask.query["limit"])]
        body = b"[%b]" % b",".join(self._items(history, plural, numbers))
        return Reply(200, body, {"Content-Type": "application/json"})

    def _items(self, history: History, plural: str, numbers: range) -> list[bytes]:
        if prepared := self._prepared.get((history, plural)):
            return prepared[numbers.start : numbers.stop]
        make = getattr(history, plural.removesuffix("s"))
        return [bytes(memoryview(orjson.dumps(make(n)))) for n in numbers]  # orjson's has slack


app = Facilities()
