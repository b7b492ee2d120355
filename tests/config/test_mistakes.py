from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from iri_gateway.cli import main

GOOD = "facilities:\n  - id: a\n    url: https://a.example\n"
BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(content):
    Path("g.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return CliRunner().invoke(main, ["check", "--config", "g.yaml"], catch_exceptions=False)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "1: facilities: is required"),
        ("facilities: []", "1: facilities: must not be empty"),
        ("- id: a", "1: must be a mapping"),
        ("facilities:\n  id: a\n", "1: facilities: must be a list"),
        ("facilities:\n  - a.example\n", "2: facilities[0]: must be a mapping"),
        ("facilities:\n  - id: a\n", "2: facilities[0].url: is required"),
        (
            GOOD + "    intervall: 5\n",
            "4: facilities[0].intervall: unknown key; did you mean 'interval'?",
        ),
        (GOOD + "zzz: 5\n", "4: zzz: unknown key; the keys here are name, public_url"),
        (
            GOOD + "defaults: {time_out: 5}\n",
            "4: defaults.time_out: unknown key; did you mean 'timeout'? The keys here are "
            "interval, timeout, stale_after, full_scan_interval, retention",
        ),
        (GOOD + "    id: b\n", "4: facilities[0].id: repeats the key on line 2"),
        (
            GOOD + "  - {id: A, url: b.example}\n",
            "4: facilities[1].id: 'a' is already the id of the facility on line 2",
        ),
        (GOOD + "    timeout: 0\n", "4: facilities[0].timeout: must be longer than zero"),
        (GOOD + "    interval: 0.5\n", "4: facilities[0].interval: must be at least 1s"),
        (GOOD + "    interval: soon\n", "4: facilities[0].interval: must be a number of seconds"),
        (
            GOOD + "    interval: ${NOT_SET}\n",
            "4: facilities[0].interval: the environment variable NOT_SET is not set",
        ),
        (GOOD + "    name: ${file:absent}\n", "4: facilities[0].name: cannot read"),
        (GOOD + "    name: ${oops\n", "4: facilities[0].name: '${' must start ${VAR}"),
        (GOOD + "    kind: gopher\n", "4: facilities[0].kind: must be 'iri'"),
        (GOOD + "    enabled: perhaps\n", "4: facilities[0].enabled: must be true or false"),
        (
            GOOD + "    timezone: Mars/Olympus\n",
            "4: facilities[0].timezone: must be an IANA time zone",
        ),
        (
            GOOD + "    status_map: {x: broken}\n",
            "4: facilities[0].status_map.x: must be 'up', 'degraded'",
        ),
        (GOOD + "    tls: {ca_file: absent.pem}\n", "4: facilities[0].tls: cannot read ca_file"),
        (GOOD + "    tls: {ca_file: g.yaml}\n", "4: facilities[0].tls: the files must be PEM"),
        (GOOD + "    auth: {type: bearer, token: t}\n", "2: facilities[0].access: must be stated"),
        (GOOD.replace("//", "//u:p@"), "2: facilities[0].access: must be stated"),
        (GOOD.replace("example", "example?key=k"), "2: facilities[0].access: must be stated"),
        (
            GOOD + "    access: secret\n",
            "4: facilities[0].access: must be 'public' or 'restricted'",
        ),
        (
            GOOD + "    kind: hermes\n",
            "2: facilities[0].access: must be stated, because this facility is of kind hermes",
        ),
        (
            GOOD + "    kind: astra\n    access: public\n",
            "3: facilities[0].url: must name the account",
        ),
        (
            GOOD + "readers: [{token: t, facilities: [aa]}]",
            "4: readers[0].facilities[0]: is not the id of a facility; did you mean 'a'?",
        ),
        (
            GOOD + "readers: [{token: ' ', facilities: [a]}]",
            "4: readers[0].token: must be one line",
        ),
        (
            GOOD + "    access: public\n    auth: {type: bearer}\n",
            "5: facilities[0].auth.token: is required",
        ),
        (
            GOOD + "    access: public\n    auth: {type: magic}\n",
            "5: facilities[0].auth: type must be one of bearer",
        ),
        (GOOD.replace("id: a", "id: a/b"), "2: facilities[0].id: must be 1 to 63 letters"),
        (GOOD.replace("https", "ftp"), "3: facilities[0].url: must be an http or https address"),
        (
            GOOD.replace("a.example", "a b"),
            "3: facilities[0].url: must be an http or https address",
        ),
        (GOOD.replace("//", "//me:12/34@"), "3: facilities[0].url: has an @ after its host"),
        (
            GOOD.replace("example", "example/api/v1/status/events"),
            "3: facilities[0].url: must be the API's root",
        ),
        (GOOD + "---\n" + GOOD, "4: a second YAML document"),
        ("%YAML 1.3\n---\n" + GOOD, "1: not valid YAML"),
        (GOOD + 'name: "\\ud83d"', "4: name: is not valid Unicode"),
        (GOOD + 'name: "${file:a\\0b}"', "that is not a file name"),
        (GOOD + "postgres_url: postgres://me:%ff@db/x", "4: postgres_url: has a % escape"),
        (GOOD + "postgres_url: host=db", "4: postgres_url: must be a URL"),
        (GOOD + "postgres_url: postgres://me:a/b@db/x", "4: postgres_url: has a stray @"),
        (GOOD + "modified_since_status: 204\n", "4: modified_since_status: must be 304 or 200"),
        (GOOD + "public_url: https://u:p@a.example\n", "4: public_url: must have no credentials"),
        (GOOD + "trusted_proxies: [proxy]\n", "4: trusted_proxies[0]: must be an IP address"),
        (GOOD + "\tname: x\n", "4: indented with a tab"),
        (GOOD + "   name: x\n", "4: not valid YAML: check this line's indentation"),
        (GOOD + "    auth: {token: ${T}}\n", "inside braces, put ${...} in quotes"),
        (GOOD + "name: \x01\n", "4: has a control character"),
        ((GOOD + "name: Центр").encode("cp1251"), "line 4 is neither UTF-8 nor Windows-1252"),
        (
            (GOOD + "name: 計算機センター").encode("cp932"),
            "line 4 is neither UTF-8 nor Windows-1252",
        ),
        ((GOOD + "name: Zoë\n").encode() + b"# \xe9", "line 5 is neither UTF-8 nor Windows-1252"),
        pytest.param(BOMB, "1: its aliases expand too far", id="alias bomb"),
        ("a: &a [*a]\n", "1: its aliases expand too far"),
        pytest.param("[" * 5000, "1: it is nested more than 20 deep", id="deep"),
        pytest.param(GOOD + "#" * 2_000_000, "cannot be read: it is larger than 1 MB", id="large"),
    ],
)
def test_a_mistake_is_one_line_with_its_place_and_cause(content, message):
    result = check(content)
    (line,) = result.stderr.splitlines()
    assert result.exit_code == 1
    assert line.startswith("g.yaml:")
    assert message in line


