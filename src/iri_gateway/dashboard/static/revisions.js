// Counts changes by what they concern, so that an answer is asked for again only if it may differ.

import { idIn } from "./api.js";

const counts = new Map(); // by the id of a facility or a resource, or by the kind of object
let gaps = 0;

export function invalidate(...keys) {
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
}

export function invalidateAll() {
  gaps++;
  counts.clear();
}

export function invalidateChanged({ kind, id, facility, object }) {
  const links = object?.resource_uris ?? [object?.resource_uri].filter(Boolean);
  invalidate(kind, facility, ...(kind === "resource" ? [id] : links.map(idIn)));
}

/** Returns a value that changes whenever one of these keys is invalidated. */
export const revisionOf = (...keys) => [gaps, ...keys.map((key) => counts.get(key))].join();
