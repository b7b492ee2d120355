"""The `notify` key: its mistakes, its schema, and the commands that read it."""

import asyncio
import json
import logging
import sys
from base64 import b64encode
from logging.handlers import BufferingHandler
from pathlib import Path

import jsonschema
import pytest
from click.testing import CliRunner
from standardwebhooks import Webhook

from iri_gateway.cli import main
from support.hook import SECRET, Hook

HEAD = "facilities: [{id: alpha, url: alpha.test}]\nnotify:\n  - id: a\n"
WEBHOOK = "    webhook: https://hook.test/CANARY\n"
SIGNED = f"{WEBHOOK}    secret: {SECRET}\n"
TO = "    to: json://chat.test/CANARY\n"


def key_of(length):
    return "whsec_" + b64encode(b"k" * length).decode()


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(content, command, *arguments):
        Path("g.yaml").write_text(content if isinstance(content, str) else json.dumps(content))
        arguments = [command, "--config", "g.yaml", *arguments]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return lambda *arguments: asyncio.to_thread(invoke, *arguments)


@pytest.mark.parametrize(
    ("content", "mistake"),
    [
        ("", "3: notify[0].webhook: is required, unless 'to'"),
        (TO + SIGNED, "5: notify[0].webhook: cannot be given together with 'to'"),
        (WEBHOOK, "3: notify[0].secret: is required with 'webhook'"),
        (f"{TO}    secret: {SECRET}\n", "5: notify[0].secret: is only for 'webhook'"),
        (f"{WEBHOOK}    secret: CANARY-passphrase\n", "5: notify[0].secret: must be whsec_ and"),
        (f"{WEBHOOK}    secret: {key_of(32)[6:]}\n", "5: notify[0].secret: must be whsec_ and"),
        (f"{WEBHOOK}    secret: {key_of(23)}\n", "5: notify[0].secret: must be whsec_ and"),
        (f"{WEBHOOK}    secret: {key_of(65)}\n", "5: notify[0].secret: must be whsec_ and"),
        (f"{WEBHOOK}    secret: {key_of(33)}é\n", "5: notify[0].secret: must be whsec_ and"),
        (SIGNED.replace("https", "ftp"), "4: notify[0].webhook: must be an http or https"),
        (SIGNED.replace("test", "test:CANARY"), "4: notify[0].webhook: must be an http or https"),
        ("    to: pigeon://CANARY\n", "4: notify[0].to: must be a URL that Apprise can use"),
        ("    to: slack://CANARY\n", "4: notify[0].to: must be a URL that Apprise can use"),
        ("    to: json://a.test json://b.test\n", "4: notify[0].to: must be one URL"),
        ("    to: ${NOT_SET}\n", "4: notify[0].to: the environment variable NOT_SET is not set"),
        (TO + "    topics: [status, gossip]\n", "5: notify[0].topics[1]: must be 'status', "),
        (TO + "    watch: []\n", "5: notify[0].watch: must not be empty"),
        (TO + "    watch: alpha\n", "5: notify[0].watch: must be a list"),
        (TO + "    settle: -1\n", "5: notify[0].settle: must be a number of seconds"),
        (TO + "    remind: [0]\n", "5: notify[0].remind[0]: must be longer than zero"),
        (TO + "    reminds: [1h]\n", "5: notify[0].reminds: unknown key; did you mean 'remind'?"),
        (
            f"{TO}  - id: A\n{TO}",
            "5: notify[1].id: 'a' is already the id of the receiver on",
        ),
    ],
)
async def test_a_mistake_has_its_line_and_no_secret(run, caplog, monkeypatch, content, mistake):
    caplog.set_level("DEBUG")  # it would also collect from loggers that do not reach the root
    monkeypatch.setattr(logging.root, "handlers", [log := BufferingHandler(1000)])
    result = await run(HEAD + content, "check")
    assert result.exit_code == 1
    (line,) = result.output.splitlines()
    assert line.startswith(f"g.yaml:{mistake}")
    assert "CANARY" not in result.output + "".join(map(log.format, log.buffer))


@pytest.mark.parametrize(
    ("receiver", "is_valid"),
    [
        ({"to": "json://chat.test", "watch": ["alpha/cpu"], "settle": 0, "remind": []}, True),
        ({"webhook": "https://hook.test/a@b", "secret": key_of(24), "topics": ["status"]}, True),
        ({"webhook": "http://hook.test", "secret": key_of(64), "remind": ["1d", 3600]}, True),
        ({"webhook": "https://hook.test"}, False),
        ({"to": "json://chat.test", "webhook": "https://hook.test", "secret": SECRET}, False),
        ({"to": "json://chat.test", "topics": ["gossip"]}, False),
        ({}, False),
    ],
)
async def test_check_and_the_schema_agree(run, receiver, is_valid):
    content = {"facilities": [{"id": "alpha", "url": "a.test"}], "notify": [{"id": "a"} | receiver]}
    schema = json.loads(CliRunner().invoke(main, ["schema"]).stdout)
    assert jsonschema.Draft202012Validator(schema).is_valid(content) == is_valid
    assert (await run(content, "check")).exit_code == (not is_valid)


