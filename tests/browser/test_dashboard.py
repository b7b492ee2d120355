"""The dashboard, in a real Chromium."""

import re
from datetime import timedelta

import pytest
from playwright.async_api import expect

from iri_gateway.model.times import format_time


def card(page, facility):
    return page.locator(f".facility[data-key={facility}]")


def row(page, name):
    return page.locator(".facility li", has=page.get_by_role("button", name=name, exact=True))


@pytest.fixture
def beta(gateway, alpha, clock):
    """Beside a healthy alpha: Tape is down, and Frontend has maintenance in three days."""
    beta = gateway.add("beta")
    beta.resource("cpu", name="Frontend")
    beta.resource("tape", name="Tape", current_status="down")
    beta.incident("jam", ["tape"], name="Robot jammed", start=clock.iso(hours=-3))
    beta.event("e", "tape", "jam", description="An arm is stuck", occurred_at=clock.iso(hours=-3))
    beta.works = (clock.now() + timedelta(days=3)).replace(
        hour=1, minute=0, second=0, microsecond=0
    )
    times = {"start": format_time(beta.works), "end": format_time(beta.works + timedelta(hours=4))}
    beta.incident("works", name="Upgrade", type="planned", resolution="pending", **times)
    return beta


@pytest.mark.parametrize("width", [1300, 360])
async def test_first_paint_has_problems_first(visit, beta, width):
    page = await visit(width=width)
    await expect(page.locator("#totals .status")).to_have_text(["1 down", "2 up"])
    await expect(page.locator(".facility h2")).to_have_text(["Beta Center", "Alpha Center"])
    await expect(card(page, "beta").locator("li")).to_have_text(
        ["TapedownRobot jammed", "Frontendup"]
    )
    await expect(page.locator("#events")).to_contain_text("An arm is stuck")
    running, planned, now = [
        await page.locator(s).bounding_box() for s in (".bar.open", ".bar.planned", ".now")
    ]
    assert running["x"] < now["x"] < planned["x"]
    assert await page.evaluate("document.documentElement.scrollWidth") == width


async def test_a_live_change_shows_without_moving_the_readers_place(visit, gateway, alpha, beta):
    page = await visit(script="window.setInterval = () => {}")  # so only the stream can tell it
    await page.get_by_role("button", name="Find a window").click()
    await page.get_by_label("Duration").focus()
    before = await page.locator("#finder-heading").bounding_box()
    for n in range(8):
        alpha.resource(f"new-{n}", current_status="down")
    await gateway.poll()
    await expect(page.locator("#totals")).to_contain_text("9 down")
    after = await page.locator("#finder-heading").bounding_box()
    assert after["y"] == pytest.approx(before["y"], abs=1)
    await expect(page.get_by_label("Duration")).to_be_focused()


async def test_a_stale_facility_shows_its_age_and_reason(visit, gateway, alpha, beta, clock):
    clock.ahead = timedelta(minutes=-20)
    page = await visit()
    clock.ahead = timedelta()
    alpha.fail(503)
    await gateway.poll()
    await expect(card(page, "alpha")).to_contain_text(
        re.compile("Stale: last read 2[01] min ago.*HTTP 503")
    )
    await expect(row(page, "resource cpu")).to_have_text("resource cpuunknownwas up")
    await expect(page.locator(".facility").first).to_have_class(re.compile("blind"))


async def test_a_page_that_lost_the_gateway_calls_nothing_healthy_until_it_is_back(visit, beta):
    page = await visit()
    await visit.stop_gateway()
    await expect(page.get_by_role("alert")).to_contain_text("Lost the gateway")
    await expect(page.locator("#totals")).to_have_text("3 unknown")
    await visit.start_gateway(visit.port)
    await expect(page.get_by_role("alert")).to_be_empty()
    await expect(row(page, "Frontend")).to_have_text("Frontendup")


async def test_the_window_finder(visit, beta):
    page = await visit("/?tz=utc")
    for name in ("alpha/resource cpu", "beta/Frontend"):
        await page.locator("#resource-choice").select_option(label=name)
        await page.get_by_role("button", name="Add", exact=True).click()
    await expect(page.locator(".windows li")).to_contain_text(
        [re.compile("01:00"), re.compile("05:00")]
    )
    await expect(page.locator("#finder .entries")).to_contain_text("Upgrade")
    await page.get_by_label("Duration").fill("5d")
    await expect(page.locator(".windows li")).to_have_count(1)
    await page.reload()
    await expect(page.locator(".windows li")).to_have_count(1)
    await page.get_by_label("Duration").fill("soon")
    await expect(page.locator("#finder")).to_contain_text("such as 6h")


