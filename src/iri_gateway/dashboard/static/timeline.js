// The timeline: each facility's incidents, and once it is opened its resources' verdicts.

import { answerTo, whyNoAnswer } from "./answers.js";
import { chart, legend, track } from "./chart.js";
import { choose, chosen, chosenList, detailsLink } from "./choices.js";
import { button, byId, element, hint, rem } from "./dom.js";
import { isFiltered, namesOf } from "./filter.js";
import { gateway, now, tally } from "./gateway.js";
import { historyOf } from "./history.js";
import { causeIn, entries, INCIDENT_FIELDS, incidentEntry, maintenanceKey, PHASES, withPhase } from "./incidents.js";
import { sortedBy, withShowMore } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { byPlace, urgency } from "./rows.js";
import { counted, DAY, iso, MINUTE, period, status } from "./words.js";

const ZOOMS = { day: DAY, week: 7 * DAY, month: 28 * DAY, quarter: 91 * DAY };
const BEFORE_NOW = 1 / 7; // of the chart
const LABELS = { width: 16, stackedBelow: 44 }; // in rem, as in chart.css
const MAX_LOADED = 1000; // on each side of now
// These keep the page under 3,000 elements.
const MAX_FACILITIES = 30;
const LANES_IN_ALL = 36;
const BARS_IN_ALL = 400;
const RESOURCES_IN_ALL = 24;

export function timeline(filter) {
  const range = chosenRange();
  const answers = incidentAnswers(range, filter);
  const waiting = answers.find((answer) => !answer.body);
  if (waiting) return [controls(range), hint(whyNoAnswer(waiting))];
  const incidents = latestOf([...answers, changesSince(answers, filter)])
    .map(withPhase)
    .filter((incident) => {
      const { facility, name, resources, phase, from, until } = incident;
      const texts = () => [name, ...resources.flatMap(namesOf)];
      const isRetired = resources.length > 0 && resources.every((resource) => resource.out_of_service);
      if (phase === "cancelled" || (isRetired && !chosen("q"))) return false;
      return until >= range.from && from < range.until && filter.passes(facility, incident.status, texts);
    });
  const isCut = answers.some(({ headers }) => Number(headers.get("X-Total-Count")) > MAX_LOADED);
  return [
    controls(range),
    isCut &&
      hint(
        "There are too many incidents to draw, so those furthest from now are left out. Zoom in, or choose a facility.",
      ),
    facilityLines(incidents, range, filter),
    element("h3", {}, "In this period"),
    listOf(incidents),
  ];
}

function chosenRange() {
  const zoom = Object.hasOwn(ZOOMS, chosen("zoom")) ? chosen("zoom") : "month";
  const asked = Date.parse(chosen("at"));
  const at = Math.abs(asked - now()) < 36_500 * DAY ? asked : now();
  const [from, whole] = [at - BEFORE_NOW * ZOOMS[zoom], byId("timeline").clientWidth / rem()];
  const width = whole - (document.documentElement.clientWidth / rem() < LABELS.stackedBelow ? 0 : LABELS.width);
  return { key: `${zoom} ${chosen("at")}`, zoom, at, from, until: from + ZOOMS[zoom], width, limit: 120 };
}

/** Loads the incidents on each side of now. It asks by whole days, so that the URLs stay the same and the browser can revalidate them. */
function incidentAnswers({ from, until }, { facilityIds }) {
  const date = (time) => iso(time).slice(0, 10);
  const split = Math.min(Math.max(now(), from), until);
  const ask = (params) =>
    answerTo(
      "/status/incidents",
      { facility: facilityIds.join(), ...params, limit: MAX_LOADED, fields: INCIDENT_FIELDS },
      revisionOf(),
    );
  return [
    ask({ from: date(split), to: date(until), sort: "start" }),
    ask({ from: date(from), to: date(split), sort: "-end" }),
  ];
}

/** Asks for the incidents that changed since the lists were loaded, which costs far less than loading them again. */
function changesSince(answers, { facilityIds }) {
  const since = iso(Math.min(...answers.map(({ askedAt }) => askedAt)) - MINUTE);
  const params = { facility: facilityIds.join(), modified_since: since, sort: "-last_modified", limit: MAX_LOADED };
  return answerTo("/status/incidents", { ...params, fields: INCIDENT_FIELDS }, revisionOf("incident"));
}

function latestOf(answers) {
  const all = answers.flatMap(({ body }) => body ?? []);
  return [...new Map(sortedBy(all, (each) => Date.parse(each.last_modified)).map((each) => [each.id, each])).values()];
}

