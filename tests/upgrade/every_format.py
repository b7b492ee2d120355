"""What must hold for the file of every release. Each format's module runs these tests."""

import signal

from support.released import killed_at, released

from .stages import FILE, applied, on_a_copy, sql, stored, unstamped, without

SCHEMA = "SELECT sql FROM sqlite_master ORDER BY name"
# What an upgrade stores beside the objects, less the times at which it ran.
DERIVED = (
    "SELECT * FROM status_changes",
    "SELECT resource_id, status FROM observations",
    "SELECT * FROM completions",
    "SELECT id, starts, ends FROM incidents WHERE withdrawn_at IS NULL ORDER BY id",
)


class EveryFormat:
    async def test_everything_is_served_with_only_the_intended_corrections(
        self, scenario, release, upgraded
    ):
        served = {each["facility"] for each in release.objects.values()}
        assert served == scenario.facilities.keys() - {"paused"}
        assert sum("withdrawn_at" in each for each in release.objects.values()) == 3
        assert unstamped(upgraded.objects) == unstamped(scenario.corrected(release.objects))

    async def test_only_what_is_corrected_counts_as_changed(self, scenario, release, upgraded):
        before = release.objects
        differing = {id for id, each in scenario.corrected(before).items() if each != before[id]}
        assert differing
        assert {id for id, each in upgraded.objects.items() if each != before[id]} == differing
        assert sorted(change["id"] for change in upgraded.news) == sorted(differing)
        for id in differing:
            assert upgraded.objects[id]["last_modified"] > before[id]["last_modified"]

    async def test_a_cursor_from_the_middle_of_the_changes_loses_nothing(self, release, upgraded):
        changes = release.first_changes["changes"] + upgraded.other_changes
        assert applied(changes, {}) == upgraded.objects

    async def test_a_page_link_leads_through_the_rest_of_its_list(self, release, upgraded):
        for path, (first, link) in release.first_pages.items():
            assert link, path
            walked, whole = first + upgraded.other_pages[path], upgraded.whole_lists[path]
            assert [each["id"] for each in walked] == [each["id"] for each in whole], path

    async def test_an_etag_never_stands_for_two_bodies(self, release, upgraded):
        for path, (old_tag, old_body) in release.tagged.items():
            tag, body = upgraded.tagged[path]
            assert tag != old_tag or body == old_body, path

    async def test_one_line_of_the_log_says_that_it_cannot_be_undone(self, scenario, upgraded):
        (line,) = (line for line in upgraded.output.splitlines() if "cannot be undone" in line)
        assert f"from format {scenario.format} to 3" in line

    async def test_the_release_refuses_an_upgraded_file_and_leaves_it_intact(
        self, scenario, upgraded, tmp_path
    ):
        def contents():
            return [path.read_bytes() for path in (tmp_path / FILE, tmp_path / f"{FILE}-wal")]

        async with on_a_copy(upgraded.folder, tmp_path) as gateway:
            before = contents()
            assert await gateway.serve_to_the_end(env=released(scenario.format)) == 1
        assert "a newer iri-gateway wrote this cache" in gateway.output
        assert "Traceback" not in gateway.output
        assert contents() == before

    async def test_an_upgrade_that_is_killed_at_each_step_ends_up_the_same(
        self, scenario, release, upgraded, tmp_path
    ):
        async with on_a_copy(release.folder, tmp_path) as gateway:
            for statements, formats in scenario.kills:
                code = await gateway.serve_to_the_end(env=killed_at(tmp_path, *statements))
                assert code == -signal.SIGKILL, gateway.output
                assert formats_in(tmp_path) == formats, statements
            await gateway.serve()
            await scenario.settles(gateway)
            objects, news = await gateway.objects(), await gateway.follow(release.cursor)
        assert "cannot be undone" not in gateway.output, "the tables were migrated before"
        assert unstamped(objects) == unstamped(upgraded.objects)
        assert applied(news, release.objects) == objects
        assert len(news) == len(upgraded.news)
        for query in (SCHEMA, *DERIVED):
            assert sql(tmp_path, query) == sql(upgraded.folder, query)
        assert sql(tmp_path, "PRAGMA integrity_check") == [("ok",)]

    async def test_polling_goes_on_from_the_checkpoints(self, scenario, release, resumed):
        def events_asked(facility):
            return [url for url in resumed.polled.asked[facility] if url.path.endswith("/events")]

        assert {"modified_since" in url.params for url in events_asked("iri")} == {True}
        assert {"time" in url.params for url in events_asked("hermes")} == {True}
        # Format 1's incidents are read again, and this kind makes them from its events.
        assert len(events_asked("stashboard")) == (1 if scenario.format == 1 else 0)
        assert resumed.polled.last_full_scans == stored(release.folder, "last_full_scan")

    async def test_news_of_every_kind_arrives_once_and_nothing_is_lost(self, release, resumed):
        assert applied(resumed.changes, release.objects) == resumed.objects
        added = [
            (each["facility"], each["source_id"])
            for id, each in resumed.objects.items()
            if id not in resumed.scanned.objects
        ]
        assert {news: added.count(news) for news in resumed.news} == dict.fromkeys(resumed.news, 1)

    async def test_it_comes_to_serve_what_a_new_cache_would(self, scenario, resumed):
        def listed(objects):
            return {
                id: without(each, *_differing_fields(each))
                for id, each in unstamped(objects).items()
                if "withdrawn_at" not in each and not scenario.needs_memory(each)
            }

        assert listed(resumed.objects) == listed(resumed.read_anew)


def _differing_fields(each):
    if "/sites/" in each["self_uri"]:  # it goes on naming a withdrawn resource
        return ["resource_uris"]
    # A resource's new stamp alone is not stored.
    return ["source_last_modified"] if "/resources/" in each["self_uri"] else []


def formats_in(folder):
    """Return the format of the file's tables, and that of its rows."""
    rows = "SELECT json_extract(CAST(state AS TEXT), '$.format') FROM head"
    return sql(folder, "PRAGMA user_version")[0][0], sql(folder, rows)[0][0] or 1
