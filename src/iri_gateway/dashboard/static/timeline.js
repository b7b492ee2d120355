// Outages and maintenance across facilities, as bars around a line for now.

import { isFiltered } from "./choices.js";
import { DAYS_AHEAD, DAYS_BACK, passes } from "./data.js";
import { element } from "./dom.js";
import { incidentEntry, list } from "./entries.js";
import { DAY, day, midnightBefore, period } from "./words.js";

const MOST_LANES = 4;
const SHORTEST_BAR = DAY / 4; // as drawn, so that brief outages do not hide each other
const OPEN_TAIL = 2 * DAY; // over which a bar without an end fades
const ROWS_PER_AXIS = 10;
const LISTED = 8;

export function timeline(data) {
  const now = Date.now();
  const [start, end] = [now - DAYS_BACK * DAY, now + DAYS_AHEAD * DAY];
  const share = (duration) => `${((100 * duration) / (end - start)).toFixed(2)}%`;
  const names = (incident) => incident.resourceIds.map((id) => data.resources.get(id)?.name);
  const shown = data.incidents.filter(
    (i) => i.until >= start && i.from < end && passes(data, i.facility, i.status, i.name, i.description, ...names(i)),
  );
  const nothing = (words) => (isFiltered() ? "Nothing matches these filters." : words);
  if (!shown.length) return element("p", { class: "soft" }, nothing("Nothing in the last week or the next three."));

  const rows = [...Map.groupBy(shown, (incident) => incident.facility)].sort(([a], [b]) => a.localeCompare(b));
  const charts = [];
  for (let first = 0; first < rows.length; first += ROWS_PER_AXIS) {
    const bars = rows.slice(first, first + ROWS_PER_AXIS).map(([id, own]) => row(id, own, start, end, share));
    charts.push(element("div", { class: "chart" }, axis(start, now, share), bars));
  }
  const ahead = shown.filter((incident) => incident.until > now).map(incidentEntry);
  return [
    element("div", { class: "scroller" }, charts),
    legend(),
    element("h3", {}, "Running and ahead"),
    list(ahead.slice(0, LISTED), nothing("Nothing is running or planned.")),
    ahead.length > LISTED &&
      element("details", {}, element("summary", {}, `${ahead.length - LISTED} more`), list(ahead.slice(LISTED))),
  ];
}

function axis(start, now, share) {
  const marks = [];
  for (let days = 1; days < DAYS_BACK + DAYS_AHEAD; days += 2) {
    const midnight = midnightBefore(start + days * DAY);
    marks.push(element("span", { vars: { at: share(midnight - start) } }, day(midnight)));
  }
  marks.push(element("span", { class: "now", vars: { at: share(now - start) } }, "now"));
  const heading = element("div", { class: "row" }, element("span"), element("div", { class: "track" }));
  return [heading, element("div", { class: "grid" }, marks)];
}

function row(facility, incidents, start, end, share) {
  const lanes = []; // where each one's last bar ends
  const bars = incidents.map((incident) => {
    const from = Math.max(incident.from, start);
    const drawnUntil = incident.end ? incident.until : Math.max(from, Date.now()) + OPEN_TAIL;
    const until = Math.min(Math.max(drawnUntil, from), end);
    let lane = lanes.findIndex((busyUntil) => busyUntil <= from);
    if (lane < 0) lane = lanes.length < MOST_LANES ? lanes.length : lanes.indexOf(Math.min(...lanes));
    lanes[lane] = Math.max(until, from + SHORTEST_BAR, lanes[lane] ?? 0);
    const label = `${incident.name}: ${incident.type}, ${incident.status}, ${period(incident.start, incident.end)}`;
    return element("button", {
      type: "button",
      class: `bar ${incident.status} ${incident.type === "unplanned" ? "" : "planned"} ${incident.end ? "" : "open"}`,
      tabindex: -1, // the list below, and each resource's history, lead to the same
      title: label,
      "aria-label": label,
      "data-action": "incident",
      "data-key": incident.id,
      value: incident.id,
      vars: { lane, at: share(from - start), length: share(until - from) },
    });
  });
  const track = element("div", { class: "track", vars: { lanes: lanes.length } }, bars);
  return element("div", { class: "row", "data-key": facility }, element("span", {}, facility), track);
}

function legend() {
  const looks = { down: "down", degraded: "degraded", unknown: "unknown", "down planned": "planned or reserved" };
  const keys = Object.entries(looks).map(([look, word]) => element("span", {}, element("i", { class: `swatch ${look}` }), word));
  return element("p", { class: "legend soft" }, keys, element("span", {}, "A bar that fades has no announced end."));
}
