// "Wrong now" and "Coming up": one line for each outage, however many resources it has.

import { chosen, detailsLink, link } from "./choices.js";
import { byId, element, rem, remark, show } from "./dom.js";
import { isFiltered } from "./filter.js";
import { asStatus, facilityOf, gateway, now, STATUSES } from "./gateway.js";
import { capped } from "./lists.js";
import { groupOf, isUnexplained, titleOf, upcomingOf } from "./rows.js";
import { briefly, cause, DAY, dotted, length, plural, status } from "./words.js";

// In rem, as in status.css.
const LINE_HEIGHT = 3.3;
const PANEL_FRAME = 6.2;
const SIDE_BY_SIDE_FROM = 66;

export function showOutages({ resources, blind }) {
  const running = outages(resources.filter(isInTrouble).map((resource) => [resource, resource.reason]));
  const coming = outages(
    resources.flatMap((resource) => upcomingOf(resource).map((reason) => [resource, reason])),
    true,
  );
  const byFacility = (a, b) => a.members[0].facility.localeCompare(b.members[0].facility);
  running.sort((a, b) => STATUSES.indexOf(a.word) - STATUSES.indexOf(b.word) || b.began - a.began || byFacility(a, b));
  coming.sort((a, b) => a.began - b.began || byFacility(a, b));

  const room = roomFor(running.length);
  byId("first-screen").classList.toggle("busy", room.isBusy);
  const quiet = (text) => [
    remark(gateway.trouble ? "Cannot tell without the gateway." : text),
    blind.length > 0 &&
      remark(`Nothing recent is known of ${plural(blind.length, "facility", "facilities")}, shown below.`),
  ];
  const ofFilter = isFiltered() ? " that matches the filter" : "";
  showPanel(
    "wrong",
    running,
    room.running,
    (count) => plural(count, "outage"),
    runningLine,
    quiet(`No outage${ofFilter} is known.`),
  );
  showPanel(
    "coming",
    coming,
    room.coming,
    (count) => `${count.toLocaleString()} scheduled`,
    comingLine,
    quiet(`Nothing${ofFilter} is scheduled.`),
  );
}

/** A facility that is out of date has its banner instead, except for what is known to be down. */
function isInTrouble(resource) {
  if (!resource.reason || resource.out_of_service) return false;
  return resource.verdict !== "unknown" || !facilityOf(resource).isBlind;
}

/** A federation declares a downtime for each resource, so there a site's are taken together. */
function outages(pairs, isComing = false) {
  const together = Map.groupBy(pairs, ([resource, { verdict, incident_id: incident, code, start, end }]) => {
    const isAtSite = facilityOf(resource).isFederation && code !== "facility_incident";
    const what = isAtSite
      ? [resource.site, isComing && [start, end]]
      : (incident ?? (verdict === "unknown" ? code : resource.id));
    return JSON.stringify([resource.facility, verdict, what]);
  });
  return [...together].map(([key, own]) => {
    const reasons = own.map(([, reason]) => reason);
    // What is running lasts until the resource is back, which may be after further outages.
    const ends = own.map(([resource, reason]) => (isComing ? reason.end : resource.until));
    const end = ends.every(Boolean) ? ends.sort().at(-1) : null;
    const [{ start, verdict }] = reasons;
    const began = start ? Date.parse(start) : now() - DAY; // without an incident: after today's, and before old ones
    return {
      key,
      members: own.map(([resource]) => resource),
      reason: { ...reasons[0], end },
      word: asStatus(verdict),
      began,
    };
  });
}

/** As many lines as the first screen holds, so that it always shows them all or the count of the rest. */
function roomFor(running) {
  const { clientWidth: width, clientHeight: height } = document.documentElement;
  const top = byId("first-screen").getBoundingClientRect().top + window.scrollY;
  const lines = Math.min(Math.max(Math.floor(((height - top) / rem() - PANEL_FRAME) / LINE_HEIGHT), 1), 20);
  if (width / rem() < SIDE_BY_SIDE_FROM) {
    const isTight = lines < 9 && chosen("mine"); // what is pinned should begin on the first screen too
    return { isBusy: false, running: Math.min(lines, isTight ? 3 : 4), coming: isTight ? 1 : 2 };
  }
  if (running <= lines) return { isBusy: false, running: lines, coming: Math.min(Math.max(running, 4), lines) };
  const used = Math.min(Math.ceil(running / 2), lines);
  return { isBusy: true, running: 2 * lines, coming: Math.max(Math.floor(used / 2) - 1, 2) };
}

function showPanel(id, all, first, counting, line, whenEmpty) {
  const [shown, more] = capped(id, all, first);
  show(byId(`${id}-count`), all.length > 0 && counting(all.length));
  show(byId(id), all.length ? [element("ul", { class: "outages" }, shown.map(line)), more] : whenEmpty);
}

function runningLine(outage) {
  const { reason, word } = outage;
  const time = reason.end
    ? `until ${briefly(reason.end)}`
    : reason.start && `for ${length(now() - Date.parse(reason.start))}`;
  return gateway.trouble
    ? line(outage, "unknown", status("unknown"), `was ${word}`)
    : line(outage, word, status(word), time);
}

function comingLine(outage) {
  const { reason, word } = outage;
  const start = Date.parse(reason.start);
  const mark = element("span", { class: `phase scheduled ${word}` }, `${word} in ${length(start - now())}`);
  return line(
    outage,
    "ahead",
    mark,
    briefly(start) + (reason.end ? `, for ${length(Date.parse(reason.end) - start)}` : ""),
  );
}

function line({ key, members, reason, word }, look, mark, time) {
  const [first] = members;
  const isOneSite = facilityOf(first).isFederation && members.every(({ site }) => site === first.site);
  const text = !isUnexplained(reason) && cause(reason, first.name);
  const note = dotted(
    first.facility,
    members.length > 1 ? plural(members.length, "resource") : isOneSite && first.site,
    text,
  );
  return element(
    "li",
    { class: look, "data-key": key },
    subject(members, reason, word, isOneSite),
    mark,
    element("span", { class: "soft", title: note }, note),
    element("span", { class: "soft" }, time),
  );
}

function subject(members, reason, word, isOneSite) {
  const [first] = members;
  if (members.length === 1) return detailsLink({ resource: first.id }, {}, titleOf(first));
  if (isOneSite) return detailsLink({ site: `${first.facility}/${first.site}` }, {}, first.site);
  const group = members.every((member) => member.group === first.group) && groupOf(first);
  const names = members
    .slice(0, 8)
    .map((member) => (group ? member.name : titleOf(member)))
    .join(", ");
  const isAll = members.length === facilityOf(first).resources.length;
  const title = isAll ? `All of ${facilityOf(first).name}` : group ? `${group}: ${names}` : names;
  if (reason.incident_id) return detailsLink({ incident: reason.incident_id }, {}, title);
  return link({ facility: first.facility, status: word }, {}, title);
}
