// Pick resources and a duration, and see when they are available together.

import { get, Refusal } from "./api.js";
import { asked, chosen, chosenList } from "./choices.js";
import { listed } from "./data.js";
import { element } from "./dom.js";
import { entry, list } from "./entries.js";
import { length, period } from "./words.js";

const SHOWN = 6;
const AS_STATUS = { unavailable: "down", degraded: "degraded", unknown: "unknown" };
const CAUSES = { current_status: "Its status now, with no known end", stale: "Its facility is stale", pending: "Its facility has never been read" };

export const windowsAsked = () => asked("pick", "for", "degraded");

export async function loadWindows() {
  if (!chosen("pick")) return null;
  const question = {
    resource_id: chosen("pick"),
    duration: chosen("for") || "6h",
    allow_degraded: Boolean(chosen("degraded")),
  };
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
  // A current status that an incident explains would repeat that incident.
  const obstacles = found.blocked_by
    .filter((reason) => reason.code === "incident" || !reason.incident_uri)
    .slice(0, SHOWN)
    .map(({ resource, verdict, code, incident_name: name, start, end }) =>
      entry(null, AS_STATUS[verdict], `${resource.facility}/${resource.name}`, name ?? CAUSES[code], period(start, end)),
    );
  return [
    element("h3", {}, "Common windows in the next 30 days"),
    windows.length ? element("ol", { class: "windows" }, windows) : element("p", {}, "None fits within them."),
    obstacles.length > 0 && [element("h3", {}, "In the way"), list(obstacles)],
  ];
}
