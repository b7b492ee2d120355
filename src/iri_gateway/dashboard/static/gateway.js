// The page's copy of /overview: every facility, and every resource with its verdict.

import { apiUrl, request } from "./api.js";
import { invalidate } from "./revisions.js";

const TIMEOUT = 10_000; // shorter than usual, since what the page shows could be out of date
const MAX_SITES_OF_A_CENTRE = 6;
const AS_STATUS = { unavailable: "down", degraded: "degraded", unknown: "unknown", available: "up" };

export const STATUSES = ["down", "degraded", "unknown", "up", "out_of_service"]; // most pressing first

export const gateway = {
  name: "",
  facilities: new Map(),
  resources: new Map(), // in the order of their names
  loadedAt: null,
  error: null, // why the last load failed
  knowsToken: false,
  wantsAllComing: false, // set by the first search, since only a search needs every coming incident
  hasAllComing: false,
};

const parts = new Map();
const byName = new Intl.Collator(undefined, { numeric: true }).compare;
let [cursor, listing, clockOffset, present] = ["", [], 0, 0];

/** Returns the gateway's time. A wall screen's own clock is often wrong. */
export const now = () => present;

/** Updates `now`. It is called once for each drawing, so that the whole page uses the same time. */
export const readClock = () => (present = Date.now() + clockOffset);

export async function loadOverview() {
  try {
    const hasAllComing = gateway.wantsAllComing;
    const { body, headers } = await request(
      apiUrl("/overview", { cursor, all_coming: gateway.wantsAllComing }),
      cursor ? TIMEOUT : undefined,
    );
    for (const { number, resources } of body.parts) replacePart(number, resources);
    listing = body.facilities ?? listing;
    if (body.parts.length || body.facilities) index();
    [cursor, clockOffset] = [body.cursor, Date.parse(body.now) - Date.now()];
    const knowsToken = Boolean(headers.get("Cache-Control")?.includes("private"));
    Object.assign(gateway, { name: body.name, loadedAt: readClock(), error: null, knowsToken, hasAllComing });
  } catch (error) {
    gateway.error = error;
  }
}

function replacePart(number, resources) {
  const [before, after] = [parts.get(number) ?? [], resources].map(
    (some) => new Map(some.map((resource) => [JSON.stringify(resource), resource])),
  );
  for (const [text, { id, facility }] of [...before, ...after]) {
    if (before.has(text) !== after.has(text)) invalidate(id, facility);
  }
  parts.set(number, resources);
}

function index() {
  const resources = [...parts.values()].flat().sort((a, b) => byName(a.name, b.name) || byName(a.id, b.id));
  const byFacility = Map.groupBy(resources, (resource) => resource.facility);
  const facilities = listing.map((facility) => {
    if (gateway.facilities.get(facility.id)?.state !== facility.state) invalidate(facility.id);
    const own = byFacility.get(facility.id) ?? [];
    const sites = Map.groupBy(own, (resource) => resource.site ?? "");
    const isOutOfDate = facility.state === "stale" || facility.state === "pending";
    return { ...facility, resources: own, sites, isOutOfDate, isFederation: sites.size > MAX_SITES_OF_A_CENTRE };
  });
  gateway.resources = new Map(resources.map((resource) => [resource.id, resource]));
  gateway.facilities = new Map(facilities.map((facility) => [facility.id, facility]));
}

export const facilityOf = (resource) => gateway.facilities.get(resource.facility);
export const fullName = (resource) => resource.full_name ?? `${resource.facility}/${resource.name}`;
export const facilityIn = (name) => name.split("/")[0].trim().toLowerCase();
export const asStatus = (verdict) => AS_STATUS[verdict];

/** Returns the page's word for the gateway's verdict. Without the gateway, nothing is known. */
export function statusOf({ verdict, out_of_service: isRetired }) {
  if (isRetired) return "out_of_service";
  return gateway.error ? "unknown" : asStatus(verdict);
}

/** Returns "down" or "degraded" for a resource that reported so before its facility went out of date. */
export function lastKnownProblem(resource) {
  const isUnknown = resource.verdict === "unknown" && !resource.out_of_service && facilityOf(resource).isOutOfDate;
  return isUnknown && ["down", "degraded"].includes(resource.reported) ? resource.reported : null;
}

/** Counts the resources of each status, most pressing first. */
export function tally(resources) {
  const found = Map.groupBy(resources, statusOf);
  return STATUSES.filter((word) => found.has(word)).map((word) => [word, found.get(word).length]);
}