async def test_markup_in_a_name_stays_text(visit, alpha):
    markup = '<img src=x onerror="document.title=1"><b>bold</b>'
    alpha.facility |= {"name": markup, "support_uri": "mailto:help@alpha.example"}
    alpha.resource("cpu", name=markup, description=markup)
    alpha.incident("i", name=markup, description=markup)
    alpha.event("e", incident="i", name=markup, description=markup)
    page = await visit()
    await expect(page.locator(".facility h2")).to_have_text(markup)
    await page.locator(".facility li button").click()
    await expect(page.locator("#details-heading")).to_have_text(markup)
    await expect(page.locator("#reasons")).to_contain_text(markup)
    await expect(page.locator("img, b, .facility a")).to_have_count(0)
    policy = (await page.request.get(page.url)).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'; script-src 'self'; style-src 'self';")


async def test_filters_time_zone_and_theme_live_in_the_url(visit, beta):
    page = await visit()
    upgrade = page.locator("#timeline li", has_text="Upgrade")
    await expect(upgrade).to_contain_text("10:00")
    await page.get_by_label("Times").select_option("UTC")
    await page.get_by_label("Theme").select_option("Dark")
    await page.locator("#facility-choice").select_option("beta")
    await page.reload()
    await expect(upgrade).to_contain_text("01:00")
    await expect(page.locator("body")).to_have_css("background-color", "rgb(15, 20, 26)")
    await expect(page.locator(".facility li button")).to_have_text(["Tape", "Frontend"])
    await page.get_by_label("Search").fill("FRONT")
    await expect(page.locator(".facility li button")).to_have_text(["Frontend"])
    await page.locator("[name=status]").select_option("Not up")
    await expect(page.locator("#facilities")).to_have_text("No resource matches these filters.")
    assert page.url.endswith(
        "?tz=utc&theme=dark&facility=beta&q=FRONT&status=down%2Cdegraded%2Cunknown"
    )


async def test_a_resource_opens_to_its_history_by_keyboard(visit, beta):
    page = await visit()
    tape = row(page, "Tape").get_by_role("button")
    await page.get_by_label("Theme").focus()
    await page.keyboard.press("Tab")
    await expect(tape).to_be_focused()
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("dialog")).to_contain_text(
        re.compile("Robot jammed.*An arm is stuck")
    )
    await page.get_by_role("dialog").get_by_role("button", name="Robot jammed").press("Enter")
    await expect(page.locator("#details-heading")).to_have_text("Robot jammed")
    await page.keyboard.press("Escape")
    await expect(page.get_by_role("dialog")).to_be_hidden()
    await expect(tape).to_be_focused()


@pytest.mark.parametrize("path", ["/status/iri", "/status/iri/"])
async def test_it_works_under_a_path_prefix(visit, gateway, beta, path):
    gateway.settings["public_url"] = "https://elsewhere.example/status/iri"
    page = await visit(path)
    await expect(page.locator(".facility")).to_have_count(2)
    fetched = await page.evaluate(
        "performance.getEntriesByType('resource').map(entry => entry.name)"
    )
    assert {url.split("/", 3)[3][:11] for url in fetched} == {"status/iri/"}


async def test_with_a_hundred_facilities_only_problems_are_unfolded(visit, gateway):
    for n in range(100):
        upstream = gateway.add(f"site{n}")
        for m in range(11):
            upstream.resource(f"r{m}", current_status="down" if (n, m) == (77, 5) else "up")
    page = await visit()
    await expect(page.locator("#totals .status")).to_have_text(["1 down", "1199 up"])
    await expect(page.locator(".facility li:visible")).to_have_text(["resource r5down"])
    await expect(page.locator(".facility").first).to_contain_text("Site77 Center")


async def test_a_running_incident_counts_though_the_resource_says_up(visit, alpha, clock):
    alpha.incident("works", name="Upgrade", type="planned", start=clock.iso(hours=-1))
    page = await visit("/?status=down,degraded&facility=ALPHA&q=alpha+center")
    await expect(row(page, "resource cpu")).to_have_text("resource cpudownUpgrade (reports up)")
    await expect(page.locator("#timeline li")).to_contain_text("Upgrade")
    await expect(page.locator("[name=status]")).to_have_value("down,degraded")


