// Resources as rows, under the headings of their groups and sites.

import { detailsLink } from "./choices.js";
import { element } from "./dom.js";
import { asStatus, facilityOf, fullName, gateway, lastKnownProblem, now, STATUSES, statusOf } from "./gateway.js";
import { inStableOrder, sortedBy, withShowMore } from "./lists.js";
import { pinButton, placePinButton } from "./pins.js";
import { strip } from "./strips.js";
import { briefly, cause, DAY, isSame, joinWithDots, kindOf, length, outlastsReason, status } from "./words.js";

const WARNS_WITHIN = 7 * DAY;

const isSoon = ({ start }) => Date.parse(start) - now() < WARNS_WITHIN;

export const upcomingOf = (resource) => (resource.out_of_service ? [] : (resource.upcoming ?? []));
export const soonOf = (resource) => upcomingOf(resource).filter(isSoon);

/** Returns a sort key: the worst status first, and within a status the nearest incident. */
export function urgency(resource) {
  const [soon] = soonOf(resource);
  const nearness = soon ? 1 - Math.max(Date.parse(soon.start) - now(), 0) / WARNS_WITHIN : 0;
  return STATUSES.indexOf(lastKnownProblem(resource) ?? statusOf(resource)) - nearness / 2;
}

/** Returns a resource's group, unless that only repeats its name. */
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

/** Says in one line why a resource is not up. Its details have every reason. */
function why(resource) {
  const { name, verdict, reported, reason, until: back, out_of_service: isRetired } = resource;
  if (isRetired) return null;
  if (gateway.error) return `was ${asStatus(verdict)}`;
  if (!reason) return null;
  if (lastKnownProblem(resource)) return `last known as ${reported}`;
  if (reason.code === "stale" || reason.code === "pending") return `was ${reported}`;
  if (isUnexplained(reason)) return null;
  const until = back ? `${outlastsReason(resource) ? " and more" : ""}, until ${briefly(back)}` : "";
  return `${cause(reason, name)}${until}${reported === asStatus(verdict) ? "" : ` (reports ${reported})`}`;
}

/** Whether the facility gave a status and no more, so the gateway's sentence would only repeat it. */
export const isUnexplained = ({ code, summary }) =>
  code === "current_status" && /^It is \w+ now, with no known end\.$/.test(summary);

export function row(resource, { title = resource.name, pin = pinButton(fullName(resource)), place } = {}) {
  const [word, note] = [statusOf(resource), joinWithDots(place, why(resource))];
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

/** Draws one facility's resources: the `first` that matter most, and a button for the rest. */
export function rows(key, resources, first, { withSites = true } = {}) {
  const [shown, more] = withShowMore(key, inStableOrder(key, sortedBy(resources, urgency)), first, {
    noun: first ? "" : "resources",
  });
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

/** Groups one facility's resources by group and site, in the order of each one's first resource. */
export function byPlace(resources, withSites = true) {
  const places = Map.groupBy(resources, (resource) => {
    const { group, site } = placeOf(resource, withSites);
    return group ? `group ${group}` : `site ${site}`;
  });
  return [...places].map(([key, members]) => {
    const { group, site } = placeOf(members[0], withSites);
    const isAtOneSite = members.every((member) => member.site === site);
    const siteLink = isAtOneSite && site && detailsLink({ site: `${members[0].facility}/${site}` }, {}, site);
    const parts = [!(siteLink && isSame(group, site)) && group, siteLink].filter(Boolean);
    return { key, heading: parts.length > 0 && element("span", {}, parts[0], parts[1] && [" · ", parts[1]]), members };
  });
}

/** Returns the group and site to list a resource under. A federation shows groups only within one site. */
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
