// The search, the facility and the status that the reader has chosen. Every view follows them.

import { chosen, chosenList } from "./choices.js";
import { gateway, lastKnownProblem, statusOf } from "./gateway.js";

export const isFiltered = () => ["facility", "status", "q"].some(chosen);

const PLAIN_LETTERS = { ø: "o", ł: "l", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe" };

/** Removes letter case and accents, so that "zurich" finds Zürich. */
export function normalized(text) {
  const unaccented = text
    .toLowerCase()
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "");
  return unaccented.replace(/[øłđıßæœ]/g, (letter) => PLAIN_LETTERS[letter]);
}

export const wordsIn = (text) => normalized(text).split(/\s+/).filter(Boolean);

/** Returns the names by which a search finds a resource. */
export function namesOf({ facility, site, site_short_name: shortName, group, name }) {
  const places = [site, shortName, group].filter(Boolean);
  return [`${facility}/${name}`, ...places.map((place) => `${facility}/${place}/${name}`)];
}

/** Returns the current filter, with the resources and the facilities that pass it. */
export function currentFilter() {
  const [ids, statuses, words] = [chosenList("facility"), chosenList("status"), wordsIn(chosen("q"))];

  function matches(id, texts = () => []) {
    const facility = gateway.facilities.get(id);
    if (!facility || (ids.length && !ids.includes(id))) return false;
    const text = words.length ? normalized([id, facility.name, ...texts()].join(" ")) : "";
    return words.every((word) => text.includes(word));
  }

  /** Whether something of this facility and status passes. `texts` gives what is searched. */
  const passes = (id, status, texts) => (!statuses.length || statuses.includes(status)) && matches(id, texts);

  const textsOf = (r) => [
    ...namesOf(r),
    r.reason?.incident_id && r.reason.summary,
    ...[...(r.upcoming ?? []), ...(r.later ?? [])].map((coming) => coming.summary),
  ];
  const hasStatus = (r) => !statuses.length || statuses.includes(statusOf(r)) || statuses.includes(lastKnownProblem(r));
  const resources = [...gateway.resources.values()].filter(
    (r) => hasStatus(r) && matches(r.facility, () => textsOf(r)),
  );
  const byFacility = Map.groupBy(resources, (resource) => resource.facility);
  const facilities = [...gateway.facilities.values()].filter(
    ({ id, resources: own }) => byFacility.has(id) || (!own.length && passes(id, "unknown")),
  );
  // These pass whatever status is chosen, since their resources may have that status by now.
  const outOfDate = [...gateway.facilities.values()].filter(
    ({ id, isOutOfDate, resources: own }) =>
      isOutOfDate && (matches(id) || own.some((resource) => matches(id, () => textsOf(resource)))),
  );
  // A shared link may name a facility that has gone since.
  const facilityIds = ids.filter((id) => gateway.facilities.has(id));
  return { matches, passes, resources, byFacility, facilities, outOfDate, facilityIds };
}