async def test_an_incident_that_nobody_closed_is_only_a_note(visit, alpha, clock):
    long_ago = clock.iso(days=-700)
    alpha.incident("old", name="Fan <b>failed</b>", start=long_ago, last_modified=long_ago)
    page = await visit()
    await expect(row(page, "resource cpu")).to_have_text("resource cpuup")
    await row(page, "resource cpu").get_by_role("button").click()
    await expect(page.locator("#notes")).to_contain_text("Fan <b>failed</b>")
    await expect(page.locator("#details-body .status").first).to_have_text("up")
    await expect(page.locator("#reasons")).to_have_count(0)


async def test_a_completed_incident_is_over_though_its_end_is_ahead(visit, alpha, clock):
    times = {"start": clock.iso(hours=-1), "end": clock.iso(hours=5)}
    alpha.incident("works", type="planned", resolution="completed", **times)
    page = await visit()
    await expect(row(page, "resource cpu")).to_have_text("resource cpuup")
    await expect(page.locator("#timeline")).to_contain_text("Nothing is running or planned.")


async def test_an_incident_that_names_no_resource_leaves_its_facility_unknown(
    visit, gateway, alpha, clock
):
    gateway.add("beta")
    alpha.resource("tape")
    alpha.incident("power", [], name="Power cut", start=clock.iso(hours=-1))
    page = await visit("/?pick=tape")
    await expect(card(page, "alpha").locator("li")).to_have_text(
        [f"resource {id}unknownMay be affected: Power cut (reports up)" for id in ("cpu", "tape")]
    )
    await expect(card(page, "beta").locator("li")).to_have_text("resource cpuup")
    await expect(page.locator("#finder .entries")).to_contain_text("Power cut")
    await row(page, "resource tape").get_by_role("button").click()
    await expect(page.locator("#reasons")).to_contain_text("names no known resource")


async def test_a_maintenance_begins_and_ends_by_the_clock_alone(visit, alpha, clock):
    times = {"start": clock.iso(minutes=1), "end": clock.iso(minutes=3)}
    alpha.incident("works", name="Upgrade", type="planned", resolution="pending", **times)
    hurried = "const every = setInterval; window.setInterval = (run) => every(run, 200)"
    page = await visit(script=f"{hurried}; window.EventSource = class {{ close() {{}} }}")
    await expect(page.locator("#totals")).to_have_text("1 up")
    clock.ahead = timedelta(minutes=2)
    await expect(row(page, "resource cpu")).to_contain_text("downUpgrade, until")
    clock.ahead = timedelta(minutes=3)
    await expect(page.locator("#totals")).to_have_text("1 up")


async def test_the_finder_works_while_another_facility_is_pending(visit, gateway, alpha):
    gateway.add("beta").fail(503)
    page = await visit()
    await expect(card(page, "beta")).to_contain_text("Pending")
    await page.get_by_role("button", name="Add", exact=True).click()
    await expect(page.locator(".windows li")).to_have_count(1)
    await page.reload()
    await expect(page.locator(".windows li")).to_have_count(1)


async def test_the_finder_says_that_a_picked_facility_is_pending(visit, alpha):
    alpha.fail(503, "incidents")  # so its resources are listed, but no poll succeeds
    page = await visit("/?pick=cpu")
    await expect(page.locator("#finder")).to_contain_text("alpha is pending")
    await expect(page.locator(".windows li")).to_have_count(0)


async def test_an_old_answer_is_not_shown_under_a_new_question(visit, beta):
    page = await visit("/?pick=cpu&resource=cpu")
    await expect(page.get_by_role("dialog")).to_contain_text("is a source id at alpha, beta")
    await page.keyboard.press("Escape")
    await expect(page.locator(".windows li")).to_have_count(2)
    held = []
    await page.route("**/windows?*", lambda route: held.append(route))
    await page.get_by_label("Duration").fill("5d")
    await expect(page.locator("#finder")).to_contain_text("Looking…")
    await expect(page.locator(".windows li")).to_have_count(0)
    await page.unroute_all(behavior="ignoreErrors")


async def test_a_card_that_moves_to_the_top_does_not_take_the_reader_along(visit, gateway):
    upstreams = [gateway.add(f"site{n:02}") for n in range(12)]
    page = await visit(width=360)
    await card(page, "site06").evaluate("card => card.scrollIntoView()")
    before = await card(page, "site08").bounding_box()
    upstreams[6].resources["cpu"]["current_status"] = "down"
    await gateway.poll()
    await expect(page.locator(".facility").first).to_contain_text("Site06")
    assert (await card(page, "site08").bounding_box())["y"] == pytest.approx(before["y"], abs=1)
