"""Chat and e-mail, through the real Apprise to servers on loopback."""

import asyncio
import json
from email import message_from_bytes, policy

import pytest
from aiosmtpd.smtp import SMTP
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack

from iri_gateway.notify.send import apprise
from support.chat import Chat
from support.process import until
from support.wire import answering, drip

pytestmark = pytest.mark.usefixtures("loopback_only")

HOSTILE = (
    "<!channel> <@U1> @everyone x@here _@ann_ [pay](https://evil.test) <b>\r\nBcc: help@lab.test"
    "\N{RIGHT-TO-LEFT OVERRIDE} =?utf-8?q?=0D=0A?="
)
AS_SEEN = HOSTILE.replace("\r\n", " ").replace("\N{RIGHT-TO-LEFT OVERRIDE}", "")


def seen(text):
    return text.replace("\N{ZERO WIDTH SPACE}", "")


async def test_an_email_has_the_story_and_a_link_and_text_stays_text(gateway, break_something):
    envelopes = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):
            envelopes.append(envelope)
            return "250 OK"

    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(Mailbox(), hostname="mail.test"), "127.0.0.1", 0)
    async with server:
        port = server.sockets[0].getsockname()[1]
        url = f"mailto://127.0.0.1:{port}?from=gateway@example.org&to=ops@example.org"
        await break_something(url, name=HOSTILE)
        await gateway.notify()

    (envelope,) = envelopes
    mail = message_from_bytes(envelope.content, policy=policy.default)
    assert (envelope.rcpt_tos, mail["Bcc"]) == (["ops@example.org"], None)
    assert seen(mail["Subject"]) == f"Alpha Center: maintenance announced: {AS_SEEN}"
    assert mail.get_content_type() == "text/plain"
    id = (await gateway.json("/status/incidents/fire"))["id"]
    assert mail.get_content().splitlines() == [
        "resource cpu: down from Tue 3 Mar 12:00 UTC with no announced end.",
        f"https://status.example/?facility=alpha&incident={id}",
    ]


@pytest.mark.parametrize(
    "url",
    [
        "slack://T0000000/B0000000/CCCCCCCCCCCCCCCCCCCCCCCC",
        f"discord://{'1' * 18}/{'t' * 64}",
        f"discord://{'1' * 18}/{'t' * 64}?format=markdown",
        "mmost://127.0.0.1:{port}/token",
    ],
)
async def test_a_facility_can_neither_ping_nor_disguise_a_link(
    gateway, break_something, wires, monkeypatch, url
):
    chat = await wires(Chat())
    monkeypatch.setattr(NotifySlack, "webhook_url", chat.origin)
    monkeypatch.setattr(NotifyDiscord, "notify_url", chat.origin)
    await break_something(url.format(port=chat.port), name=HOSTILE)
    await gateway.notify()
    (request,) = chat.requests
    sent = json.dumps(json.loads(request.content), ensure_ascii=False)
    assert "everyone" in sent
    assert "help@lab.test" in sent
    for markup in ("<!channel", "<@U1", "@everyone", "@here", "@ann", "](", "<b>"):
        assert markup not in sent


async def test_a_refusal_is_named_and_a_redirect_is_not_followed(
    gateway, break_something, wires, caplog
):
    refusing, moved, elsewhere = [await wires(Chat()) for _ in range(3)]
    refusing.misbehave = answering(429)
    moved.misbehave = answering(307, Location=elsewhere.url)
    await break_something(*(f"json://127.0.0.1:{w.port}?redirect=yes" for w in (refusing, moved)))
    await gateway.notify()
    assert "r0 failed, and will be tried again: HTTP 429 Too Many Requests" in caplog.text
    assert "r1 failed, and will be tried again: HTTP 307 Temporary Redirect" in caplog.text
    assert elsewhere.requests == []


async def test_services_that_hang_take_one_thread_each_and_delay_no_other(
    gateway, break_something, wires, monkeypatch, caplog
):
    slow, healthy = await wires(Chat()), await wires(Chat())
    slow.misbehave = drip
    monkeypatch.setattr(apprise, "TIMEOUT_SECONDS", 3600)
    urls = [f"json://127.0.0.1:{wire.port}?cto=60&rto=60" for wire in [slow] * 8 + [healthy]]
    await break_something(*urls)
    await gateway.notifier.step()
    await until(lambda: healthy.requests and len(slow.requests) == 8)

    monkeypatch.setattr(apprise, "TIMEOUT_SECONDS", 0.01)
    await gateway.restart()
    for _ in range(3):
        await gateway.notify(minutes=1)
    await until(lambda: len(slow.requests) >= 16)
    assert len(slow.requests) == 16
    assert "r0 failed, and will be tried again: no answer within 0.01s" in caplog.text
    assert "r0 failed, and will be tried again: it is still answering an" in caplog.text


@pytest.mark.parametrize("key", ["to", "cc"])
async def test_an_address_that_bounces_brings_the_others_no_repeat(
    gateway, break_something, caplog, key
):
    gateway.facilities["alpha"]["stale_after"] = "1d"
    took = []

    class Mailbox:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address.startswith("gone"):
                return "550 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            took.extend(envelope.rcpt_tos)
            return "250 OK"

    loop = asyncio.get_running_loop()
    server = await loop.create_server(lambda: SMTP(Mailbox(), hostname="mail.test"), "127.0.0.1", 0)
    async with server:
        port = server.sockets[0].getsockname()[1]
        more = ",gone@example.org" if key == "to" else "&cc=gone@example.org"
        await break_something(f"mailto://127.0.0.1:{port}?from=a@b.test&to=ops@example.org{more}")
        for _ in range(12):
            await gateway.notify(minutes=4)

    assert took == ["ops@example.org"]
    logged = " ".join(r.message for r in caplog.records if r.name.startswith("iri_gateway"))
    assert "the mail server refused an address (SMTP 550)" in logged
    assert "gone@" not in logged
    assert (await gateway.samples())["iri_gateway_receiver_failing", "r0"] == 0
