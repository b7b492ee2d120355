"""How the commands read `--time`, `--from` and `--to`."""

import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from support.sites import iso


async def period(run, arguments):
    answer = json.loads((await run(f"available net --json {arguments}")).stdout)
    return datetime.fromisoformat(answer["from"]), datetime.fromisoformat(answer["to"])


async def test_time_is_read_as_sbatch_reads_it(run):
    expected = {
        "720": 720,
        "9:59": 10,
        "0:01": 1,
        "90:120": 92,
        "12:00:00": 720,
        "0:90:00": 90,
        "3-00": 4320,
        "3-": 4320,
        "1-2:30": 1590,
        "1-0:0:1": 1441,
        "0-36": 2160,
        "007": 7,
    }
    for text, minutes in expected.items():
        start, end = await period(run, f"--time {text}")
        assert end - start == timedelta(minutes=minutes), text


async def test_a_time_that_slurm_refuses_or_takes_as_no_limit_is_a_wrong_call(run):
    for words, texts in {
        "no limit": ["0", "0:00", "0-00:00:00", "-1", "UNLIMITED", "infinite"],
        "as for sbatch": [
            "",
            "6h",
            "1.5",
            " 5",
            "5:",
            ":5",
            "-5",
            "1:2:3:4",
            "1:2-3",
            "1-2-3",
            "٣",
        ],
        "longer than": ["25000-00"],
    }.items():
        for text in texts:
            result = await run("available net", f"--time={text}")
            assert (result.exit_code, words in result.stderr) == (2, True), text


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("hpc/batch --time 12:00:00", 0, "Checked 12h"),
        ("hpc/batch --time 12:00:01", 1, "Its time limit is 12h, so a longer job cannot start."),
        ("hpc/batch --for 5d", 0, "Note: Its time limit is 12h"),
        ("hpc/batch west --time 5-00 --any", 1, "Next window: 2026-03-03T14:00:00Z"),
        (f"east --to {iso(hours=3)}", 0, "Checked 3h"),
        (f"east --to {iso(hours=4)}", 1, "Next common window: 2026-03-01T20:00:00Z"),
        ("west --to 2026-03-03", 1, "to 2026-03-03T23:59:59Z"),
        (f"east --to {iso(hours=-1)}", 2, "must not be before"),
        ("east --from +2d --to +1d", 2, "--to must not be before --from"),
        ("east --from +soon", 2, "90s, 5m"),
        ("east --for 1h --to +1d", 2, "only one of --time, --for and --to"),
        ("east --for 1h --time 60", 2, "only one of --time, --for and --to"),
        ("east --wait 1h --watch 1h", 2, "only one of --wait and --watch"),
    ],
)
async def test_the_period_decides_the_answer(run, arguments, code, words):
    result = await run(f"available {arguments}")
    assert (result.exit_code, words in result.output) == (code, True), result.output
    assert json.loads((await run(f"available {arguments} --json")).stdout)["ok"] is (code == 0)


async def test_a_distance_counts_from_now(run):
    before = datetime.now(UTC)
    start, end = await period(run, "--from +5d --to +6d12h")
    after = datetime.now(UTC)
    assert before <= start - timedelta(days=5) <= end - timedelta(days=6.5) <= after


@pytest.mark.parametrize(
    ("zone", "text", "warns"),
    [
        ("CST6", "2026-03-02T08:00", True),
        ("CST6", "2026-03-02T08:00Z", False),
        ("CST6", "2026-03-02T09:00+01:00", False),
        ("UTC0", "2026-03-02T08:00", False),
    ],
)
async def test_a_time_with_no_zone_is_utc_and_warns_elsewhere(run, monkeypatch, zone, text, warns):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            result = await run(f"available net --from {text}")
    finally:
        time.tzset()
    assert "Checked the instant 2026-03-02T08:00:00Z" in result.stdout
    assert ("no time zone" in result.stderr, "ends in -06:00" in result.stderr) == (warns, warns)
