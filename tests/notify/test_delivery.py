"""How chat and mail reach their servers, and what the log says when they do not."""

import json
import re
import ssl

import pytest
import requests
import trustme
from aiosmtpd.smtp import AuthResult
from apprise.plugins.webexteams import NotifyWebexTeams

from iri_gateway.config.receivers import Receiver
from iri_gateway.notify.message import Message, MessageType
from iri_gateway.notify.send.channels import channel_for
from iri_gateway.notify.send.errors import Undelivered
from iri_gateway.notify.word.text import Wording
from support.chat import Chat
from support.hook import SECRET
from support.mail import Mailbox
from support.wire import Wire, answering

pytestmark = [
    pytest.mark.usefixtures("loopback_only"),
    pytest.mark.filterwarnings("ignore:Session.login_data is deprecated"),
]
FROM_AND_TO = "from=gateway@example.org&to=ops@example.org"


@pytest.fixture
def tls(tmp_path):
    """A server's context, whose authority is in ca.pem."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


@pytest.fixture
def trust(monkeypatch, tmp_path):
    return lambda variable="SSL_CERT_FILE": monkeypatch.setenv(variable, str(tmp_path / "ca.pem"))


@pytest.fixture
async def secure_chat(tls):
    yield (wire := await Wire(Chat()).start(tls=tls))
    await wire.stop()


def texts_in(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from texts_in(each)
    elif isinstance(value, str):
        yield value


@pytest.mark.parametrize(
    "url",
    [
        "workflows://127.0.0.1:{port}/workflow/signature",
        "rockets://abcdefghij/klmnopqrst@127.0.0.1:{port}",
        f"wxteams://{'a' * 80}",
    ],
)
async def test_a_service_that_takes_only_markdown_gets_links_that_work(
    gateway, break_something, secure_chat, trust, monkeypatch, url
):
    trust()
    monkeypatch.setattr(NotifyWebexTeams, "notify_url", secure_chat.origin)
    words = "**Read** https://docs.example/a_b?c=1&d=2 or ask hpc_help@alliance.example.org"
    await break_something(url.format(port=secure_chat.port), description=words)
    await gateway.notify()
    (request,) = secure_chat.requests
    sent = " ".join(texts_in(json.loads(request.content))).split()
    id = (await gateway.json("/status/incidents/fire"))["id"]
    assert f"https://status.example/?facility=alpha&incident={id}" in sent
    assert {words.split()[1], words.split()[-1], r"\*\*Read\*\*"} <= set(sent)


@pytest.mark.parametrize(
    "address", ["https://docs.example/outage/2026", "help@alliance.example.org"]
)
async def test_a_link_or_address_is_whole_or_left_out_wherever_the_cut_falls(
    gateway, chat, tell, plan, address
):
    await tell()
    outcomes = set()
    for length in (150, *range(198 - len(address) - 1, 201 - len(address)), 185, 198):
        plan(f"w{length}", description=f"{'x' * length} {address} {'y' * 60}")
        await gateway.poll()
        await gateway.notify()
        outcomes.add(tuple(word for word in chat.lines[-1].split() if word.strip("xy…")))
    assert outcomes == {(address,), ()}


@pytest.mark.parametrize("way", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "verify=no"])
@pytest.mark.filterwarnings("ignore:Unverified HTTPS request")
async def test_a_chat_with_a_private_authority(
    gateway, break_something, secure_chat, trust, caplog, way
):
    url = f"jsons://127.0.0.1:{secure_chat.port}"
    await break_something(url)
    await gateway.notify()
    assert "TLS failed: its certificate is not trusted" in caplog.text
    if way == "verify=no":
        gateway.settings["notify"][0]["to"] = f"{url}?{way}"
        await gateway.apply()
    else:
        trust(way)
    await gateway.notify(seconds=10)
    assert len(secure_chat.upstream.taken) == 1


@pytest.mark.parametrize(("exempt", "is_direct"), [("a.test chat.test", True), ("a.test", False)])
async def test_a_chat_follows_the_same_proxy_rules_as_a_webhook(
    gateway, break_something, wires, monkeypatch, exempt, is_direct
):
    chat, proxy = await wires(Chat()), await wires(Chat())
    monkeypatch.setenv("HTTP_PROXY", proxy.origin)
    monkeypatch.setenv("NO_PROXY", exempt)
    await break_something(f"json://chat.test:{chat.port}")
    await gateway.notify()
    assert (len(chat.requests), len(proxy.requests)) == (is_direct, not is_direct)


async def test_other_users_of_requests_keep_their_own_adapter(gateway, break_something, wires):
    await break_something(f"json://127.0.0.1:{(await wires(Chat())).port}")
    await gateway.notify()
    with requests.Session() as session:
        assert session.get_adapter("http://chat.test") is session.adapters["http://"]


async def test_a_chat_that_asks_for_a_pause_gets_one(gateway, break_something, wires):
    chat = await wires(Chat())
    chat.misbehave = answering(429, **{"Retry-After": "60"})
    await break_something(f"json://127.0.0.1:{chat.port}")
    for seconds, attempts in [(7, 1), (1, 2), (59, 2), (1, 3)]:
        await gateway.notify(seconds=seconds)
        assert len(chat.requests) == attempts


@pytest.mark.parametrize(
    ("server", "is_trusted", "password", "options", "cause"),
    [
        ("starttls", True, "right", "", None),
        ("ssl", True, "right", "&mode=ssl", None),
        ("starttls", False, "right", "&verify=no", None),
        ("starttls", False, "right", "", "its certificate is not trusted"),
        ("ssl", True, "right", "&cto=1", "if this port starts with TLS, add mode=ssl"),
        ("starttls", True, "right", "&mode=ssl", "this port does not start with TLS"),
        ("starttls", True, "wrong", "", "refused the user name or password (SMTP 535)"),
        ("plain", True, "right", "", "does not offer STARTTLS"),
    ],
)
@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS")
async def test_a_mail_that_fails_names_its_cause(
    gateway, break_something, tls, trust, caplog, server, is_trusted, password, options, cause
):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == b"right", handled=False)

    if is_trusted:
        trust()
    secure = {"ssl": {"tls": tls}, "starttls": {"tls_context": tls}, "plain": {}}[server]
    mailbox = Mailbox()
    async with mailbox.serving(authenticator=check, auth_require_tls=False, **secure) as port:
        await break_something(f"mailtos://me:{password}@127.0.0.1:{port}?{FROM_AND_TO}{options}")
        await gateway.notify()
    failures = re.findall("r0 failed, and will be tried again: (.*)", caplog.text)
    assert [cause in failure for failure in failures] == ([True] if cause else [])
    assert len(mailbox.mails) == (0 if cause else 1)


async def test_each_address_gets_one_copy_that_asks_for_no_reply(gateway, break_something):
    a, b, c, d, e = addresses = [f"{name}@example.org" for name in "abcde"]
    async with (mailbox := Mailbox()).serving() as port:
        lists = f"to={a},{b},{c}&cc=Dee <{d}>,{b}&bcc={e}".replace(" ", "%20")
        await break_something(f"mailto://127.0.0.1:{port}?from=gateway@example.org&{lists}")
        await gateway.notify()
    assert sorted(mailbox.recipients) == addresses
    assert {mail["Auto-Submitted"] for mail in mailbox.mails} == {"auto-generated"}
    assert not any(e in mail.as_string() for mail in mailbox.mails)


@pytest.mark.parametrize("key", ["to", "webhook"])
async def test_a_replica_that_may_have_lost_the_lock_writes_nothing(wires, clock, key):
    wire, is_poller = await wires(Chat()), False
    address = {"to": f"json://127.0.0.1:{wire.port}"}
    if key == "webhook":
        address = {"webhook": wire.origin, "secret": SECRET}
    channel = channel_for(Receiver(id="r", **address), clock, lambda: is_poller)
    message = Message.new(MessageType.TEST, None, Wording("A test", "Hello."), clock.now(), None)
    with pytest.raises(Undelivered, match="may no longer be the one that polls"):
        await channel.send(message)
    is_poller = True
    await channel.send(message)
    assert len(wire.requests) == 1
