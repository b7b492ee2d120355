"""A chat's other end, to be served on a Wire."""

import json

import httpx


class Chat:
    """Keeps the messages that it takes from Apprise's `json://` service."""

    url = "http://chat.test"

    def __init__(self):
        self.status, self.attempts, self.taken, self._seen = 200, 0, [], 0

    def listen(self, gateway, wire, **settings):
        self.settings = {"id": "chat", "to": f"json://127.0.0.1:{wire.port}", "settle": 0}
        self.settings |= settings
        gateway.settings.setdefault("notify", []).append(self.settings)
        return self

    def handle(self, request):
        self.attempts += 1
        if self.status == 200:
            self.taken.append(request.content)
        return httpx.Response(self.status, text="ok")

    def news(self):
        """Return the titles of the messages that it has taken since it was last asked."""
        new, self._seen = self.taken[self._seen :], len(self.taken)
        return [json.loads(message)["title"] for message in new]

    @property
    def lines(self):
        """Return the lines of the last message."""
        return json.loads(self.taken[-1])["message"].splitlines()
