// Resources as rows, under the headings of their groups and sites.

import { detailsLink } from "./choices.js";
import { element } from "./dom.js";
import { asStatus, facilityOf, fullName, gateway, now, STATUSES, statusOf } from "./gateway.js";
import { capped, ranked, steady } from "./lists.js";
import { pinButton, placePinButton } from "./pins.js";
import { strip } from "./strips.js";
import { briefly, cause, DAY, dotted, isSame, kindOf, length, status } from "./words.js";

const WARNS_WITHIN = 7 * DAY;

const isSoon = ({ start }) => Date.parse(start) - now() < WARNS_WITHIN;

export const upcomingOf = (resource) => (resource.out_of_service ? [] : (resource.upcoming ?? []));
export const soonOf = (resource) => upcomingOf(resource).filter(isSoon);

/** Trouble first, and then what is about to have some. */
export function urgency(resource) {
  const [soon] = soonOf(resource);
  const nearness = soon ? 1 - Math.max(Date.parse(soon.start) - now(), 0) / WARNS_WITHIN : 0;
  return STATUSES.indexOf(statusOf(resource)) - nearness / 2;
}

/** Its group, unless that only repeats its own name. */
export const groupOf = ({ group, name }) => (isSame(group, name) ? undefined : group);

export function titleOf(resource) {
  const group = !facilityOf(resource).isFederation && groupOf(resource);
  return group && !resource.name.toLowerCase().includes(group.toLowerCase())
    ? `${group} / ${resource.name}`
    : resource.name;
}

export function warning({ verdict, start, incident_type: type, summary }) {
  const text = `${kindOf(type)} in ${length(Date.parse(start) - now())}`;
  const effect = verdict === "unavailable" ? "" : ` (${asStatus(verdict)})`;
  return element("span", { class: `phase scheduled ${asStatus(verdict)}`, title: summary }, text + effect);
}

/** One line on why it is not up. Its details have every reason. */
function why({ name, verdict, reported, reason, until: back, out_of_service: isRetired }) {
  if (isRetired) return null;
  if (gateway.trouble) return `was ${asStatus(verdict)}`;
  if (!reason) return null;
  if (reason.code === "stale" || reason.code === "pending") return `was ${reported}`;
  if (isUnexplained(reason)) return null;
  const until = back ? `, until ${briefly(back)}` : "";
  return `${cause(reason, name)}${until}${reported === asStatus(verdict) ? "" : ` (reports ${reported})`}`;
}

/** The facility gave a status and no more, so the gateway's sentence would only repeat it. */
export const isUnexplained = ({ code, summary }) =>
  code === "current_status" && /^It is \w+ now, with no known end\.$/.test(summary);

export function row(resource, { title = resource.name, pin = pinButton(fullName(resource)), place } = {}) {
  const [word, note] = [statusOf(resource), dotted(place, why(resource))];
  const warnings = soonOf(resource).map(warning);
  return element(
    "li",
    { class: `row ${word}`, "data-key": resource.id },
    pin,
    detailsLink({ resource: resource.id }, { class: "name" }, title),
    strip(resource),
    status(word),
    (note || warnings.length > 0) && element("p", { class: "soft" }, note && element("span", {}, note), warnings),
  );
}

/** One facility's resources: the `first` that matter most, and a button for the rest. */
export function rows(key, resources, first, { withSites = true } = {}) {
  const [shown, more] = capped(key, steady(key, ranked(resources, urgency)), first, { noun: first ? "" : "resources" });
  const sections = byPlace(shown, withSites).map(({ key: place, heading, members }, index) => {
    const title =
      (heading || index > 0) && element("div", { class: "place" }, pinOf(members[0], withSites), heading || "Other");
    return element(
      "div",
      { "data-key": place },
      title,
      element(
        "ul",
        {},
        members.map((member) => row(member)),
      ),
    );
  });
  return [sections.length > 0 && element("div", { class: "places" }, sections), more];
}

/** One facility's resources by group and site, each place where its first member was. */
export function byPlace(resources, withSites = true) {
  const places = Map.groupBy(resources, (resource) => {
    const { group, site } = placeOf(resource, withSites);
    return group ? `group ${group}` : `site ${site}`;
  });
  return [...places].map(([key, members]) => {
    const { group, site } = placeOf(members[0], withSites);
    const isAtOneSite = members.every((member) => member.site === site);
    return { key, heading: dotted(group, isAtOneSite && !isSame(group, site) && site), members };
  });
}

/** A federation goes by its sites, and has its groups within a site. */
function placeOf(resource, withSites) {
  const { sites, isFederation } = facilityOf(resource);
  return {
    group: !(withSites && isFederation) && groupOf(resource),
    site: withSites && sites.size > 1 && resource.site,
  };
}

function pinOf(resource, withSites) {
  const [{ group, site }, facility] = [placeOf(resource, withSites), facilityOf(resource)];
  if (group)
    return placePinButton(
      `${facility.id}/${group}`,
      facility.resources.filter((r) => isSame(r.group, group)),
    );
  return site && placePinButton(`${facility.id}/${site}`, facility.sites.get(site));
}
