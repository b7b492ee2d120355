"""Takes the steps of an exchange with blocking I/O."""

import os
import weakref
from collections.abc import Generator
from time import sleep

import httpx

from iri_gateway.client.endpoint import Endpoint
from iri_gateway.client.errors import GatewayError
from iri_gateway.client.exchanges import Exchange, Get, Pause, Reply, Step, T, resume


class Remote:
    """Runs exchanges over the connections to one gateway.

    `labels` are those of an Endpoint. A `transport` answers the requests in place of the network.
    """

    def __init__(
        self,
        url: str,
        token: str | None,
        *,
        transport: httpx.BaseTransport | None = None,
        **labels: str,
    ) -> None:
        self.endpoint = Endpoint(url, token, uses_network=transport is None, **labels)
        self._transport = transport
        self._clients: dict[int, httpx.Client] = {}  # by process id
        weakref.finalize(self, _close_own, self._clients)  # a short script need not close it
        self._client()  # at once, so that closing also closes a transport that was never used

    def run(self, exchange: Exchange[T]) -> T:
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
                outcome = self._take(step)
            except GatewayError as error:
                outcome = error

    def stream(self, get: Get) -> Generator[bytes, None, None]:
        """Yield the body of an event stream as it comes. In a forked child, the stream ends."""
        endpoint, opened_by = self.endpoint, os.getpid()
        request = endpoint.request(get, is_stream=True)
        with endpoint.sending(), self._client().stream(**request) as response:
            if response.status_code != 200:
                response.read()
                raise endpoint.refusal(response)
            endpoint.accept_stream(response)
            for chunk in response.iter_bytes():
                yield chunk
                if os.getpid() != opened_by:
                    return

    def close(self) -> None:
        self.endpoint.is_closed = True
        _close_own(self._clients)

    def _take(self, step: Step) -> Reply | None:
        if isinstance(step, Pause):
            sleep(step.seconds)
            return None
        request = self.endpoint.request(step)
        with self.endpoint.sending():
            return self.endpoint.reply(step, self._client().request(**request))

    def _client(self) -> httpx.Client:
        """Return this process's httpx client.

        Processes that shared one would read each other's answers.
        """
        if (pid := os.getpid()) not in self._clients:
            settings = self.endpoint.client_settings()
            self._clients.setdefault(pid, httpx.Client(**settings, transport=self._transport))
        return self._clients[pid]


def _close_own(clients: dict[int, httpx.Client]) -> None:
    """Close this process's client.

    An inherited one is left alone, because a thread of the parent may have held its lock.
    """
    if client := clients.get(os.getpid()):
        client.close()
