// Loads what the page shows.

import { get, idIn, walk } from "./api.js";
import { chosen, chosenList } from "./choices.js";
import { AS_STATUS, DAY, WORST_FIRST } from "./words.js";

export const DAYS_BACK = 7;
export const DAYS_AHEAD = 21;
export const INCIDENT_FIELDS =
  "id,facility,name,description,status,type,resolution,start,end,source_last_modified,resource_uris";

// Whole days, so that the address stays the same and the browser can revalidate it.
const dateIn = (days) => new Date(Date.now() + days * DAY).toISOString().slice(0, 10);

export async function loadOverview() {
  const [gateway, facilities, resources, availability, incidents] = await Promise.all([
    get("/facility", { fields: "name" }),
    get("/facilities"),
    walk("/status/resources", {
      fields: "id,facility,source_id,name,description,group,current_status,last_known_status,withdrawn_at",
    }),
    get("/availability"),
    walk("/status/incidents", {
      from: dateIn(-DAYS_BACK - 1),
      to: dateIn(DAYS_AHEAD + 1),
      sort: "-start",
      fields: INCIDENT_FIELDS,
    }),
  ]);
  // A shared link may name a facility that has gone since.
  const known = chosenList("facility").filter((id) => facilities.some((facility) => facility.id === id));
  const events = await get("/status/events", {
    facility: known.join(),
    status: chosenList("status").filter((word) => WORST_FIRST.includes(word)).join(),
    sort: "-occurred_at",
    limit: chosen("q") ? 1000 : 20,
    fields: "id,facility,name,description,status,occurred_at,resource_uri",
  });
  return {
    name: gateway.name,
    facilities,
    facilityNames: new Map(facilities.map((facility) => [facility.id, facility.name])),
    blind: new Set(facilities.filter(isBlind).map((facility) => facility.id)),
    resources: new Map(resources.map((resource) => [resource.id, resource])),
    verdicts: new Map(availability.resources.map((each) => [each.id, each])),
    incidents: incidents.filter((incident) => incident.resolution !== "cancelled").map(timed).reverse(),
    events,
    loadedAt: Date.now(),
  };
}

/** With the times between which the timeline draws it. */
export function timed(incident) {
  const isOver = incident.resolution === "completed";
  const end = incident.end ?? (isOver ? (incident.source_last_modified ?? incident.start) : null);
  const from = Date.parse(incident.start);
  const until = Math.min(end ? Date.parse(end) : Infinity, isOver ? Date.now() : Infinity);
  return { ...incident, end, from, until, resourceIds: incident.resource_uris.map(idIn) };
}

export const listed = (data) =>
  [...data.resources.values()].filter((r) => !r.withdrawn_at).sort((a, b) => a.name.localeCompare(b.name));

export const isBlind = (facility) => facility.state === "stale" || facility.state === "pending";

// For a resource that is withdrawn, or that came or went between two requests.
const UNJUDGED = { verdict: "unknown", reasons: [], notes: [] };

/** Its present verdict, reasons and notes, as /availability last gave them. */
export const judged = (resource, data) => data.verdicts.get(resource.id) ?? UNJUDGED;

export const shownStatus = (resource, data) => (data.isLost ? "unknown" : AS_STATUS[judged(resource, data).verdict]);

/** Whether something of this facility and status, with these texts, passes the filters. */
export function passes(data, facility, status, ...texts) {
  const allows = (name, value) => !chosen(name) || chosenList(name).includes(value);
  const text = [facility, data.facilityNames.get(facility), ...texts].join(" ").toLowerCase();
  const words = chosen("q").toLowerCase().split(/\s+/);
  return allows("facility", facility) && allows("status", status) && words.every((w) => text.includes(w));
}
