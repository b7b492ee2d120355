// The details of one resource, incident, site or facility, in a dialog.

import { answerTo, pagesOf, whenAnswered, whyNoAnswer } from "./answers.js";
import { idIn } from "./api.js";
import { chart, legend, track } from "./chart.js";
import { chosen, detailsLink } from "./choices.js";
import { element, hint, rem } from "./dom.js";
import { eventEntry, incidentLink, LATEST_EVENTS } from "./events.js";
import { asStatus, facilityIn, fullName, gateway, now, statusOf } from "./gateway.js";
import { historyOf } from "./history.js";
import { incidentLists, incidentsOf } from "./incident-lists.js";
import { effectOf, entries, entry, INCIDENT_FIELDS, maintenanceKey, phaseMark, withPhase } from "./incidents.js";
import { pageCount, withShowMore } from "./lists.js";
import { pinButton, placePinButton } from "./pins.js";
import { revisionOf } from "./revisions.js";
import { rows, soonOf, warning } from "./rows.js";
import {
  DAY,
  duration,
  isSame,
  joinWithDots,
  localized,
  moment,
  period,
  status,
  statusCounts,
  zoneName,
} from "./words.js";

const HISTORY_RANGE = 30 * DAY; // of the history, each way

const heading = (text) => element("h2", { id: "details-heading", tabindex: -1 }, text);
const section = (title, ...children) => element("div", { "data-key": title }, element("h3", {}, title), children);
const finderLink = (name) =>
  detailsLink({ view: "finder", job: name, option: "" }, { class: "action" }, "Find a window");

const siteLink = ({ facility, site }) =>
  site && detailsLink({ site: `${facility}/${site}` }, { class: "action" }, site);
const facilityLink = (id) => detailsLink({ about: id }, { class: "action" }, gateway.facilities.get(id).name);

export const details = () => [
  contents(),
  element("p", { class: "soft", "data-key": "zone" }, `Times are in ${zoneName()}.`),
];

function contents() {
  if (chosen("about")) return aboutFacility(chosen("about"));
  if (chosen("site")) return aboutSite(chosen("site"));
  const [kind, about] = chosen("incident") ? ["incident", aboutIncident] : ["resource", aboutResource];
  const answer = answerTo(
    `/status/${kind}s/${encodeURIComponent(chosen(kind))}`,
    kind === "incident" ? { fields: `${INCIDENT_FIELDS},description,unreadable_start` } : {},
    revisionOf(kind === "incident" ? kind : chosen(kind)),
  );
  if (answer.body && gateway.facilities.has(answer.body.facility))
    return [heading(answer.body.name), about(answer.body)];
  const known = gateway.resources.get(chosen(kind));
  return [heading(known?.name ?? (answer.error ? "Not found" : "Details")), element("p", {}, whyNoAnswer(answer))];
}

function aboutResource({
  id,
  facility,
  resource_type: type,
  group,
  description,
  source_id: sourceId,
  withdrawn_at: withdrawnAt,
}) {
  const resource = gateway.resources.get(id);
  const site = resource && siteLink(resource);
  const availability = () => answerTo("/availability", { resource_id: id }, revisionOf(id));
  return [
    element(
      "p",
      { class: "tally" },
      status(resource ? statusOf(resource) : "unknown"),
      resource && soonOf(resource).map(warning),
    ),
    hint(facilityLink(facility), " · ", joinWithDots(type, group && `group ${group}`), site && [" · ", site]),
    description && element("p", { class: "prose" }, description),
    withdrawnAt && element("p", {}, `Its facility has not listed it since ${moment(withdrawnAt)}.`),
    resource && [
      element(
        "p",
        { class: "naming" },
        pinButton(fullName(resource)),
        element("code", {}, fullName(resource)),
        finderLink(fullName(resource)),
      ),
      !gateway.error && whenAnswered(availability(), ({ resources: [found] }) => found && reasonsAndNotes(found)),
      section("The last and the next 30 days", history(resource)),
    ],
    incidentSections(id, facility, [id]),
    eventSection(id, "/status/events", { resource_id: id }, revisionOf(id), ownEventEntry),
    hint(`The facility's id for it: ${sourceId}`),
  ];
}

function ownEventEntry(event) {
  const note = [event.description, incidentLink(event)];
  return entry(event.id, status(event.status), event.name, note.some(Boolean) && note, moment(event.occurred_at));
}

function incidentSections(key, facility, ids) {
  const { ahead, past } = incidentLists(key, facility, ids);
  return [section("Running and coming incidents", ahead), section("Past incidents", past)];
}

function eventSection(id, path, params, revision, draw) {
  const key = `events ${id}`;
  const pages = pagesOf(path, { ...LATEST_EVENTS, ...params, limit: 50 }, revision, pageCount(key));
  const list = (events) => {
    const [shown, more] = withShowMore(key, events, 5, { pages, loadMore: "Show older events" });
    return events.length ? [entries(shown.map(draw)), more] : hint("None is known.");
  };
  return section("Events", whenAnswered(pages, list));
}

