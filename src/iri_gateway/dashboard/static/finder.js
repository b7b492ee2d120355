// Pick resources and a duration, and see when they are available together.

import { get, Refusal } from "./api.js";
import { asked, chosen, chosenList } from "./choices.js";
import { listed } from "./data.js";
import { element } from "./dom.js";
import { entry, list } from "./entries.js";
import { AS_STATUS, length, period } from "./words.js";

const SHOWN = 6;
const CAUSES = { current_status: "Its status now, with no known end", stale: "Its facility is stale", pending: "Its facility has never been read" };

export const windowsAsked = () => asked("pick", "for", "degraded");

/** `overview` may still be loading. */
export async function loadWindows(overview) {
  if (!chosen("pick")) return null;
  const question = {
    resource_id: chosen("pick"),
    duration: chosen("for") || "6h",
    allow_degraded: Boolean(chosen("degraded")),
  };
  // Without `facility` every facility counts, and any that is pending leaves no window.
  const picks = chosenList("pick");
  const isPicked = ({ id, source_id }) => picks.includes(id) || picks.includes(source_id.toLowerCase());
  const picked = listed(await overview).filter(isPicked);
  question.facility = [...new Set(picked.map((resource) => resource.facility))].join();
  try {
    return await get("/availability/windows", question);
  } catch (error) {
    if (error instanceof Refusal) return { refusal: error.message };
    throw error;
  }
}

export function resourceOptions(data) {
  const byFacility = Map.groupBy(listed(data), (resource) => resource.facility);
  const option = ({ id, facility, name }) => element("option", { value: id, "data-key": id }, `${facility}/${name}`);
  return data.facilities
    .filter(({ id }) => byFacility.has(id))
    .map(({ id }) => element("optgroup", { label: id, "data-key": id }, byFacility.get(id).map(option)));
}

export function finder(data) {
  const picks = chosenList("pick").map((id) => {
    const resource = data.resources.get(id);
    const name = resource ? `${resource.facility}/${resource.name}` : id;
    const remove = { type: "button", "data-action": "unpick", "data-key": id, value: id, "aria-label": `Remove ${name}` };
    return element("button", remove, `${name} ×`);
  });
  return [element("div", { class: "picks" }, picks), answer(data)];
}

function answer({ windows: found, windowsFor, isLost }) {
  if (!chosen("pick")) return element("p", { class: "soft" }, "Add the resources that a job needs, to see when all are available.");
  if (isLost) return element("p", {}, "Cannot tell without the gateway.");
  if (windowsFor !== windowsAsked()) return element("p", { class: "soft" }, "Looking…");
  if (found.refusal) return element("p", {}, found.refusal);
  const windows = found.windows.slice(0, SHOWN).map(({ start, end }) =>
    element(
      "li",
      {},
      element("time", {}, period(start, end)),
      element("span", { class: "soft" }, length(Date.parse(end) - Date.parse(start))),
    ),
  );
  const obstacles = found.blocked_by
    .filter((reason) => !repeatsAnIncident(reason, found.blocked_by))
    .slice(0, SHOWN)
    .map(({ resource, verdict, code, message, incident_name: name, start, end }) =>
      entry(null, AS_STATUS[verdict], `${resource.facility}/${resource.name}`, name ?? CAUSES[code] ?? message, period(start, end)),
    );
  const whyNone = found.reasons.map(({ message }) => message).join(" ") || "None fits within them.";
  return [
    element("h3", {}, "Common windows in the next 30 days"),
    windows.length ? element("ol", { class: "windows" }, windows) : element("p", {}, whyNone),
    found.notes.map(({ facility, message }) => element("p", { class: "soft" }, `${facility}: ${message}`)),
    obstacles.length > 0 && [element("h3", {}, "In the way"), list(obstacles)],
  ];
}

function repeatsAnIncident({ code, incident_uri: link, resource }, all) {
  const isThatIncident = (other) => other.code === "incident" && other.incident_uri === link && other.resource.id === resource.id;
  return code === "current_status" && all.some(isThatIncident);
}
