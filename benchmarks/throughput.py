"""Measures pages a second, beside the ceiling and any peer."""

from collections.abc import Callable
from functools import partial
from statistics import median
from urllib.parse import urlsplit

import httpx

from benchmarks import wrk
from benchmarks.expected import PAGE_SIZE, Expected, Page
from benchmarks.failure import require
from benchmarks.processes import Server
from benchmarks.report import Column, at_least

_PAGES_CHECKED = 100
_TARGETS_AT_LEAST = 5000


class Throughput:
    """Measures the gateway and the ceiling in turns, so that a busy moment hurts both alike."""

    def __init__(
        self, gateway: Server, ceiling: Server, expected: Expected, rounds: int, peer: float | None
    ) -> None:
        self._gateway, self._ceiling, self._expected = gateway, ceiling, expected
        self._rounds, self._peer = rounds, peer

    async def repeated(self, column: Column) -> None:
        client, first = self._gateway.client, Page()
        whole = await self._expected.check_page(client, first)
        rate, ceiling = await self._compare(whole, lambda _: [first.target])
        column.add("The ceiling for a page", f"{ceiling:,.0f}/s")
        self._add(column, "A repeated page", rate, ceiling, 0.8)

        tag = whole.headers["ETag"]
        unchanged = await client.get(first.target, headers={"If-None-Match": tag})
        require(unchanged.status_code == 304, f"its own ETag got {unchanged.status_code}")
        rates = await self._compare(unchanged, lambda _: [first.target], f"If-None-Match: {tag}")
        self._add(column, "A 304, against a bare 304", *rates, 0.8)

    async def different(self, column: Column, work: str, *, of_one_facility: bool = True) -> None:
        new_page = partial(self._expected.new_page, of_one_facility=of_one_facility)
        # These also leave it as it would be after some use, with each facility's matches counted.
        for _ in range(_PAGES_CHECKED + of_one_facility * 6 * len(self._expected.histories)):
            answer = await self._expected.check_page(self._gateway.client, new_page())
        rates = await self._compare(answer, lambda most: [new_page().target for _ in range(most)])
        self._add(column, work, *rates, 0.1)

    def _add(self, column: Column, work: str, rate: float, ceiling: float, least: float) -> None:
        beside_peer = f", {rate / self._peer:.1f} times the peer" if self._peer else ""
        figure = f"{rate / ceiling:.3f} ({rate:,.0f}/s{beside_peer})"
        column.add(work, figure, at_least(rate / ceiling, least, "of the ceiling"))

    async def _compare(
        self, answer: httpx.Response, targets: Callable[[int], list[str]], *headers: str
    ) -> tuple[float, float]:
        """Return the gateway's rate and the ceiling's, from the round with the median ratio."""
        kept = {name: value for name, value in answer.headers.items() if name != "date"}
        same = {"status": answer.status_code, "headers": kept, "body": answer.text}
        (await self._ceiling.client.put("/", json=same)).raise_for_status()
        rounds = []
        for _ in range(self._rounds):
            ceiling, most = await wrk.rate(self._ceiling.url, targets(1), *headers)
            asked = targets(max(most, _TARGETS_AT_LEAST))
            rate, count = await wrk.rate(self._gateway.url, asked, *headers)
            require(len(asked) == 1 or count <= len(asked), "a page was asked for twice")
            rounds.append((rate, ceiling))
        return sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]


async def peer_rate(url: str, rounds: int) -> float:
    """Measure another IRI server's rate for its first page. A bare host means /api/v1."""
    parts = urlsplit(url)
    root = f"{parts.scheme}://{parts.netloc}"
    target = f"{parts.path.rstrip('/') or '/api/v1'}/status/events?limit={PAGE_SIZE}"
    async with httpx.AsyncClient(trust_env=False, timeout=30) as client:
        answer = await client.get(root + target)
    is_json = answer.status_code == 200 and "json" in answer.headers.get("Content-Type", "")
    require(is_json, f"{root}{target} answered {answer.status_code}, and no list of events")
    require(len(answer.json()) == PAGE_SIZE, f"the peer has no page of {PAGE_SIZE} events")
    return median([(await wrk.rate(root, [target]))[0] for _ in range(rounds)])
