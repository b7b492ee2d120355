// The names that the finder offers for what has been typed: of facilities, sites, groups and resources.

import { normalized, wordsIn } from "./filter.js";
import { fullName } from "./gateway.js";
import { sortedBy } from "./lists.js";
import { joinWithDots, plural } from "./words.js";

/** Returns the names that pass the filter, best match first. Each has its `name`, and a `note` on what it is. */
export function suggestions({ facilities, byFacility }, typed) {
  const [words, whole] = [wordsIn(typed), normalized(typed.trim())];
  const all = facilities.flatMap((facility) => namesAt(facility, byFacility.get(facility.id) ?? []));
  const matching = all.filter(({ name, note }) => words.every((word) => normalized(`${name} ${note}`).includes(word)));
  return sortedBy(matching, ({ name, rank }) => {
    const spellings = [name, name.slice(name.indexOf("/") + 1)].map(normalized);
    const tests = [
      (text) => text === whole,
      (text) => text.startsWith(whole),
      (text) => text.includes(whole),
      () => true,
    ];
    return 10 * tests.findIndex((test) => spellings.some(test)) + rank;
  });
}

function namesAt(facility, passing) {
  const inService = facility.resources.filter((resource) => !resource.out_of_service);
  function places(kind) {
    const wanted = new Set(passing.map((resource) => resource[kind]));
    return [...Map.groupBy(inService, (resource) => resource[kind])]
      .filter(([text]) => text && wanted.has(text))
      .map(([text, own]) => ({
        name: `${facility.id}/${text}`,
        note: `${kind} of ${plural(own.length, "resource")}`,
        rank: 1,
      }));
  }
  const resources = passing.map((resource) => ({
    name: fullName(resource),
    note: joinWithDots(
      resource.group,
      facility.sites.size > 1 && resource.site,
      resource.out_of_service && "out of service",
    ),
    rank: resource.out_of_service ? 3 : 2,
  }));
  const [sites, groups] = [facility.sites.size > 1 ? places("site") : [], places("group")];
  // Where several share a name, the last is the one that the gateway takes it for.
  const found = [...(facility.isFederation ? [groups, sites] : [sites, groups]).flat(), ...resources];
  const own = { name: facility.id, note: `all of ${facility.name}`, rank: 0 };
  return [own, ...new Map(found.map((each) => [each.name.toLowerCase(), each])).values()];
}
