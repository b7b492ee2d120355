"""Sends to chats and mailboxes through Apprise."""

import asyncio
import re
from concurrent.futures import Future
from threading import Thread
from typing import Any

from cachetools import LRUCache

from iri_gateway.config.apprise_urls import load_service
from iri_gateway.notify.message import Message
from iri_gateway.notify.send.errors import Undelivered, refused

TIMEOUT_SECONDS = 30.0
_MESSAGES_REMEMBERED = 100

# What a chat or a mail reader would act on, even in plain text: a mention, a tag, a link with a
# label, and an encoded word in a subject. An e-mail address is left whole.
_MARKUP = re.compile(
    r"(?<![^\W_])@|@(?=everyone|here|channel|all|room)|<(?=\S)|\](?=[(\[:])|=(?=\?)", re.IGNORECASE
)
# A copy was refused, so the mail itself was taken.
_ONLY_A_COPY_BOUNCED = re.compile(r'^SMTP recipient .*\nSending email to "(.*)" failed', re.M)


def defused(text: str) -> str:
    """Break up markup with spaces of no width, so that the text looks the same."""
    return _MARKUP.sub("\\g<0>\N{ZERO WIDTH SPACE}", text)


class AppriseChannel:
    """Sends to one Apprise URL. Apprise blocks, so each send has a thread of its own."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._thread: Thread | None = None
        self._reached = LRUCache[str, set[str]](_MESSAGES_REMEMBERED)  # recipients, by message

    async def send(self, message: Message) -> None:
        if self._thread and self._thread.is_alive():  # a thread cannot be stopped
            raise Undelivered("it is still answering an earlier message")
        result = Future[Undelivered | None]()
        result.set_running_or_notify_cancel()
        self._thread = Thread(target=lambda: result.set_result(self._send(message)), daemon=True)
        self._thread.start()
        try:
            failure = await asyncio.wait_for(asyncio.wrap_future(result), TIMEOUT_SECONDS)
        except TimeoutError:
            raise Undelivered(f"no answer within {TIMEOUT_SECONDS:g}s") from None
        self._thread = None
        if failure:
            raise failure

    def _send(self, message: Message) -> Undelivered | None:
        body = "\n".join(filter(None, [*map(defused, message.lines), message.url]))
        reached = self._reached.setdefault(message.id, set())
        try:
            services = load_service(self._url)
            _skip_reached(services[0], reached)
            result = services.notify(body, defused(message.title), message.tone, body_format="text")
            if result:
                return None
            warnings = "\n".join(entry.message for entry in result.logs())
        except Exception as fault:  # its text may have the URL
            return Undelivered(f"Apprise met a fault ({type(fault).__name__})")
        reached.update(_ONLY_A_COPY_BOUNCED.findall(warnings))
        failure = _cause(warnings)
        failure.is_partial = bool(reached)
        return failure


def _skip_reached(service: Any, reached: set[str]) -> None:
    """Skip the recipients who have the message. Apprise keeps track only within one call."""
    if service.overflow_mode != "split":  # else each part would count for the next
        service.is_delivered = lambda key, per_message=False: str(key) in reached
        service.mark_delivered = lambda key, per_message=False: reached.add(str(key))


def _cause(warnings: str) -> Undelivered:
    """Describe a failure in our own words, since Apprise's may quote the secret URL."""
    if status := re.search(r"\berror=([1-5]\d\d)\b", warnings):
        return refused(int(status[1]))
    if "connection error" in warnings.lower():
        return Undelivered("the connection failed or timed out, or the login was refused")
    if "Sending email to" in warnings:
        return Undelivered("the mail server refused the message, or an address", is_refusal=True)
    return Undelivered("the service did not take the message")
