// The timeline: each facility's incidents, and once it is opened its resources' verdicts.

import { answerTo, excuse } from "./answers.js";
import { chart, legend, track } from "./chart.js";
import { choose, chosen, chosenList, detailsLink } from "./choices.js";
import { button, byId, element, rem, remark } from "./dom.js";
import { isFiltered, namesOf } from "./filter.js";
import { gateway, now, tally } from "./gateway.js";
import { historyOf } from "./history.js";
import { dated, entries, INCIDENT_FIELDS, incidentEntry, PHASES } from "./incidents.js";
import { capped, ranked } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { byPlace, urgency } from "./rows.js";
import { counted, DAY, iso, period, status } from "./words.js";

const ZOOMS = { day: DAY, week: 7 * DAY, month: 28 * DAY, quarter: 91 * DAY };
const BEFORE_NOW = 1 / 7; // of the chart
const LABELS = { width: 16, stackedBelow: 44 }; // in rem, as in chart.css
const MOST_LOADED = 1000; // on each side of now
// These keep the page under 3,000 elements.
const MOST_FACILITIES = 30;
const LANES_IN_ALL = 36;
const BARS_IN_ALL = 400;
const RESOURCES_IN_ALL = 24;

const streamed = new Map(); // incidents that changed since their lists were loaded

export function noteIncident({ kind, id, object }) {
  if (kind !== "incident" || !object) return;
  streamed.delete(id);
  streamed.set(id, object);
  if (streamed.size > MOST_LOADED) streamed.delete(streamed.keys().next().value);
}

/** After a gap in the stream, since any of them may have changed again. */
export const forgetNotedIncidents = () => streamed.clear();

export function timeline(filter) {
  const range = chosenRange();
  const answers = incidentAnswers(range, filter);
  const waiting = answers.find((answer) => !answer.body);
  if (waiting) return [controls(range), remark(excuse(waiting))];
  const incidents = latestOf(answers)
    .map(dated)
    .filter((incident) => {
      const { facility, name, resources, phase, from, until } = incident;
      const texts = () => [name, ...resources.flatMap(namesOf)];
      const isRetired = resources.length > 0 && resources.every((resource) => resource.out_of_service);
      if (phase === "cancelled" || (isRetired && !chosen("q"))) return false;
      return until >= range.from && from < range.until && filter.passes(facility, incident.status, texts);
    });
  const isCut = answers.some(({ headers }) => Number(headers.get("X-Total-Count")) > MOST_LOADED);
  return [
    controls(range),
    isCut &&
      remark(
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

/** By whole days, so that the addresses stay the same and the browser can revalidate them. */
function incidentAnswers({ from, until }, { facilityIds }) {
  const date = (time) => iso(time).slice(0, 10);
  const split = Math.min(Math.max(now(), from), until);
  const ask = (params) =>
    answerTo(
      "/status/incidents",
      { facility: facilityIds.join(), ...params, limit: MOST_LOADED, fields: INCIDENT_FIELDS },
      revisionOf(),
    );
  return [
    ask({ from: date(split), to: date(until), sort: "start" }),
    ask({ from: date(from), to: date(split), sort: "-end" }),
    // An open one whose end equals its start has none, though `from` takes it for over.
    ask({ resolution: "unresolved,extended,pending", to: date(split), sort: "-start" }),
  ];
}

function latestOf(answers) {
  const all = [...answers.flatMap(({ body }) => body), ...streamed.values()];
  return [...new Map(ranked(all, (each) => Date.parse(each.last_modified)).map((each) => [each.id, each])).values()];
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
    remark(period(from, until)),
  );
}

function facilityLines(incidents, range, filter) {
  const byFacility = Map.groupBy(incidents, (incident) => incident.facility);
  const matching = [...gateway.facilities.values()].filter(
    (facility) => byFacility.has(facility.id) || filter.byFacility.has(facility.id) || filter.blind.includes(facility),
  );
  if (!matching.length) return null;
  const [shown, more] = capped(
    "timeline",
    ranked(matching, ({ id }) => (byFacility.has(id) ? 0 : 1)),
    MOST_FACILITIES,
    { noun: "facilities" },
  );
  const opened = chosenList("open");
  const openCount = shown.filter(({ id }) => opened.includes(id)).length;
  const lanes = Math.min(Math.max(Math.floor(LANES_IN_ALL / byFacility.size), 3), 10);
  const lines = shown.map((facility) => {
    const { id, name, isBlind, state } = facility;
    const [own, isOpen] = [byFacility.get(id) ?? [], opened.includes(id)];
    const onclick = () => choose({ open: (isOpen ? opened.filter((other) => other !== id) : [...opened, id]).join() });
    const [worst] = tally(filter.byFacility.get(id) ?? []);
    const mark = isBlind ? status("unknown", state) : worst && counted(...worst);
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

/** A federation declares a downtime for each resource, so those of a site at the same times make one bar. */
function bySite(incidents) {
  const together = Map.groupBy(incidents, (i) => [i.resources[0]?.site ?? i.id, i.from, i.until, i.status].join());
  return [...together.values()].map(([first, ...others]) => {
    if (!others.length) return first;
    const [{ site, name, facility }] = first.resources;
    return { ...first, name: `${site}: ${first.name.replace(`${name}: `, "")}`, site: `${facility}/${site}` };
  });
}

/** Those with an incident in the period come first. */
function resourceLines(facility, incidents, range, filter, first) {
  const concerned = new Set(incidents.flatMap((incident) => incident.resources));
  const passing = new Set(filter.byFacility.get(facility.id));
  const resources = facility.resources.filter((r) => passing.has(r) || (concerned.has(r) && !chosen("q")));
  const inOrder = ranked(
    resources.length ? resources : [...concerned],
    (r) => urgency(r) + (concerned.has(r) ? 0 : 10),
  );
  const [shown, more] = capped(`timeline ${facility.id}`, inOrder, first, {
    step: RESOURCES_IN_ALL,
    noun: "resources",
  });
  // An empty row would read as available.
  const unloaded = { from: range.from, until: range.until, status: "silent", name: excuse({}) };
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
  if (!incidents.length) return remark(isFiltered() ? "Nothing matches these filters." : "No incident is listed.");
  const phases = Object.keys(PHASES);
  const byTime = ranked(incidents, ({ from, until }) => Math.abs((until <= now() ? until : from) - now()));
  const [shown, more] = capped(
    "incidents",
    ranked(byTime, ({ phase }) => phases.indexOf(phase)),
    20,
  );
  return [entries(shown.map(incidentEntry)), more];
}