function controls({ zoom, at, from, until }) {
  const move = (text, time) => button({ class: "boxed", onclick: () => choose({ at: time && iso(time) }) }, text);
  const zoomTo = (name) =>
    button(
      { class: "boxed", "aria-pressed": `${name === zoom}`, onclick: () => choose({ zoom: name }) },
      name[0].toUpperCase() + name.slice(1),
    );
  return element(
    "div",
    { class: "toolbar" },
    element("div", { role: "group", "aria-label": "Zoom" }, Object.keys(ZOOMS).map(zoomTo)),
    element(
      "div",
      { role: "group", "aria-label": "Move" },
      move("Earlier", at - ZOOMS[zoom] / 2),
      move("Now", null),
      move("Later", at + ZOOMS[zoom] / 2),
    ),
    hint(period(from, until)),
  );
}

function facilityLines(incidents, range, filter) {
  const byFacility = Map.groupBy(incidents, (incident) => incident.facility);
  const matching = [...gateway.facilities.values()].filter(
    (facility) =>
      byFacility.has(facility.id) || filter.byFacility.has(facility.id) || filter.outOfDate.includes(facility),
  );
  if (!matching.length) return null;
  const [shown, more] = withShowMore(
    "timeline",
    sortedBy(matching, ({ id }) => (byFacility.has(id) ? 0 : 1)),
    MAX_FACILITIES,
    { noun: "facilities" },
  );
  const opened = chosenList("open");
  const openCount = shown.filter(({ id }) => opened.includes(id)).length;
  const lanes = Math.min(Math.max(Math.floor(LANES_IN_ALL / byFacility.size), 3), 10);
  const lines = shown.map((facility) => {
    const { id, name, isOutOfDate, state } = facility;
    const [own, isOpen] = [byFacility.get(id) ?? [], opened.includes(id)];
    const onclick = () => choose({ open: (isOpen ? opened.filter((other) => other !== id) : [...opened, id]).join() });
    const [worst] = tally(filter.byFacility.get(id) ?? []);
    const mark = isOutOfDate ? status("unknown", state) : worst && counted(...worst);
    return element(
      "div",
      { "data-key": id },
      element(
        "div",
        { class: "line" },
        button({ "aria-expanded": `${isOpen}`, title: name, onclick }, element("strong", {}, id), " ", mark),
        track(facility.isFederation ? bySite(own) : own, range, {
          lanes,
          most: Math.floor(BARS_IN_ALL / shown.length),
        }),
      ),
      isOpen && resourceLines(facility, own, range, filter, Math.max(Math.floor(RESOURCES_IN_ALL / openCount), 1)),
    );
  });
  return [
    chart(range, lines),
    more,
    legend(),
    element("p", { class: "soft about-bands" }, "A thin band stands for more than fit. Zoom in, or open the facility."),
  ];
}

/** Merges into one bar the downtimes that a federation's site declared for one maintenance. */
function bySite(incidents) {
  return [...Map.groupBy(incidents, maintenanceKey).values()].map(([first, ...others]) =>
    others.length ? { ...first, name: `${first.resources[0].site}: ${causeIn(first)}` } : first,
  );
}

/** Draws a row for each of a facility's resources. Those with an incident in the period come first. */
function resourceLines(facility, incidents, range, filter, first) {
  const concerned = new Set(incidents.flatMap((incident) => incident.resources));
  const passing = new Set(filter.byFacility.get(facility.id));
  const resources = facility.resources.filter((r) => passing.has(r) || (concerned.has(r) && !chosen("q")));
  const inOrder = sortedBy(
    resources.length ? resources : [...concerned],
    (r) => urgency(r) + (concerned.has(r) ? 0 : 10),
  );
  const [shown, more] = withShowMore(`timeline ${facility.id}`, inOrder, first, {
    step: RESOURCES_IN_ALL,
    noun: "resources",
  });
  // An empty row would read as available.
  const unloaded = { from: range.from, until: range.until, status: "no_data", name: whyNoAnswer({}) };
  const line = (resource) =>
    element(
      "div",
      { class: "line of-resource", "data-key": resource.id },
      detailsLink({ resource: resource.id }, { title: resource.name }, resource.name),
      track(historyOf(resource, range) ?? [unloaded], range, { isHistory: true, most: 12 }),
    );
  const places = byPlace(shown).map(({ key, heading, members }, index) => [
    (heading || index > 0) && element("div", { class: "place", "data-key": key }, heading || "Other"),
    members.map(line),
  ]);
  return [places, more];
}

function listOf(incidents) {
  if (!incidents.length) return hint(isFiltered() ? "Nothing matches these filters." : "No incident is listed.");
  const phases = Object.keys(PHASES);
  const byTime = sortedBy(incidents, ({ from, until }) => Math.abs((until <= now() ? until : from) - now()));
  const [shown, more] = withShowMore(
    "incidents",
    sortedBy(byTime, ({ phase }) => phases.indexOf(phase)),
    20,
  );
  return [entries(shown.map((each) => incidentEntry(each))), more];
}
