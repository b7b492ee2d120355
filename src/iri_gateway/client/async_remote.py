"""Takes the steps of an exchange with asyncio."""

import os
from asyncio import AbstractEventLoop, get_running_loop, sleep
from collections.abc import AsyncGenerator

import httpx

from iri_gateway.client.endpoint import Endpoint
from iri_gateway.client.errors import GatewayError
from iri_gateway.client.exchanges import Exchange, Get, Pause, Reply, Step, T, resume


class AsyncRemote:
    """Runs exchanges as `Remote` does, but with asyncio."""

    def __init__(
        self,
        url: str,
        token: str | None,
        *,
        transport: httpx.AsyncBaseTransport | None = None,
        **labels: str,
    ) -> None:
        self.endpoint = Endpoint(url, token, uses_network=transport is None, **labels)
        self._transport = transport
        self._clients: dict[tuple[int, AbstractEventLoop], httpx.AsyncClient] = {}

    async def run(self, exchange: Exchange[T]) -> T:
        """Take each step that the exchange asks for, and return its result."""
        outcome: Reply | GatewayError | None = None
        while True:
            with self.endpoint.expecting_a_gateway():
                try:
                    step = resume(exchange, outcome)
                except StopIteration as finished:
                    result: T = finished.value
                    return result
            try:
                outcome = await self._take(step)
            except GatewayError as error:
                outcome = error

    async def stream(self, get: Get) -> AsyncGenerator[bytes, None]:
        """Yield the body of an event stream as it comes."""
        request = self.endpoint.request(get, is_stream=True)
        with self.endpoint.sending():
            async with self._client().stream(**request) as response:
                if response.status_code != 200:
                    await response.aread()
                    raise self.endpoint.refusal(response)
                self.endpoint.accept_stream(response)
                async for chunk in response.aiter_bytes():
                    yield chunk

    async def close(self) -> None:
        self.endpoint.is_closed = True
        if client := self._clients.get((os.getpid(), get_running_loop())):
            await client.aclose()

    async def _take(self, step: Step) -> Reply | None:
        if isinstance(step, Pause):
            await sleep(step.seconds)
            return None
        request = self.endpoint.request(step)
        with self.endpoint.sending():
            return self.endpoint.reply(step, await self._client().request(**request))

    def _client(self) -> httpx.AsyncClient:
        """Return the httpx client for this process and event loop.

        A connection works only in the process and the loop that opened it.
        """
        if (owner := (os.getpid(), get_running_loop())) not in self._clients:
            for pid, loop in list(self._clients):
                if loop.is_closed():
                    self._clients.pop((pid, loop), None)
            settings = self.endpoint.client_settings()
            self._clients[owner] = httpx.AsyncClient(**settings, transport=self._transport)
        return self._clients[owner]