def test_all_mistakes_are_reported_at_once():
    text = "nme: x\n" + GOOD + "    timeout: 0\n  - id: a\n    url: ${NOT_SET}\n    url: again\n"
    assert [line.split(":")[1] for line in check(text).stderr.splitlines()] == list("15678")


def test_a_missing_file_is_named():
    result = CliRunner().invoke(main, ["serve", "--config", "absent.yaml"])
    assert result.exit_code == 1
    assert result.stderr == "absent.yaml: cannot be read: No such file or directory\n"


@pytest.mark.parametrize(
    "line",
    [
        "    proxy: ftp://u:CANARY@p.example",
        "    auth: {type: bearer, token: [CANARY]}",
        "    auth: {type: CANARY}",
        "    auth: {type: bearer, token: CANARYé}",
        "    auth: {type: bearer, token: *CANARY}",
        "    auth: {type: bearer, token: 'CANARY}",
        "    auth: Bearer CANARY",
        "    name: &a CANARY\n    auth: &a CANARY",
    ],
)
def test_a_message_never_repeats_a_value(line):
    result = check(f"{GOOD}{line}\n")
    assert result.exit_code == 1
    assert "CANARY" not in result.output


WORDS = [
    "\n",
    "\n    ",
    "\n  - ",
    ": ",
    "[",
    "]",
    "{",
    "}",
    ",",
    "&a ",
    "*a",
    "<<: ",
    "!!int ",
    "? ",
    '"\\ud800"',
    '"\\0"',
    "~x",
    "${file:",
    "xn--",
    "url: ",
    "auth: ",
    "tls: ",
    "type: ",
    "name: ",
    "cache_file: ",
    "ca_file: ",
]


@given(
    st.lists(st.sampled_from(WORDS), max_size=8).map(lambda words: GOOD + "".join(words))
    | st.binary()
)
def test_no_file_gives_a_traceback(content):
    result = check(content)
    assert (result.stderr if result.exit_code else result.stdout).startswith("g.yaml:")
