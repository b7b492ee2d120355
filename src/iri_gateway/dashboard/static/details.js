// One resource's history, or one incident, in a dialog.

import { get, idIn, Refusal } from "./api.js";
import { asked, chosen } from "./choices.js";
import { INCIDENT_FIELDS, judged, shownStatus, timed } from "./data.js";
import { element } from "./dom.js";
import { entry, incidentEntry, list } from "./entries.js";
import { AS_STATUS, moment, period, status } from "./words.js";

const LATEST_EVENTS = { sort: "-occurred_at", limit: 50 };

export const detailsAsked = () => asked("resource", "incident");

export async function loadDetails() {
  const [resourceId, incidentId] = [chosen("resource"), chosen("incident")];
  try {
    if (incidentId) {
      const path = `/status/incidents/${encodeURIComponent(incidentId)}`;
      const [incident, events] = await Promise.all([get(path, { fields: INCIDENT_FIELDS }), get(`${path}/events`, LATEST_EVENTS)]);
      return { incident: timed(incident), events };
    }
    if (!resourceId) return null;
    const [resource, incidents, events] = await Promise.all([
      get(`/status/resources/${encodeURIComponent(resourceId)}`),
      get("/status/incidents", { resource_id: resourceId, sort: "-start", limit: 20, fields: INCIDENT_FIELDS }),
      get("/status/events", { resource_id: resourceId, ...LATEST_EVENTS }),
    ]);
    return { resource, incidents: incidents.map(timed), events };
  } catch (error) {
    if (error instanceof Refusal) return { refusal: error.message };
    throw error;
  }
}

export function details(data) {
  if (data.detailsFor !== detailsAsked()) {
    return element("h2", { id: "details-heading" }, data.isLost ? "Cannot tell without the gateway" : "Loading…");
  }
  const { resource, incident, incidents, events, refusal } = data.details;
  const heading = element("h2", { id: "details-heading" }, (resource ?? incident)?.name ?? "Not found");
  if (refusal) return [heading, element("p", {}, refusal)];
  const lines = events.map((event) => {
    const name = incident && data.resources.get(idIn(event.resource_uri))?.name;
    return entry(event.id, event.status, name || event.name, event.description, moment(event.occurred_at));
  });
  return [
    heading,
    resource ? aboutResource(resource, incidents, data) : aboutIncident(incident, data),
    element("h3", {}, "Events"),
    list(lines, "None is known."),
  ];
}

function aboutResource(resource, incidents, data) {
  const facts = [resource.facility, resource.resource_type, resource.group].filter(Boolean).join(" · ");
  return [
    element("p", {}, status(shownStatus(resource, data)), ` · ${facts}`),
    resource.description && element("p", {}, resource.description),
    element("p", { class: "soft" }, `The facility's id for it: ${resource.source_id}`),
    element("p", {}, element("button", { type: "button", class: "boxed", "data-action": "pick", value: resource.id }, "Find a window")),
    ...(data.isLost ? [] : grounds(judged(resource, data))),
    element("h3", {}, "Incidents"),
    list(incidents.map(incidentEntry), "None is known."),
  ];
}

function grounds({ reasons, notes }) {
  const why = reasons.map(({ verdict, message, end }) => entry(null, AS_STATUS[verdict], message, null, period(null, end)));
  return [
    why.length > 0 && [element("h3", {}, "Reasons"), element("div", { id: "reasons" }, list(why))],
    notes.length > 0 && [
      element("h3", {}, "Notes"),
      element("div", { id: "notes" }, notes.map(({ message }) => element("p", {}, message))),
    ],
  ];
}

function aboutIncident(incident, data) {
  const facts = [incident.facility, incident.type, incident.resolution, period(incident.start, incident.end)];
  const resources = incident.resourceIds.filter((id) => data.resources.has(id)).map((id) =>
    element("button", { type: "button", "data-action": "resource", value: id }, data.resources.get(id).name),
  );
  return [
    element("p", {}, status(incident.status), ` · ${facts.join(" · ")}`),
    incident.description && element("p", {}, incident.description),
    element("div", { class: "picks" }, resources),
  ];
}