async def test_without_the_extra_check_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    assert (await run(HEAD + SIGNED, "check")).exit_code == 0
    result = await run(HEAD + TO, "check")
    assert result.exit_code == 1
    assert result.output == (
        "g.yaml:4: notify[0].to: needs the notify extra: pip install '.[notify]'\n"
    )


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("alpha/site main", None),
        ("alpha/cpus", "alpha has no resource 'cpus'. Try alpha/resource cpu."),
        ("alfa/cpu", "No facility has the id 'alfa'. Try alpha."),
    ],
)
async def test_a_name_that_matches_nothing_fails_the_probe(run, wires, name, mistake):
    hook = await wires(Hook())
    content = {
        "facilities": [{"id": "alpha", "url": (await wires()).url}],
        "notify": [hook.upstream.entry(hook.url, watch=[name])],
    }
    assert (await run(content, "check")).exit_code == 0
    result = await run(content, "check", "--probe")
    assert result.exit_code == bool(mistake)
    complaints = [line for line in result.output.splitlines() if line.startswith("receiver")]
    assert complaints == ([f"receiver hook cannot watch '{name}': {mistake}"] if mistake else [])
    assert hook.requests == []


async def test_the_notify_command_sends_a_test_that_the_standard_verifier_accepts(run, wires):
    hook = await wires(Hook())
    content = {
        "facilities": [{"id": "alpha", "url": "alpha.test"}],
        "notify": [hook.upstream.entry(hook.url)],
    }

    async def outcome(id):
        result = await run(content, "notify", id)
        return result.exit_code, result.output.strip()

    assert await outcome("Hook") == (0, "hook: sent")
    (request,) = hook.requests
    message = Webhook(SECRET).verify(request.content, dict(request.headers))
    assert (message["type"], message["data"]["facility"]) == ("test", None)
    assert request.headers["Content-Type"] == "application/json"

    content["notify"][0]["secret"] = key_of(32)
    assert await outcome("hook") == (1, "hook: failed: HTTP 401 Unauthorized")
    await hook.stop()
    assert await outcome("hook") == (1, "hook: failed: the connection was refused")
    unknown = "g.yaml: no receiver has the id 'chat'; its receivers are hook"
    assert await outcome("chat") == (1, unknown)


@pytest.mark.parametrize(("name", "code"), [("alpha/cpu", 0), ("alpha/cpus", 1)])
async def test_a_dependency_that_matches_nothing_fails_the_probe(run, wires, name, code):
    url = (await wires()).url
    beta = {"id": "beta", "url": url, "depends_on": {"*": [name]}}
    result = await run({"facilities": [{"id": "alpha", "url": url}, beta]}, "check", "--probe")
    mistake = f"beta: depends_on: '{name}' matches no resource."
    assert (result.exit_code, mistake in result.output) == (code, bool(code))


@pytest.mark.parametrize(
    ("url", "form"),
    [
        ("https://CANARY.test/hooks/CANARY", "mmosts://HOST/TOKEN"),
        ("http://CANARY.test:8065/chat/hooks/CANARY/", "mmost://HOST/TOKEN"),
        ("https://CANARY.test/hooks/CANARY/CANARY", "rockets://ID/TOKEN@HOST"),
        ("https://CANARY.test/CANARY", "use 'webhook'"),
    ],
)
async def test_a_chats_own_address_is_refused_with_the_form_to_use(run, url, form):
    result = await run(f"{HEAD}    to: {url}\n", "check")
    assert (result.exit_code, form in result.output, "CANARY" in result.output) == (1, True, False)


MAIL = "mailto://mail.test?from=a@b.test&"


@pytest.mark.parametrize(
    ("url", "warning"),
    [
        (f"{MAIL}to=a@example.org,CANARY", "entry 2 of the URL's 'to' is no e-mail address"),
        (f"{MAIL}to=CANARY,a@example.org", "entry 1 of the URL's 'to'"),
        (f"{MAIL}to=a@example.org%20CANARY", "entry 1 of the URL's 'to'"),
        (f"{MAIL}to=a@example.org&cc=b@example.org,CANARY@", "entry 2 of the URL's 'cc'"),
        (f"{MAIL}to=a@example.org;CANARY@example.org", "separate addresses with commas"),
        (f"{MAIL}to=a@example.org,%22Doe,%20J%22%20<b@example.org>&bcc=c@example.org", None),
        ("pagerduty://CANARY@CANARY", "page from a Prometheus alert rule instead"),
    ],
)
async def test_check_warns_of_a_url_that_will_not_do_what_it_seems_to(run, url, warning):
    result = await run(f"{HEAD}    to: {url}\n", "check")
    warnings = [line for line in result.output.splitlines() if "notify[0].to: warning" in line]
    assert [warning in line for line in warnings] == ([True] if warning else [])
    assert (result.exit_code, "CANARY" in result.output) == (0, False)
