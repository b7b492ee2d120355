"""A mail server on loopback."""

import asyncio
from contextlib import asynccontextmanager
from email import message_from_bytes, policy

from aiosmtpd.smtp import SMTP


class Mailbox:
    """Keeps each mail that it takes, with the addresses on its envelope."""

    def __init__(self):
        self.mails, self.recipients = [], []

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.recipients += envelope.rcpt_tos
        return "250 OK"

    @asynccontextmanager
    async def serving(self, tls=None, **options):
        """Gives its port. With `tls`, that port starts with TLS."""
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(self, hostname="mail.test", **options), "127.0.0.1", 0, ssl=tls
        )
        async with server:
            yield server.sockets[0].getsockname()[1]
