// Events and incidents as lines of a list.

import { idIn } from "./api.js";
import { passes } from "./data.js";
import { element } from "./dom.js";
import { moment, period, status } from "./words.js";

const RECENT = 12;

export function entry(key, word, title, note, time) {
  return element(
    "li",
    { "data-key": key },
    status(word),
    element("span", {}, title, note && element("span", { class: "soft" }, note)),
    element("time", { class: "soft" }, time),
  );
}

export function list(entries, whenEmpty) {
  if (!entries.length) return element("p", { class: "soft" }, whenEmpty);
  return element("ol", { class: "entries" }, entries);
}

export function incidentEntry(incident) {
  const open = element("button", { type: "button", "data-action": "incident", value: incident.id }, incident.name);
  const note = [incident.facility, incident.type, incident.resolution].join(" · ");
  return entry(incident.id, incident.status, open, note, period(incident.start, incident.end));
}

export function recentEvents(data) {
  const entries = data.events
    .map((event) => [event, data.resources.get(idIn(event.resource_uri))])
    .filter(([e, resource]) => passes(data, e.facility, e.status, e.name, e.description, resource?.name))
    .slice(0, RECENT)
    .map(([event, resource]) => {
      const open = { type: "button", "data-action": "resource", value: resource?.id };
      const title = resource ? element("button", open, resource.name) : event.name;
      const note = `${event.facility} · ${(event.description ?? event.name).slice(0, 200)}`;
      return entry(event.id, event.status, title, note, moment(event.occurred_at));
    });
  return list(entries, "No recent event matches.");
}
