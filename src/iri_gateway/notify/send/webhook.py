"""Posts JSON, signed as the Standard Webhooks specification says."""

import asyncio
import hmac
import re
from base64 import b64encode

import httpx

from iri_gateway.clock import Clock
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.errors import Undelivered, refused
from iri_gateway.sources.http import transport
from iri_gateway.sources.http.errors import Unreachable

TIMEOUT_SECONDS = 10.0


class WebhookChannel:
    """Posts to one address. It follows no redirect, and reads no answer's body."""

    def __init__(self, url: str, key: bytes, clock: Clock) -> None:
        self._url, self._key, self._clock = httpx.URL(url), key, clock

    async def send(self, message: Message) -> None:
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                response = await self._post(message.id, message.json_body.encode())
        except TimeoutError:
            raise Undelivered(f"no answer within {TIMEOUT_SECONDS:g}s") from None
        except Exception as error:  # any other's text may have the URL
            cause = error if isinstance(error, Unreachable) else transport.explain(error)
            # A certificate's mismatch quotes the host.
            raise Undelivered(re.sub("'.*'", "this host", str(cause))) from None
        if not response.is_success:
            wait = response.headers.get("Retry-After", "").strip()
            seconds = int(wait) if re.fullmatch("[0-9]{1,9}", wait) else 0
            raise refused(response.status_code, seconds)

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
            client.stream("POST", self._url, content=body, headers=headers) as response,
        ):
            return response
