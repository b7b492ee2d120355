"""A webhook's other end."""

import json
import sqlite3
from base64 import b64encode
from contextlib import closing
from datetime import UTC, datetime

import httpx
from standardwebhooks import Webhook

SECRET = "whsec_" + b64encode(b"a key that is long enough to sign").decode()


class Hook:
    """Keeps what it is sent. It serves a `gateway` through `listen`, or a process on a Wire."""

    def __init__(self, id="hook"):
        self.id, self.url = id, f"http://{id}.test/hooks/iri"
        self.status, self.headers = 204, {}
        self.attempts = []  # each one's body, with its `id`, and the `status` that it was given
        self._seen = 0

    def listen(self, gateway, **settings):
        gateway.router.route(host=f"{self.id}.test").mock(side_effect=self.handle)
        self.settings = self.entry(self.url, **settings)
        gateway.settings.setdefault("notify", []).append(self.settings)
        return self

    def entry(self, url, **settings):
        return {"id": self.id, "webhook": url, "secret": SECRET, "settle": 0} | settings

    def handle(self, request):
        id, sent = request.headers["webhook-id"], int(request.headers["webhook-timestamp"])
        signed = id, datetime.fromtimestamp(sent, UTC), request.content.decode()
        is_signed = request.headers["webhook-signature"] == Webhook(SECRET).sign(*signed)
        status = self.status if is_signed else 401
        self.attempts.append(json.loads(request.content) | {"id": id, "status": status})
        return httpx.Response(status, headers=self.headers)

    @property
    def taken(self):
        return [attempt for attempt in self.attempts if attempt["status"] < 300]

    def news(self):
        """Summarise the messages that it has taken since it was last asked."""
        new, self._seen = self.taken[self._seen :], len(self.taken)
        return [in_short(message) for message in new]

    @property
    def last(self):
        return self.taken[-1]["data"]


def has_recorded_all(process, receiver):
    """Whether a gateway has committed the arrival of everything that it sent to a receiver.

    One that is killed before that must assume that its last message may not have arrived.
    """
    (file,) = process.folder.rglob("*.db")
    with closing(sqlite3.connect(f"file:{file}?mode=ro", uri=True)) as db:
        return not db.execute("SELECT 1 FROM outbox WHERE receiver = ?", (receiver,)).fetchone()


def in_short(message):
    type, data = message["type"], message["data"]
    if type == "status.changed":
        return ", ".join(f"{r['source_id']} {r['from']} > {r['to']}" for r in data["resources"])
    if "incident" in data:
        return f"{type.partition('.')[2]} {data['incident'].get('source_id')}"
    return f"{type} {data['facility']}"
