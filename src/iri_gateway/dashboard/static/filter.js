// The search, the facility and the status that the reader has chosen. Every view follows them.

import { chosen, chosenList } from "./choices.js";
import { gateway, statusOf } from "./gateway.js";

export const isFiltered = () => ["facility", "status", "q"].some(chosen);

export const wordsIn = (text) => text.toLowerCase().split(/\s+/).filter(Boolean);

/** What a search finds a resource by. */
export function namesOf({ facility, site, site_short_name: shortName, group, name }) {
  const places = [site, shortName, group].filter(Boolean);
  return [`${facility}/${name}`, ...places.map((place) => `${facility}/${place}/${name}`)];
}

/** The filter as it is now, with the resources and the facilities that pass it. */
export function currentFilter() {
  const [ids, statuses, words] = [chosenList("facility"), chosenList("status"), wordsIn(chosen("q"))];

  function matches(id, texts = () => []) {
    const facility = gateway.facilities.get(id);
    if (!facility || (ids.length && !ids.includes(id))) return false;
    const text = words.length ? [id, facility.name, ...texts()].join(" ").toLowerCase() : "";
    return words.every((word) => text.includes(word));
  }

  /** Whether something of this facility and status passes. `texts` gives what is searched. */
  const passes = (id, status, texts) => (!statuses.length || statuses.includes(status)) && matches(id, texts);

  const textsOf = (r) => [
    ...namesOf(r),
    r.reason?.incident_id && r.reason.summary,
    ...(r.upcoming ?? []).map((u) => u.summary),
  ];
  const resources = [...gateway.resources.values()].filter((r) => passes(r.facility, statusOf(r), () => textsOf(r)));
  const byFacility = Map.groupBy(resources, (resource) => resource.facility);
  const facilities = [...gateway.facilities.values()].filter(
    ({ id, resources: own }) => byFacility.has(id) || (!own.length && passes(id, "unknown")),
  );
  // Whatever status is chosen, since their resources may well have it by now.
  const blind = [...gateway.facilities.values()].filter(
    ({ id, isBlind, resources: own }) =>
      isBlind && (matches(id) || own.some((resource) => matches(id, () => textsOf(resource)))),
  );
  // A shared link may name a facility that has gone since.
  const facilityIds = ids.filter((id) => gateway.facilities.has(id));
  return { passes, resources, byFacility, facilities, blind, facilityIds };
}
