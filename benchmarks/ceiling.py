"""Serves as the speed ceiling: bare Starlette, which repeats the answer that it was last given."""

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

_answer = Response()


async def repeat(request: Request) -> Response:
    return _answer


async def learn(request: Request) -> Response:
    global _answer
    given = await request.json()
    _answer = Response(given["body"], given["status"], given["headers"])
    return Response(status_code=204)


app = Starlette(routes=[Route("/api/v1/status/events", repeat), Route("/", learn, methods=["PUT"])])
