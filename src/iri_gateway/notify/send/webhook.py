"""Posts JSON, signed as the Standard Webhooks specification says."""

import asyncio
import hmac
from base64 import b64encode
from collections.abc import Callable

import httpx

from iri_gateway.clock import Clock
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.attempt import Attempt
from iri_gateway.notify.send.errors import Undelivered, refused
from iri_gateway.sources.http import transport

TIMEOUT_SECONDS = 10.0


class WebhookChannel:
    """Posts to one address. It follows no redirect, and reads no answer's body."""

    def __init__(self, url: str, key: bytes, clock: Clock, is_poller: Callable[[], bool]) -> None:
        self._url, self._key, self._clock = httpx.URL(url), key, clock
        self._is_poller = is_poller

    async def send(self, message: Message) -> None:
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                response = await self._post(message.id, message.json_body.encode())
        except TimeoutError:
            raise Undelivered(f"no answer within {TIMEOUT_SECONDS:g}s") from None
        except Undelivered:
            raise
        except Exception as error:
            raise Undelivered.from_error(error) from None
        if not response.is_success:
            raise refused(response.status_code, response.headers)

    async def _check(self, event: str, details: object) -> None:
        if event.endswith(("send_request_headers.started", "send_request_body.started")):
            Attempt(self._is_poller).check()

    async def _post(self, id: str, body: bytes) -> httpx.Response:
        # Each attempt is signed afresh, since verifiers refuse an old timestamp.
        timestamp = str(int(self._clock.now().timestamp()))
        signature = hmac.digest(self._key, f"{id}.{timestamp}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": timestamp,
            "webhook-signature": f"v1,{b64encode(signature).decode()}",
        }
        async with (
            transport.open_client(transport.tls_context(None)) as client,
            client.stream(
                "POST", self._url, content=body, headers=headers, extensions={"trace": self._check}
            ) as response,
        ):
            return response
