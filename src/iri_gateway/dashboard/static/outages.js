// "Wrong now" and "Coming up": one line for each outage, however many resources it has.

import { chosen, detailsLink, link } from "./choices.js";
import { byId, element, hint, rem, show } from "./dom.js";
import { isFiltered, namesOf } from "./filter.js";
import { asStatus, facilityOf, gateway, lastKnownProblem, now, STATUSES } from "./gateway.js";
import { withShowMore } from "./lists.js";
import { groupOf, isUnexplained, titleOf, upcomingOf } from "./rows.js";
import { briefly, cause, DAY, duration, joinWithDots, length, outlastsReason, plural, status } from "./words.js";

// In rem, as in status.css.
const LINE_HEIGHT = 3.3;
const PANEL_FRAME = 6.2;
const SIDE_BY_SIDE_FROM = 66;

export function showOutages(filter) {
  const { resources, outOfDate } = filter;
  const running = outages(resources.filter(hasOutage).map((resource) => [resource, resource.reason]));
  const coming = outages(comingReasons(filter), true);
  const byFacility = (a, b) => a.members[0].facility.localeCompare(b.members[0].facility);
  const severity = ({ word, lastKnown }) => STATUSES.indexOf(lastKnown ?? word) + (lastKnown ? 0.5 : 0);
  running.sort((a, b) => severity(a) - severity(b) || b.began - a.began || byFacility(a, b));
  coming.sort((a, b) => a.began - b.began || byFacility(a, b));

  const room = roomFor(running.length);
  byId("first-screen").classList.toggle("busy", room.isBusy);
  const quiet = (text) => [
    hint(gateway.error ? "Cannot tell without the gateway." : text),
    outOfDate.length > 0 &&
      hint(`Nothing recent is known of ${plural(outOfDate.length, "facility", "facilities")}, shown below.`),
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
    chosen("q") && !gateway.hasAllComing && !gateway.error
      ? hint("Searching…")
      : quiet(`Nothing${ofFilter} is scheduled.`),
  );
}

/** Whether a resource gets a line. At a facility that is out of date, only a known or last known outage does. */
function hasOutage(resource) {
  if (!resource.reason || resource.out_of_service) return false;
  return resource.verdict !== "unknown" || !facilityOf(resource).isOutOfDate || Boolean(lastKnownProblem(resource));
}

/** Returns [resource, reason] pairs: the next incidents or those that a search names, with all that they affect. */
function comingReasons({ resources, matches }) {
  const allOf = (resource) => (resource.out_of_service ? [] : [...upcomingOf(resource), ...(resource.later ?? [])]);
  const wanted = new Set(
    resources.flatMap((resource) => {
      const isFound = (...more) => matches(resource.facility, () => [...namesOf(resource), ...more]);
      const reasons = isFound() ? upcomingOf(resource) : allOf(resource).filter(({ summary }) => isFound(summary));
      return reasons.map((reason) => lineKey(resource, reason, true));
    }),
  );
  return resources
    .flatMap((resource) => allOf(resource).map((reason) => [resource, reason]))
    .filter(([resource, reason]) => wanted.has(lineKey(resource, reason, true)));
}

/** Reasons with the same key share a line. A federation declares a downtime for each resource, so it goes by site. */
function lineKey(resource, { verdict, incident_id: incident, code, start, end }, isComing) {
  const isAtSite = facilityOf(resource).isFederation && code !== "facility_incident";
  const what = isAtSite
    ? [resource.site, isComing && [start, end]]
    : (incident ?? (verdict === "unknown" ? code : resource.id));
  return JSON.stringify([resource.facility, verdict, what, !isComing && lastKnownProblem(resource)]);
}

function outages(pairs, isComing = false) {
  const lines = Map.groupBy(pairs, ([resource, reason]) => lineKey(resource, reason, isComing));
  return [...lines].map(([key, own]) => {
    const members = [...new Set(own.map(([resource]) => resource))];
    // What is running lasts until the resource is back, which may be after further outages.
    const ends = own.map(([resource, reason]) => (isComing ? reason.end : resource.until));
    const end = ends.every(Boolean) ? ends.sort().at(-1) : null;
    const [[, reason]] = own;
    // One without an incident ranks after today's, and before older ones.
    const began = reason.start ? Date.parse(reason.start) : now() - DAY;
    const lastKnown = isComing ? null : lastKnownProblem(members[0]);
    const text = lastKnown ? "Its facility is out of date" : causeOf(own, isComing);
    return { key, members, reason: { ...reason, end }, word: asStatus(reason.verdict), began, lastKnown, text };
  });
}

/** Names a line's cause, or counts the causes if there are several, since the line has only one end. */
function causeOf(pairs, isComing) {
  const direct = pairs.filter(([, { code }]) => code !== "dependency");
  const [resource, reason] = direct[0] ?? pairs[0];
  const isOneIncident = reason.incident_id && pairs.every(([, each]) => each.incident_id === reason.incident_id);
  const { size } = new Set(pairs.map(([{ name }, each]) => `${cause(each, name)} ${each.end}`));
  if (size > 1 && !isOneIncident)
    return plural(size, pairs.every(([, each]) => each.incident_id) ? "incident" : "cause");
  if (isUnexplained(reason)) return null;
  return cause(reason, resource.name) + (!isComing && pairs.some(([each]) => outlastsReason(each)) ? " and more" : "");
}

/** Works out how many lines the first screen holds, so that it always shows them all or the count of the rest. */
function roomFor(running) {
  const { clientWidth: width, clientHeight: height } = document.documentElement;
  const top = byId("first-screen").getBoundingClientRect().top + window.scrollY;
  const lines = Math.min(Math.max(Math.floor(((height - top) / rem() - PANEL_FRAME) / LINE_HEIGHT), 1), 20);
  if (width / rem() < SIDE_BY_SIDE_FROM) {
    const isTight = lines < 9 && (chosen("mine") || chosen("q")); // pins or results should begin on the first screen too
    return { isBusy: false, running: Math.min(lines, isTight ? 3 : 4), coming: isTight ? 1 : 2 };
  }
  if (running <= lines) return { isBusy: false, running: lines, coming: Math.min(Math.max(running, 4), lines) };
  const used = Math.min(Math.ceil(running / 2), lines);
  return { isBusy: true, running: 2 * lines, coming: Math.max(Math.floor(used / 2) - 1, 2) };
}

function showPanel(id, all, first, counting, line, whenEmpty) {
  const [shown, more] = withShowMore(id, all, first);
  show(byId(`${id}-count`), all.length > 0 && counting(all.length));
  show(byId(id), all.length ? [element("ul", { class: "outages" }, shown.map(line)), more] : whenEmpty);
}

function runningLine(outage) {
  const { reason, word, lastKnown } = outage;
  if (lastKnown) return line(outage, "unknown", status("unknown"), `last known as ${lastKnown}`);
  const time = reason.end
    ? `until ${briefly(reason.end)}`
    : reason.start && `for ${length(now() - Date.parse(reason.start))}`;
  return gateway.error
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
    briefly(start) + (reason.end ? `, for ${duration(Date.parse(reason.end) - start, 2)}` : ""),
  );
}

function line({ key, members, reason, word, text }, className, mark, time) {
  const [first] = members;
  const isOneSite = facilityOf(first).isFederation && members.every(({ site }) => site === first.site);
  const note = joinWithDots(
    first.facility,
    members.length > 1 ? plural(members.length, "resource") : isOneSite && first.site,
    text,
  );
  return element(
    "li",
    { class: className, "data-key": key },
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
