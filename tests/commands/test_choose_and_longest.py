"""`choose`, `longest` and `status --brief`."""

import json

import pytest

from support.sites import iso, plan

SITES = "east/cpu east/scratch or west/cpu west/scratch"


async def test_choose_prints_only_the_first_name_and_explains_on_standard_error(run):
    result = await run(f"choose {SITES} or hpc/batch --also net --time 6:00:00")
    assert (result.exit_code, result.stdout) == (0, "west/cpu\n")
    assert result.stderr.splitlines() == [
        "■ unavailable  Option 1: east/cpu, east/scratch",
        f"    east/scratch: It is down from {iso(hours=3)} until {iso(hours=8)}: Upgrade.",
        "● available  Option 2: west/cpu, west/scratch",
        "Checked 6h, from 2026-03-01T12:00:00Z to 2026-03-01T18:00:00Z.",
    ]


@pytest.mark.parametrize(
    ("arguments", "code", "chosen", "words"),
    [
        (f"{SITES} --for 2h", 0, "east/cpu\n", "available  Option 1"),
        ("--also net dark or west", 0, "west\n", "dark is pending"),
        ("hpc/batch or net --time 1-00", 0, "net\n", "hpc/batch: Its time limit is 12h"),
        (f"{SITES} --for 3d", 1, "", "Next window, for option 1: 2026-03-01T20:00:00Z,"),
        ("west or net --also east/scratch --for 6h", 1, "", "east/scratch: It is down"),
        ("hpc/batch --time 1-00 --wait 0.1", 1, "", "No window is known"),
        ("east or dark --for 6h", 3, "", "dark is pending"),
        ("net or west/scrach", 2, "", "Did you mean:\n  west/scratch"),
        ("net or", 2, "", "between two names"),
        ("net or or west", 2, "", "between two names"),
        ("net or west --also east/cpu east/scratch", 2, "", "Repeat it for 'east/scratch'"),
        ("net or west --any", 2, "", "No such option"),
    ],
)
async def test_choose(run, arguments, code, chosen, words):
    result = await run(f"choose {arguments}")
    assert (result.exit_code, result.stdout) == (code, chosen), result.output
    assert words in result.stderr
    assert json.loads((await run(f"choose {arguments} --json")).stdout)["ok"] is (code == 0)


async def test_the_json_of_choose_names_each_option(run):
    answer = json.loads((await run(f"choose {SITES} --for 6h --json")).stdout)
    assert (answer["choice"], answer["options"][1]["names"]) == ("2", ["west/cpu", "west/scratch"])


@pytest.mark.parametrize(
    ("arguments", "printed"),
    [
        ("east", "0-02:55:00"),
        ("west net", "1-23:55:00"),
        ("west hpc/batch", "0-12:00:00"),
        ("net", "365-00:00:00"),
        ("west --at-most 1d", "1-00:00:00"),
        ("west --at-most 119s", "0-00:01:00"),
        ("east --at-most 2d", "0-02:55:00"),
    ],
)
async def test_longest_is_the_shortest_of_the_limits(run, arguments, printed):
    result = await run(f"longest {arguments}")
    assert (result.exit_code, result.stdout, result.stderr) == (0, f"{printed}\n", "")


@pytest.mark.parametrize(
    ("seconds", "status", "code", "printed"),
    [
        (419, "down", 0, "0-00:01:00\n"),
        (360, "down", 0, "0-00:01:00\n"),
        (359, "down", 1, ""),
        (0, "down", 1, ""),
        (359, "degraded", 1, ""),
        (359, "unknown", 3, ""),
    ],
)
async def test_longest_never_prints_zero(
    run, gateway, sites, clock, seconds, status, code, printed
):
    plan(sites["net"], "cpu", 1, 2, "Cabling", status)
    await gateway.poll("net")
    clock.time = clock.time.replace(hour=13, minute=0, second=0, microsecond=0)
    clock.advance(seconds=-seconds)
    result = await run("longest net")
    assert (result.exit_code, result.stdout) == (code, printed)
    assert ("Cabling" in result.stderr) == bool(code)
    if status == "degraded":
        assert (await run("longest net --allow-degraded")).stdout == "365-00:00:00\n"


@pytest.mark.parametrize(
    ("arguments", "code"), [("net dark", 3), ("net/gpu", 2), ("net --at-most 59s", 1)]
)
async def test_longest_prints_nothing_when_it_fails(run, arguments, code):
    result = await run(f"longest {arguments}")
    assert (result.exit_code, result.stdout, bool(result.stderr)) == (code, "", True)


async def test_a_brief_status_is_the_summary(run, gateway):
    for names in ([], ["west"]):
        summary = await gateway.get("/summary.txt", **({"resource": names} if names else {}))
        result = await run("status --brief", *names)
        assert (result.exit_code, result.stdout) == (0, summary.text)
        assert ("Rewiring" in result.stdout, "Upgrade" in result.stdout) == (True, not names)
    assert (await run("status --brief wset")).exit_code == 2
    assert (await run("status --brief --json")).exit_code == 2
