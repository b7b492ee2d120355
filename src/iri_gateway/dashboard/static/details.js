// One resource, incident or site, in a dialog.

import { answerTo, excuse, whenAnswered } from "./answers.js";
import { idIn } from "./api.js";
import { chart, legend, track } from "./chart.js";
import { chosen, detailsLink } from "./choices.js";
import { element, rem, remark } from "./dom.js";
import { eventEntry, LATEST_EVENTS } from "./events.js";
import { asStatus, facilityIn, fullName, gateway, now, statusOf, tally } from "./gateway.js";
import { historyOf } from "./history.js";
import { dated, effectOf, entries, entry, INCIDENT_FIELDS, incidentEntry, phaseMark } from "./incidents.js";
import { capped } from "./lists.js";
import { pinButton, placePinButton } from "./pins.js";
import { revisionOf } from "./revisions.js";
import { rows, soonOf, warning } from "./rows.js";
import { counted, DAY, dotted, isSame, localized, moment, period, status } from "./words.js";

const REACH = 30 * DAY; // of the history, each way

const heading = (text) => element("h2", { id: "details-heading", tabindex: -1 }, text);
const section = (title, ...children) => [element("h3", {}, title), children];
const finderLink = (name) => detailsLink({ view: "finder", job: name }, { class: "action" }, "Find a window");

export function details() {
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
  return [heading(known?.name ?? (answer.error ? "Not found" : "Details")), element("p", {}, excuse(answer))];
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
  const ask = (path, params) => answerTo(path, { resource_id: id, ...params }, revisionOf(id));
  const incidents = ask("/status/incidents", { sort: "-start", limit: 50, fields: INCIDENT_FIELDS });
  const events = ask("/status/events", { ...LATEST_EVENTS, limit: 50 });
  const site =
    resource?.site && detailsLink({ site: `${facility}/${resource.site}` }, { class: "action" }, resource.site);
  return [
    element(
      "p",
      { class: "tally" },
      status(resource ? statusOf(resource) : "unknown"),
      resource && soonOf(resource).map(warning),
    ),
    remark(dotted(gateway.facilities.get(facility).name, type, group && `group ${group}`), site && [" · ", site]),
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
      !gateway.trouble && whenAnswered(ask("/availability"), ({ resources: [judged] }) => judged && grounds(judged)),
      section("The last and the next 30 days", history(resource)),
    ],
    section(
      "Incidents",
      whenAnswered(incidents, (all) => listOf(`incidents ${id}`, all.map(dated), incidentEntry)),
    ),
    section(
      "Events",
      whenAnswered(events, (all) => listOf(`events ${id}`, all, ownEventEntry)),
    ),
    remark(`The facility's id for it: ${sourceId}`),
  ];
}

const ownEventEntry = (event) =>
  entry(event.id, status(event.status), event.name, event.description, moment(event.occurred_at));

function listOf(key, items, draw) {
  const [shown, more] = capped(key, items, 5);
  return items.length ? [entries(shown.map(draw)), more] : remark("None is known.");
}

function grounds({ reasons, notes }) {
  const line = ({ verdict, message, incident_uri: link }) => {
    const text = localized(message);
    return entry(null, status(asStatus(verdict)), link ? detailsLink({ incident: idIn(link) }, {}, text) : text);
  };
  const [shown, more] = capped("reasons", reasons, 10);
  return element(
    "div",
    {},
    reasons.length > 0 && section("Reasons", element("div", { id: "reasons" }, entries(shown.map(line)), more)),
    notes.length > 0 && section("Notes", element("div", { id: "notes" }, listOfNotes(notes))),
  );
}

function listOfNotes(notes) {
  const [shown, more] = capped("notes", notes, 5);
  return [shown.map(({ message }) => element("p", {}, localized(message))), more];
}

function history(resource) {
  const width = Math.min(document.documentElement.clientWidth / rem(), 52) - 3.4; // as in page.css
  const range = { key: "details", from: now() - REACH, until: now() + REACH, width, limit: 120 };
  const pieces = historyOf(resource, range);
  if (!pieces) return remark(excuse({}));
  return element(
    "div",
    { class: "history" },
    chart(range, track(pieces, range, { isHistory: true, most: 60 })),
    legend(),
  );
}

function aboutIncident(stated) {
  const incident = dated(stated);
  const { id, facility, description, resources, start, end } = incident;
  const events = answerTo(`/status/incidents/${id}/events`, { ...LATEST_EVENTS, limit: 50 }, revisionOf(facility));
  const times = incident.unreadable_start
    ? `Its start cannot be read: ${incident.unreadable_start}`
    : period(start, end);
  return [
    element("p", { class: "tally" }, phaseMark(incident), times),
    remark(dotted(gateway.facilities.get(facility).name, effectOf(incident), !end && "no announced end")),
    description && element("p", { class: "prose" }, description),
    section(
      "Its resources, as they are now",
      resources.length ? rows(`incident ${id}`, resources, 10) : remark("It names none that is listed."),
    ),
    section(
      "Events",
      whenAnswered(events, (all) => listOf(`events ${id}`, all, eventEntry)),
    ),
  ];
}

function aboutSite(name) {
  const [facility, text] = [gateway.facilities.get(facilityIn(name)), name.slice(name.indexOf("/") + 1)];
  const resources = facility?.resources.filter(({ site = "" }) => isSame(site, text)) ?? [];
  if (!resources.length)
    return [heading("Not found"), element("p", {}, `No site with resources has the name ${name}.`)];
  return [
    heading(resources[0].site ?? facility.name),
    element(
      "p",
      { class: "tally" },
      tally(resources).map((each) => counted(...each)),
    ),
    remark(`A site of ${facility.name}`),
    element("p", { class: "naming" }, placePinButton(name, resources), element("code", {}, name), finderLink(name)),
    rows(`site ${name}`, resources, 20, { withSites: false }),
  ];
}
