"""A notification, ready to be sent by any channel."""

from datetime import datetime
from enum import StrEnum
from hashlib import blake2b
from typing import Any, Literal, Self
from uuid import uuid4

import orjson
from pydantic import BaseModel

from iri_gateway.notify.word.text import Wording

Tone = Literal["info", "success", "warning", "failure"]


class MessageType(StrEnum):
    """The types of message, in the order in which they are sent when several are due."""

    STALE = "facility.stale"
    RECOVERED = "facility.recovered"
    STATUS_CHANGED = "status.changed"
    INCIDENT_UPDATED = "incident.updated"
    CANCELLED = "maintenance.cancelled"
    CHANGED = "maintenance.changed"
    ANNOUNCED = "maintenance.announced"
    REMINDER = "maintenance.reminder"
    TEST = "test"


class Message(BaseModel, frozen=True):
    """One notification. It is stored until it arrives, so field names must not change."""

    id: str
    type: MessageType
    json_body: str  # for a webhook
    title: str  # this and the following fields are for chat and e-mail
    lines: tuple[str, ...]
    url: str | None
    tone: Tone

    @classmethod
    def new(
        cls,
        type: MessageType,
        facility: str | None,
        wording: Wording,
        now: datetime,
        url: str | None,
        tone: Tone = "info",
        **fields: Any,
    ) -> Self:
        data = {"facility": facility, "text": wording.text, "url": url} | fields
        body = {"type": type, "timestamp": now.replace(microsecond=0), "data": data}
        return cls(
            id=f"msg_{uuid4().hex}",
            type=type,
            json_body=orjson.dumps(body, option=orjson.OPT_UTC_Z).decode(),
            title=wording.title,
            lines=wording.lines,
            url=url,
            tone=tone,
        )


def digest(value: object) -> str:
    """Return a short hash of a value that can be written as JSON."""
    return blake2b(orjson.dumps(value), digest_size=12).hexdigest()
