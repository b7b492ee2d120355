// What frames every view: the totals, the tab's title, the tabs, the filters and the calendar link.

import { apiUrl, download } from "./api.js";
import { choose, chosen, chosenList, link } from "./choices.js";
import { button, byId, element, show } from "./dom.js";
import { isFiltered } from "./filter.js";
import { fullName, gateway, STATUSES, tally } from "./gateway.js";
import { token } from "./token.js";
import { chosenZone, clock, lastKnownCounts, plural, status, statusCounts } from "./words.js";

const VIEWS = { status: "Status", timeline: "Timeline", finder: "Find a window", events: "Events" };
const MAX_OPTIONS = 100; // the search finds the others
const LONGEST_ADDRESS = 6000; // proxies refuse more than 8 kB

export function currentView() {
  if (Object.hasOwn(VIEWS, chosen("view"))) return chosen("view");
  return chosen("pick") ? "finder" : "status";
}

export function showHeader(filter) {
  const counts = tally(filter.resources);
  const outOfDate =
    filter.outOfDate.length > 0 && `${plural(filter.outOfDate.length, "facility", "facilities")} out of date`;
  const problems = counts
    .filter(([word]) => word === "down" || word === "degraded")
    .map(([word, count]) => `${count} ${word}`);
  const news = gateway.error
    ? "Lost"
    : [...problems, ...lastKnownCounts(filter.resources), outOfDate].filter(Boolean).join(", ");
  document.title = news ? `${news} · ${gateway.name}` : gateway.name;
  show(byId("title"), gateway.name);
  show(
    byId("totals"),
    statusCounts(filter.resources).map(([word, count]) =>
      link({ status: chosen("status") === word ? "" : word }, { "data-key": word }, count),
    ),
    outOfDate && button({ onclick: goToBanners }, status("unknown", outOfDate)),
    isFiltered() &&
      link({ q: "", facility: "", status: "" }, { class: "action", "data-key": "all" }, "Clear the filter"),
    chosenZone() && element("span", { class: "soft", id: "zone" }, `Times in ${chosenZone()}`),
  );
  const tab = ([view, text]) =>
    link({ view: view === "status" ? "" : view, pick: "" }, { "aria-current": view === currentView() && "page" }, text);
  show(byId("views"), Object.entries(VIEWS).map(tab));
  const ids = new Set(["", ...[...gateway.facilities.keys()].slice(0, MAX_OPTIONS), chosen("facility")]);
  show(
    byId("facility-choice"),
    [...ids].map((id) => element("option", { value: id, "data-key": id }, id || "All facilities")),
  );
  const [calendar, onclick] = [calendarOf(filter), token ? downloadCalendar : null];
  show(byId("calendar"), calendar && element("a", { href: calendar.href, onclick }, calendar.text));
  show(
    byId("coming-calendar"),
    calendar && element("a", { href: calendar.href, class: "action", title: calendar.text, onclick }, "Calendar"),
  );
  show(byId("updated"), `Updated ${clock(gateway.loadedAt)}`);
}

async function downloadCalendar(event) {
  event.preventDefault();
  const outcome = await download(event.currentTarget.href, "maintenance.ics").then(
    () =>
      "The calendar was saved as a copy. To subscribe to a restricted facility, a calendar program must send your token.",
    (error) => `The calendar could not be fetched: ${error.message}`,
  );
  show(byId("calendar-state"), outcome);
  byId("calendar-state").scrollIntoView({ block: "nearest" });
}

function goToBanners() {
  choose({ view: "", pick: "" });
  requestAnimationFrame(() => {
    byId("facilities-heading").scrollIntoView();
    byId("facilities-heading").focus();
  });
}

export function showAlerts() {
  const { error, loadedAt, knowsToken } = gateway;
  const waiting =
    error && `Waiting for the gateway. ${(error.name === "Error" && error.message) || "It does not answer."}`;
  show(
    byId("lost"),
    error && (loadedAt ? `Lost the gateway. Nothing here is newer than ${clock(loadedAt)}. Trying again.` : waiting),
  );
  show(
    byId("token-state"),
    token && loadedAt && !knowsToken && "The gateway does not know your token, so only public facilities are shown.",
  );
  const unlisted = loadedAt ? chosenList("facility").filter((id) => !gateway.facilities.has(id)) : [];
  const unknownStatuses = chosenList("status").filter((word) => !STATUSES.includes(word));
  show(
    byId("misspelt"),
    unknownStatuses.length > 0 && `There is no status ${unknownStatuses.join(" or ")}. Use ${STATUSES.join(", ")}. `,
    chosen("tz") && !chosenZone() && `There is no time zone ${chosen("tz")}, so times are local.`,
  );
  show(
    byId("unlisted"),
    unlisted.length > 0 &&
      `Nothing is shown of ${unlisted.join(", ")}: not listed here, or restricted to a reader's token.`,
  );
  show(byId("token-button"), token ? "Token in use" : "Token");
}

function calendarOf({ facilities, byFacility, resources }) {
  const to = (params, text) => ({ href: apiUrl("/calendar.ics", params), text });
  if (!isFiltered()) return to({}, "Maintenance calendar");
  if (!facilities.length) return null;
  const ids = facilities.map(({ id }) => id);
  const isWhole = (facility) => (byFacility.get(facility.id) ?? []).length === facility.resources.length;
  const ofFacilities = to(
    { facility: ids.join() },
    `Maintenance calendar of ${ids.length > 3 ? plural(ids.length, "facility", "facilities") : ids.join(", ")}`,
  );
  if (facilities.every(isWhole)) return ofFacilities;
  const names = facilities.flatMap((facility) =>
    isWhole(facility) ? facility.id : byFacility.get(facility.id).map(fullName),
  );
  const ofResources = to(
    { resource: names },
    `Maintenance calendar of ${resources.length > 1 ? `these ${resources.length} resources` : "this resource"}`,
  );
  return ofResources.href.length <= LONGEST_ADDRESS ? ofResources : ofFacilities;
}
