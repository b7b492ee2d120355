"""Sends to chats and mailboxes through Apprise."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Thread
from typing import Any

from cachetools import LRUCache

from iri_gateway.config.apprise_urls import is_mail, load_service
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.attempt import Attempt
from iri_gateway.notify.send.errors import Undelivered
from iri_gateway.notify.send.mail import send_mail
from iri_gateway.notify.word.markup import defused

TIMEOUT_SECONDS = 30.0
_MESSAGES_REMEMBERED = 100


class AppriseChannel:
    """Sends to one Apprise URL. Apprise blocks, so each send has a thread of its own."""

    def __init__(self, url: str, is_poller: Callable[[], bool]) -> None:
        self._url, self._is_poller = url, is_poller
        self._thread: Thread | None = None
        self._reached = LRUCache[str, set[str]](_MESSAGES_REMEMBERED)  # recipients, by message

    async def send(self, message: Message) -> None:
        if self._thread and self._thread.is_alive():  # a thread cannot be stopped
            raise Undelivered("it is still answering an earlier message")
        attempt = Attempt(self._is_poller, self._reached.setdefault(message.id, set()))
        result = Future[Undelivered | None]()
        result.set_running_or_notify_cancel()
        self._thread = Thread(
            target=lambda: result.set_result(self._send(message, attempt)), daemon=True
        )
        self._thread.start()
        try:
            failure = await asyncio.wait_for(asyncio.wrap_future(result), TIMEOUT_SECONDS)
        except TimeoutError:
            raise Undelivered(f"no answer within {TIMEOUT_SECONDS:g}s") from None
        finally:
            attempt.is_abandoned = True
        self._thread = None
        if failure:
            raise failure

    def _send(self, message: Message, attempt: Attempt) -> Undelivered | None:
        try:
            from iri_gateway.notify.send.chat import sending  # `requests` comes with the extra

            services = load_service(self._url)
            service: Any = services[0]
            if is_mail(service):
                service.send = partial(send_mail, service, attempt)
            else:
                _skip_reached(service, attempt.reached)
            body, title, format = _text_for(service, message)
            with sending(attempt):
                if services.notify(body, title, message.tone, body_format=format):
                    return None
        except Exception as fault:  # its text may have the URL
            return Undelivered(f"Apprise met a fault ({type(fault).__name__})")
        failure = attempt.failure or Undelivered("the service did not take the message")
        failure.is_partial = bool(attempt.reached)
        return failure


def _text_for(service: Any, message: Message) -> tuple[str, str, str]:
    """Return the body, the title and their format.

    For a service that takes only Markdown we escape the text, since Apprise would escape links too.
    """
    from apprise.conversion import convert_between

    plain = partial(defused, is_discord="discord" in service.service_name.lower())
    is_markdown = service.resolve_format("text") == "markdown"
    write = (
        partial(plain, escape=partial(convert_between, "text", "markdown"))
        if is_markdown
        else plain
    )
    body = "\n".join(filter(None, [*map(write, message.lines), message.url]))
    is_title_in_body = service.title_maxlen <= 0
    title = (write if is_title_in_body else plain)(message.title)
    return body, title, "markdown" if is_markdown else "text"


def _skip_reached(service: Any, reached: set[str]) -> None:
    """Skip the recipients who have the message. Apprise keeps track only within one call."""
    if service.overflow_mode != "split":  # else each part would count for the next
        service.is_delivered = lambda key, per_message=False: str(key) in reached
        service.mark_delivered = lambda key, per_message=False: reached.add(str(key))
