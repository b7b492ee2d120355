"""Expresses errors as RFC 9457 problem details."""

from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import orjson
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import Scope

ONLY_READING = "Only GET and HEAD are served."


class Problem(Exception):
    """An error answer. Raise it anywhere in a request."""

    def __init__(
        self, status: int, detail: str, headers: dict[str, str] | None = None, **members: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.detail, self.headers, self.members = status, detail, headers, members

    def response(self, scope: Scope | None = None) -> Response:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            **({"instance": _address(scope)} if scope else {}),
            **self.members,
        }
        has_token = scope and "Authorization" in Headers(scope=scope)
        headers = {
            "Cache-Control": "private, no-store" if has_token else "no-store",
            **(self.headers or {}),
        }
        return Response(orjson.dumps(document), self.status, headers, "application/problem+json")


def _address(scope: Scope) -> str:
    target = scope["raw_path"] + (b"?" + scope["query_string"]).rstrip(b"?")
    return f"{scope.get('raw_path_follows', '')}{quote(target, safe='%/?:@&=+,')}"


def bad_parameter(name: str, cause: str) -> Problem:
    return Problem(400, f"Parameter '{name}' {cause}", parameter=name)
