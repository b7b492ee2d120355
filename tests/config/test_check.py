"""How `check` is given its file, and what it says of one that is valid but cannot work."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from iri_gateway.cli import main

GOOD = "facilities:\n  - id: a\n    url: https://a.example\n"
VALID = "g.yaml: valid, with 1 facility"
BRACES = "$NAME is taken as it stands; to read a variable, write ${NAME}"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IRI_GATEWAY_CONFIG", raising=False)


def run(*arguments, **env):
    return CliRunner().invoke(main, arguments, env=env, catch_exceptions=False)


def check(content, **env):
    Path("g.yaml").write_text(content)
    return run("check", "g.yaml", **env)


def warnings_of(content, **env):
    result = check(content, **env)
    first, *warnings = result.output.splitlines()
    assert (result.exit_code, first) == (0, VALID)
    return warnings


def with_password(text):
    auth = f"{{type: basic, username: u, password: '{text}'}}"
    return f"{GOOD}    access: public\n    auth: {auth}\n"


@pytest.mark.parametrize("command", ["check", "serve"])
@pytest.mark.parametrize(
    ("arguments", "variable"),
    [(["a.yaml"], None), (["a.yaml"], "b.yaml"), (["--config", "a.yaml"], "b"), ([], "a.yaml")],
)
def test_the_command_line_names_the_file_or_else_the_environment(command, arguments, variable):
    result = run(command, *arguments, IRI_GATEWAY_CONFIG=variable)
    assert result.stderr == "a.yaml: cannot be read: No such file or directory\n"


@pytest.mark.parametrize("command", ["check", "serve"])
@pytest.mark.parametrize(
    ("arguments", "message"), [([], "Missing FILE"), (["a", "--config", "b"], "the file once")]
)
def test_no_file_or_two_is_a_usage_error(command, arguments, message):
    result = run(command, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)


@pytest.mark.parametrize(
    "text", ["$TOKEN", "$token", "Bearer $TOKEN", "$(TOKEN)", "${U:-u}:$PASS", "x-$known"]
)
def test_a_variable_without_braces_is_warned_of_and_not_repeated(text):
    assert warnings_of(with_password(text), known="1") == [
        f"g.yaml:5: facilities[0].auth.password: warning: {BRACES}"
    ]


@pytest.mark.parametrize("text", ["${SET}", "$${NAME}", "pa$$WORD", "$2b$10$ABC", "5 US$", "$a b"])
def test_other_dollars_are_not(text):
    assert warnings_of(with_password(text), SET="$SECRET") == []


def test_a_value_that_is_invalid_for_want_of_braces_says_so():
    (line,) = check(GOOD + "    interval: $PACE\n").stderr.splitlines()
    assert line.startswith("g.yaml:4: facilities[0].interval: must be a number")
    assert line.endswith(BRACES)


@pytest.mark.parametrize(
    ("path", "cause"),
    [("folder", "folder is a folder"), ("g.yaml/more/c.db", "g.yaml is not a folder")],
)
def test_a_cache_file_that_cannot_be_made_is_warned_of(path, cause):
    Path("folder").mkdir()
    assert warnings_of(f"{GOOD}cache_file: {path}\n") == [
        f"g.yaml:4: cache_file: warning: the cache cannot be written here: {Path.cwd()}/{cause}"
    ]


def test_so_is_the_default_one_in_a_folder_that_may_not_be_written(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != Path.cwd())  # root may write all
    (warning,) = warnings_of(GOOD)
    assert warning.endswith(f"this user may not write in {Path.cwd()}")


def test_missing_folders_are_no_obstacle_and_are_not_made():
    assert warnings_of(GOOD + "cache_file: new/deep/c.db\n") == []
    assert not Path("new").exists()


def test_a_restricted_facility_needs_a_reader_unless_it_is_disabled():
    restricted = GOOD + "    access: restricted\n"
    assert warnings_of(restricted) == [
        "g.yaml:4: facilities[0].access: warning: 'a' is restricted and no entry of 'readers' "
        "lists it, so the API shows it to nobody"
    ]
    assert warnings_of(restricted + "readers: [{token: t, facilities: [A]}]\n") == []
    assert warnings_of(restricted + "    enabled: false\n") == []


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("interval: 5", "put 'interval' under 'defaults', or in a facility"),
        ("time_out: 5", "put 'timeout' under 'defaults', or in a facility"),
        ("    type: statuspage", "did you mean 'kind'?"),
    ],
)
def test_a_misplaced_key_is_pointed_to_its_place(line, hint):
    guess, keys = check(f"{GOOD}{line}\n").stderr.split(" The keys here are ")
    assert guess.removesuffix(".").endswith(f": unknown key; {hint}")
    assert "name" in keys.split(", ")


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("scratch", "no facility has the id 'scratch'"),
        ("vault/scratch", "'vault' is restricted, and some who read 'a' may not read it"),
    ],
)
def test_a_dependency_that_is_always_unknown_is_a_warning(name, warning):
    vault = "  - {id: vault, url: 'https://v.example', access: restricted}\n"
    readers = "readers: [{token: t, facilities: [vault]}]\n"
    result = check(f"{GOOD}    depends_on:\n      batch: [{name}]\n{vault}{readers}")
    (_, line) = result.output.splitlines()
    assert (result.exit_code, line.startswith("g.yaml:5"), warning in line) == (0, True, True)
