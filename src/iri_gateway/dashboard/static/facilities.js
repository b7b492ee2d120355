// Every facility and its resources, problems first.

import { idIn } from "./api.js";
import { chosen } from "./choices.js";
import { isBlind, judged, listed, passes, shownStatus } from "./data.js";
import { element, outsideLink } from "./dom.js";
import { AS_STATUS, length, moment, status, WORST_FIRST } from "./words.js";

const CROWDED = 12; // with more facilities, resources that are up are folded away

let places = new Map(); // of the cards and the rows, as last shown

export function totals(data) {
  const counts = Map.groupBy(listed(data), (resource) => shownStatus(resource, data));
  const blind = data.blind.size;
  return [
    WORST_FIRST.map((word) => counts.has(word) && status(word, `${counts.get(word).length} ${word}`)),
    blind > 0 && status("unknown", `${blind} ${blind > 1 ? "facilities" : "facility"} out of date`),
  ];
}

/** With `holdOrder`, cards and rows keep their places, because somebody is reading them. */
export function facilities(data, holdOrder) {
  const rank = (resource) => WORST_FIRST.indexOf(shownStatus(resource, data));
  const byFacility = Map.groupBy(listed(data), (resource) => resource.facility);
  const cards = data.facilities.map((facility) => {
    const all = (byFacility.get(facility.id) ?? []).sort((a, b) => rank(a) - rank(b));
    const worst = all.length ? shownStatus(all[0], data) : "unknown";
    const shown = all.filter((r) => passes(data, facility.id, shownStatus(r, data), r.name, r.group));
    const urgency = isBlind(facility) ? -1 : WORST_FIRST.indexOf(worst) - (facility.state === "failing") / 2;
    return { facility, worst, all, shown, urgency };
  });
  cards.sort((a, b) => a.urgency - b.urgency);
  if (holdOrder) {
    const place = (id) => places.get(id) ?? places.size;
    cards.sort((a, b) => place(a.facility.id) - place(b.facility.id));
    for (const { shown } of cards) shown.sort((a, b) => place(a.id) - place(b.id));
  }
  const ids = cards.flatMap(({ facility, all }) => [facility.id, ...all.map((resource) => resource.id)]);
  if (!holdOrder || !places.size) places = new Map(ids.map((id, place) => [id, place]));

  const visible = cards.filter(
    ({ facility, all, shown }) => shown.length || (!all.length && passes(data, facility.id, "unknown")),
  );
  const fold = visible.length > CROWDED && !chosen("q") && !chosen("status");
  if (!visible.length) return element("p", { class: "soft" }, "No resource matches these filters.");
  return visible.map((each) => card(each, data, fold));
}

function card({ facility, worst, shown }, data, fold) {
  const rowOf = (resource) => row(resource, data);
  const folded = shown.filter((resource) => fold && shownStatus(resource, data) === "up");
  const support = outsideLink(facility.support_uri, "support");
  return element(
    "article",
    { class: `facility ${worst} ${isBlind(facility) ? "blind" : ""}`, "data-key": facility.id },
    element(
      "div",
      {},
      element("h2", {}, facility.name),
      element("p", { class: "soft" }, facility.id, support && [" · ", support]),
    ),
    notice(facility),
    element("ul", {}, shown.filter((resource) => !folded.includes(resource)).map(rowOf)),
    folded.length > 0 &&
      element(
        "details",
        {},
        element("summary", {}, status("up", `${folded.length} up`)),
        element("ul", {}, folded.map(rowOf)),
      ),
  );
}

function notice(facility) {
  const age = facility.last_success && length(Date.now() - Date.parse(facility.last_success));
  const heading = {
    pending: "Pending: never read",
    stale: `Stale: last read ${age} ago`,
    failing: `Failing: last read ${age} ago`,
  }[facility.state];
  const reason = facility.last_error ?? "No poll has ended since.";
  return heading && element("p", { class: "notice" }, element("strong", {}, heading), reason);
}

/** The reason's incident in a few words, without repeating the resource's name. */
function cause({ code, incident_name: name, incident_uri: link }, resource, data) {
  if (code === "facility_incident") return `May be affected: ${name}`;
  const incident = name === resource.name && data.incidents.find(({ id }) => id === idIn(link));
  if (incident) return (incident.description ?? incident.type).slice(0, 120);
  const prefix = `${resource.name}: `;
  return name.startsWith(prefix) ? name.slice(prefix.length) : name;
}

/** One line on why it is not up. Its details have every reason. */
function why(resource, data) {
  const { verdict, reasons } = judged(resource, data);
  const { current_status: reported, last_known_status: was } = resource;
  if (data.isLost) return `was ${was ?? AS_STATUS[verdict]}`;
  const deciding = reasons.filter((reason) => reason.verdict === verdict);
  const reason = deciding.find((each) => each.incident_uri);
  if (!reason) return was ? `was ${was}` : deciding.find(({ code }) => code !== "current_status")?.message;
  const until = reason.end ? `, until ${moment(reason.end)}` : "";
  const own = was || reported === AS_STATUS[verdict] ? "" : ` (reports ${reported})`;
  return `${cause(reason, resource, data)}${until}${own}`;
}

function row(resource, data) {
  const word = shownStatus(resource, data);
  const note = why(resource, data);
  return element(
    "li",
    { class: word, "data-key": resource.id },
    element("button", { type: "button", "data-action": "resource", value: resource.id }, resource.name),
    status(word),
    note && element("span", { class: "soft" }, note),
  );
}