/** Links a name in `depends_on` to its resource's details, if it is one resource's full name. */
function dependency(name) {
  const found = gateway.facilities.get(facilityIn(name))?.resources.find((each) => isSame(fullName(each), name));
  return found ? detailsLink({ resource: found.id }, { class: "action" }, name) : name;
}

function reasonsAndNotes({ reasons, notes, max_walltime: limit, depends_on: needs }) {
  const line = ({ verdict, message, incident_uri: link }) => {
    const text = localized(message);
    return entry(null, status(asStatus(verdict)), link ? detailsLink({ incident: idIn(link) }, {}, text) : text);
  };
  const [shown, more] = withShowMore("reasons", reasons, 10);
  return element(
    "div",
    { id: "judgement" },
    limit !== undefined && element("p", {}, `Time limit of a job: ${duration(limit * 1000)}`),
    needs &&
      element(
        "p",
        {},
        "Depends on ",
        needs.map((name, n) => [n > 0 && ", ", dependency(name)]),
      ),
    reasons.length > 0 && section("Reasons", element("div", { id: "reasons" }, entries(shown.map(line)), more)),
    notes.length > 0 && section("Notes", element("div", { id: "notes" }, listOfNotes(notes))),
  );
}

function listOfNotes(notes) {
  const [shown, more] = withShowMore("notes", notes, 5);
  return [shown.map(({ message }) => element("p", {}, localized(message))), more];
}

function history(resource) {
  const width = Math.min(document.documentElement.clientWidth / rem(), 52) - 3.4; // as in page.css
  const range = { key: "details", from: now() - HISTORY_RANGE, until: now() + HISTORY_RANGE, width, limit: 120 };
  const segments = historyOf(resource, range);
  if (!segments) return hint(whyNoAnswer({}));
  return element(
    "div",
    { class: "history" },
    chart(range, track(segments, range, { isHistory: true, most: 60 })),
    legend(),
  );
}

function aboutIncident(stated) {
  const incident = withPhase(stated);
  const { id, facility, description, start, end } = incident;
  const resources = [...new Set([incident, ...sameMaintenance(incident)].flatMap((each) => each.resources))];
  const hasOthers = resources.length > incident.resources.length;
  const times = incident.unreadable_start
    ? `Its start cannot be read: ${incident.unreadable_start}`
    : period(start, end);
  return [
    element("p", { class: "tally" }, phaseMark(incident), times),
    hint(facilityLink(facility), " · ", joinWithDots(effectOf(incident), !end && "no announced end")),
    description && element("p", { class: "prose" }, description),
    section(
      hasOthers ? "The site's resources with this downtime, as they are now" : "Its resources, as they are now",
      resources.length ? rows(`incident ${id}`, resources, 10) : hint("It names none that is listed."),
    ),
    eventSection(id, `/status/incidents/${id}/events`, {}, revisionOf(facility), eventEntry),
  ];
}

/** Returns the downtimes that a federation's site declared for its resources together with this one. */
function sameMaintenance(incident) {
  const { facility, resources, start } = incident;
  const { isFederation, sites } = gateway.facilities.get(facility);
  const ids = isFederation && sites.get(resources[0]?.site)?.map(({ id }) => id);
  const overlapping = ids && incidentsOf(facility, ids, { from: start, to: start, limit: 1000 }).body;
  return (overlapping || []).filter((other) => maintenanceKey(other) === maintenanceKey(incident));
}

const totals = (resources) =>
  element(
    "p",
    { class: "tally" },
    statusCounts(resources).map(([, count]) => count),
  );

function aboutFacility(id) {
  const facility = gateway.facilities.get(facilityIn(id));
  if (!facility) return [heading("Not found"), element("p", {}, `No facility that you may read has the id ${id}.`)];
  return [
    heading(facility.name),
    totals(facility.resources),
    facility.isOutOfDate &&
      element("p", {}, `It is ${facility.state}, so it may have incidents that are not listed here.`),
    element(
      "p",
      { class: "naming" },
      pinButton(facility.id),
      element("code", {}, facility.id),
      finderLink(facility.id),
    ),
    incidentSections(facility.id, facility.id),
  ];
}

function aboutSite(name) {
  const [facility, text] = [gateway.facilities.get(facilityIn(name)), name.slice(name.indexOf("/") + 1)];
  const resources = facility?.resources.filter(({ site = "" }) => isSame(site, text)) ?? [];
  if (!resources.length)
    return [heading("Not found"), element("p", {}, `No site with resources has the name ${name}.`)];
  return [
    heading(resources[0].site ?? facility.name),
    totals(resources),
    hint("A site of ", facilityLink(facility.id)),
    element("p", { class: "naming" }, placePinButton(name, resources), element("code", {}, name), finderLink(name)),
    element("div", { "data-key": "resources" }, rows(`site ${name}`, resources, 6, { withSites: false })),
    incidentSections(
      name,
      facility.id,
      resources.map(({ id }) => id),
    ),
  ];
}
