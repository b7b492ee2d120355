"""Receives the demo's notifications."""

import hmac
from base64 import b64encode
from secrets import token_bytes

import orjson
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send


class TerminalReceiver:
    """A webhook that prints each message whose signature is right."""

    def __init__(self) -> None:
        self._key = token_bytes(32)
        self.secret = f"whsec_{b64encode(self._key).decode()}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        is_signed = self._is_signed(request, body := await request.body())
        if is_signed:
            message = orjson.loads(body)
            print(message["timestamp"], f"{message['type']}:", message["data"]["text"], flush=True)
        await Response(status_code=204 if is_signed else 401)(scope, receive, send)

    def _is_signed(self, request: Request, body: bytes) -> bool:
        id, timestamp, signature = (
            request.headers.get(f"webhook-{name}", "").encode()
            for name in ("id", "timestamp", "signature")
        )
        expected = hmac.digest(self._key, b".".join([id, timestamp, body]), "sha256")
        return hmac.compare_digest(signature, b"v1," + b64encode(expected))
