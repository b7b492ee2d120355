// The page's copy of /overview: every facility, and every resource with its verdict.

import { addressOf, request } from "./api.js";
import { touch } from "./revisions.js";

const PATIENCE = 10_000; // once there is something on the page that could be out of date
const MOST_SITES_OF_A_CENTRE = 6;
const AS_STATUS = { unavailable: "down", degraded: "degraded", unknown: "unknown", available: "up" };

export const STATUSES = ["down", "degraded", "unknown", "up", "out_of_service"]; // most pressing first

export const gateway = {
  name: "",
  facilities: new Map(),
  resources: new Map(), // in the order of their names
  loadedAt: null,
  trouble: null, // why the last load failed
  knowsToken: false,
};

const parts = new Map();
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
let [cursor, listing, clockError, present] = ["", [], 0, 0];

/** The gateway's time, by which it judged. A wall screen's own clock is often wrong. */
export const now = () => present;

/** Once for each drawing, so that what is equally far from now stays equal. */
export const readClock = () => (present = Date.now() + clockError);

export async function loadOverview() {
  try {
    const { body, headers } = await request(addressOf("/overview", { cursor }), cursor ? PATIENCE : undefined);
    for (const { number, resources } of body.parts) replacePart(number, resources);
    listing = body.facilities ?? listing;
    if (body.parts.length || body.facilities) index();
    [cursor, clockError] = [body.cursor, Date.parse(body.now) - Date.now()];
    const knowsToken = Boolean(headers.get("Cache-Control")?.includes("private"));
    Object.assign(gateway, { name: body.name, loadedAt: readClock(), trouble: null, knowsToken });
  } catch (error) {
    gateway.trouble = error;
  }
}

function replacePart(number, resources) {
  const [before, after] = [parts.get(number) ?? [], resources].map(
    (some) => new Map(some.map((resource) => [JSON.stringify(resource), resource])),
  );
  for (const [text, { id, facility }] of [...before, ...after]) {
    if (before.has(text) !== after.has(text)) touch(id, facility);
  }
  parts.set(number, resources);
}

function index() {
  const resources = [...parts.values()].flat().sort((a, b) => byName(a.name, b.name) || byName(a.id, b.id));
  const byFacility = Map.groupBy(resources, (resource) => resource.facility);
  const facilities = listing.map((facility) => {
    if (gateway.facilities.get(facility.id)?.state !== facility.state) touch(facility.id);
    const own = byFacility.get(facility.id) ?? [];
    const sites = Map.groupBy(own, (resource) => resource.site ?? "");
    const isBlind = facility.state === "stale" || facility.state === "pending";
    return { ...facility, resources: own, sites, isBlind, isFederation: sites.size > MOST_SITES_OF_A_CENTRE };
  });
  gateway.resources = new Map(resources.map((resource) => [resource.id, resource]));
  gateway.facilities = new Map(facilities.map((facility) => [facility.id, facility]));
}

export const facilityOf = (resource) => gateway.facilities.get(resource.facility);
export const fullName = (resource) => resource.full_name ?? `${resource.facility}/${resource.name}`;
export const facilityIn = (name) => name.split("/")[0].trim().toLowerCase();
export const asStatus = (verdict) => AS_STATUS[verdict];

/** The page's word for the gateway's verdict. Without the gateway, nothing is known. */
export function statusOf({ verdict, out_of_service: isRetired }) {
  if (isRetired) return "out_of_service";
  return gateway.trouble ? "unknown" : asStatus(verdict);
}

/** How many have each status, most pressing first. */
export function tally(resources) {
  const found = Map.groupBy(resources, statusOf);
  return STATUSES.filter((word) => found.has(word)).map((word) => [word, found.get(word).length]);
}
