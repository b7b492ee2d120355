"""Works out what the gateway must answer, from the simulated histories alone."""

import random
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from urllib.parse import urlencode
from uuid import NAMESPACE_URL, UUID, uuid5

import httpx
import orjson

from benchmarks.failure import require
from benchmarks.history import STATUSES, History
from iri_gateway.api.cursors import encode_cursor

EVENTS = "/api/v1/status/events"
PAGE_SIZE = 100


def our_id(history: History, kind: str, number: int) -> str:
    name = f"iri-gateway:{history.name}:{kind}:{history.id_of(kind, number)}"
    return str(uuid5(NAMESPACE_URL, name))


@dataclass(frozen=True)
class Page:
    facility: str | None = None
    status: str | None = None
    after: str = ""

    @property
    def target(self) -> str:
        cursor = self.after and encode_cursor(["event:", self.after])
        query = {"facility": self.facility, "status": self.status, "cursor": cursor}
        return f"{EVENTS}?{urlencode({k: v for k, v in query.items() if v} | {'limit': PAGE_SIZE})}"


class Expected:
    def __init__(self, histories: list[History]) -> None:
        self.histories = histories
        self._random = random.Random(1)
        self._ids: dict[tuple[str | None, str | None], list[str]] = defaultdict(list)
        for history in histories:
            for number in range(history.past_events):
                id, status = our_id(history, "event", number), history.status_of(number)
                for facility in (history.name, None):
                    self._ids[facility, status].append(id)
                    self._ids[facility, None].append(id)
        for ids in self._ids.values():
            ids.sort()

    def new_page(self, *, of_one_facility: bool = True) -> Page:
        """Invent a page that nobody has asked for.

        It starts in the first half of the ids, so is full.
        """
        facility = self._random.choice(self.histories).name if of_one_facility else None
        status = self._random.choice([None, *sorted(set(STATUSES))])
        return Page(facility, status, str(UUID(int=self._random.getrandbits(127))))

    def check(self, page: Page, body: bytes, total: str) -> None:
        ids = self._ids[page.facility, page.status]
        start = bisect_right(ids, page.after)
        served = [event["id"] for event in orjson.loads(body)]
        require(served == ids[start : start + PAGE_SIZE], f"{page.target} has the wrong events")
        require(len(served) == PAGE_SIZE, f"{page.target} is not a full page")
        require(int(total) == len(ids), f"{page.target} counts {total}, not {len(ids)}")

    async def check_page(self, client: httpx.AsyncClient, page: Page) -> httpx.Response:
        answer = await client.get(page.target, headers={"Accept-Encoding": "identity"})
        require(answer.status_code == 200, f"{page.target} answered {answer.status_code}")
        self.check(page, answer.content, answer.headers["X-Total-Count"])
        return answer

    async def check_all_are_served(self, client: httpx.AsyncClient) -> None:
        served: list[str] = []
        link: str | None = f"{EVENTS}?limit=1000&fields=id"
        while link:
            answer = (await client.get(link)).raise_for_status()
            served += (event["id"] for event in answer.json())
            link = answer.links.get("next", {}).get("url")
        require(served == self._ids[None, None], "a walk does not give each event once")
