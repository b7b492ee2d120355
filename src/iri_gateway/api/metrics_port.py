"""Divides the application between two ports, so that /metrics need not be published."""

from collections.abc import Awaitable

from starlette.types import ASGIApp, Receive, Scope, Send

from iri_gateway.api.problems import Problem

_HIDDEN = "hides_metrics"
_ONLY_METRICS = Problem(404, "This port serves only /metrics.")


def only_metrics(app: ASGIApp) -> ASGIApp:
    def metrics_port(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        answer = app if scope["path"] == "/metrics" else _ONLY_METRICS.response()
        return answer(scope, receive, send)

    return metrics_port


def without_metrics(app: ASGIApp) -> ASGIApp:
    """Wrap the main port's application, so that it refuses /metrics.

    It only marks requests and lets the route refuse, because a prefix gives the route several
    paths.
    """

    def main_port(scope: Scope, receive: Receive, send: Send) -> Awaitable[None]:
        scope[_HIDDEN] = True
        return app(scope, receive, send)

    return main_port


def require_metrics_port(scope: Scope) -> None:
    if _HIDDEN in scope:
        raise Problem(404, "This gateway serves its metrics on another port.")
