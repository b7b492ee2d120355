// Incidents as their facilities list them: scheduled, in progress or resolved.

import { idIn } from "./api.js";
import { detailsLink } from "./choices.js";
import { element } from "./dom.js";
import { gateway, now } from "./gateway.js";
import { dotted, kindOf, period } from "./words.js";

export const INCIDENT_FIELDS =
  "id,facility,name,status,type,resolution,start,effective_end,last_modified,resource_uris";

export const PHASES = {
  running: "In progress",
  scheduled: "Scheduled",
  open: "Still open",
  resolved: "Resolved",
  ended: "Ended",
  cancelled: "Cancelled",
};

/** With its phase, its resources, and the times between which it is drawn. */
export function dated(incident) {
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

/** Such as "Maintenance, down". */
export const effectOf = ({ type, status }) => `${kindOf(type)}, ${status === "up" ? "no effect stated" : status}`;

export function entry(key, mark, title, note, time) {
  return element(
    "li",
    { "data-key": key },
    mark,
    element("span", {}, title, note && element("span", { class: "soft" }, note)),
    element("time", { class: "soft" }, time),
  );
}

export const entries = (lines) => element("ol", { class: "entries" }, lines);

export function incidentEntry(incident) {
  const { id, name, facility, resources, start, end } = incident;
  const names = resources
    .slice(0, 3)
    .map((resource) => resource.name)
    .join(", ");
  const rest = resources.length > 3 ? ` and ${resources.length - 3} more` : "";
  const note = dotted(facility, !name.includes(names) && names + rest, effectOf(incident));
  return entry(id, phaseMark(incident), detailsLink({ incident: id }, {}, name), note, period(start, end));
}
