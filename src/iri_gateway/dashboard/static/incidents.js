// Incidents as their facilities list them: scheduled, in progress or resolved.

import { idIn } from "./api.js";
import { detailsLink } from "./choices.js";
import { element } from "./dom.js";
import { gateway, now } from "./gateway.js";
import { cause, joinWithDots, kindOf, period } from "./words.js";

export const INCIDENT_FIELDS =
  "id,facility,name,status,type,resolution,start,effective_end,last_modified,resource_uris,series";

export const PHASES = {
  running: "In progress",
  scheduled: "Scheduled",
  open: "Still open",
  resolved: "Resolved",
  ended: "Ended",
  cancelled: "Cancelled",
};

/** Adds to an incident its phase, its resources, and the times between which it is drawn. */
export function withPhase(incident) {
  const isOver = incident.resolution === "completed";
  const end = incident.effective_end;
  const from = Date.parse(incident.start);
  const until = Math.min(end ? Date.parse(end) : Infinity, isOver ? Math.max(now(), from) : Infinity);
  const resources = incident.resource_uris.map((link) => gateway.resources.get(idIn(link))).filter(Boolean);
  const times = { end, from, until, isEndless: !end, resources };
  return { ...incident, ...times, incident: incident.id, phase: phaseOf({ ...incident, ...times }) };
}

function phaseOf({ resolution, from, until, resources }) {
  if (resolution === "cancelled") return "cancelled";
  if (resolution === "completed") return "resolved";
  if (until <= now()) return "ended";
  if (from > now()) return "scheduled";
  // Nobody closed it, and the gateway finds its resources available.
  const isLeftOpen =
    until === Infinity && resources.length && resources.every(({ verdict }) => verdict === "available");
  return isLeftOpen ? "open" : "running";
}

export const phaseMark = ({ phase, status }) => element("span", { class: `phase ${phase} ${status}` }, PHASES[phase]);

/** Describes an incident's type and status, such as "Maintenance, down". */
export const effectOf = ({ type, status }) => `${kindOf(type)}, ${status === "up" ? "no effect stated" : status}`;

export function entry(key, mark, title, note, time, below) {
  return element(
    "li",
    { "data-key": key },
    mark,
    element("span", {}, title, note && element("span", { class: "soft" }, note)),
    element("time", { class: "soft" }, time),
    below,
  );
}

export const entries = (lines) => element("ol", { class: "entries" }, lines);

export function incidentEntry(incident, below) {
  const { id, name, facility, resources, start, end } = incident;
  const names = resources
    .slice(0, 3)
    .map((resource) => resource.name)
    .join(", ");
  const rest = resources.length > 3 ? ` and ${resources.length - 3} more` : "";
  const note = joinWithDots(facility, !name.includes(names) && names + rest, effectOf(incident));
  return entry(id, phaseMark(incident), detailsLink({ incident: id }, {}, name), note, period(start, end), below);
}

/** Returns an incident's name without its resource's, which a federation puts in front. */
export const causeIn = ({ name, type, resources }) => cause({ summary: name, incident_type: type }, resources[0]?.name);

/** Returns a key that the downtimes of one maintenance share. A federation declares one for each resource. */
export function maintenanceKey(incident) {
  const { id, resources, start, end, status, phase } = incident;
  return JSON.stringify([resources[0]?.site ?? id, start, end, status, phase, causeIn(incident)]);
}
