// Resources' verdicts over time, from /history. Those that one drawing needs are asked for together.

import { get } from "./api.js";
import { redrawSoon } from "./dom.js";
import { asStatus, gateway, now } from "./gateway.js";
import { revisionOf } from "./revisions.js";
import { cause, HOUR, iso } from "./words.js";

const SECOND = 1000;
const PER_REQUEST = 50;
const CACHE_TTL = 5 * 60_000;
const TTL_AFTER_A_CHANGE = 70_000; // the last minute is judged as the present, so what just ended shows only then
const RETRY_AFTER = 5000;
const NO_DATA_LABELS = {
  no_history: "No history",
  beyond_forecast: "Beyond the forecast",
  out_of_service: "Out of service",
};

let [kept, inUse, wanted] = [new Map(), new Map(), []];

/**
 * Returns the segments of `range` in which a resource is not available, or nothing until they are known.
 * A range has a `key` that stays the same as it moves with the clock, and a `limit` for the detail.
 */
export function historyOf(resource, range) {
  const key = `${resource.id} ${range.key}`;
  const entry = inUse.get(key) ?? kept.get(key) ?? { until: 0 };
  inUse.set(key, entry);
  if (gateway.error) return null;
  const revision = revisionOf(resource.id);
  if (!entry.isLoading && (entry.revision !== revision || performance.now() > entry.until)) {
    const hasChanged = entry.stretches && entry.revision !== revision;
    Object.assign(entry, { isLoading: true, revision, ttl: hasChanged ? TTL_AFTER_A_CHANGE : CACHE_TTL });
    wanted.push({ id: resource.id, entry, range });
  }
  return entry.stretches && segmentsOf(entry, resource).filter((p) => p.until > range.from && p.from < range.until);
}

/** Requests the histories that the last drawing lacked, and drops those that it did not use. */
export function loadWantedHistories() {
  for (const all of Map.groupBy(wanted, ({ range }) => range.key).values()) {
    for (let first = 0; first < all.length; first += PER_REQUEST) load(all.slice(first, first + PER_REQUEST));
  }
  [kept, inUse, wanted] = [inUse, new Map(), []];
}

async function load(some) {
  const { from, until, limit } = some[0].range;
  const params = { resource_id: some.map(({ id }) => id).join(), from: iso(from), to: iso(until + HOUR), limit };
  const answer = await get("/history", params).catch(() => null);
  for (const { id, entry } of some) {
    const stretches = answer?.resources.find((resource) => resource.id === id)?.stretches;
    Object.assign(entry, {
      stretches,
      period: { from: answer?.from, to: answer?.to },
      isLoading: false,
      until: performance.now() + (answer ? entry.ttl : RETRY_AFTER),
    });
  }
  redrawSoon();
}

/** Turns stretches into segments to draw. An outage without an end stops at now, since only what is scheduled belongs beyond it. */
function segmentsOf({ stretches, period }, resource) {
  const present = now();
  const begun = new Set(stretches.filter(({ start }) => Date.parse(start) <= present).map((s) => s.incident_id));
  // Add the scheduled incidents that /history hides behind a worse outage without an end.
  const hidden = (resource.upcoming ?? [])
    .filter((next) => !stretches.some((stretch) => stretch.incident_id === next.incident_id))
    .map((next) => ({ ...next, end: next.end ?? "9999-01-01", open_ended: !next.end }));
  return [...joined(stretches), ...hidden].flatMap((stretch) => {
    const { code, incident_id: incident, open_ended: isEndless } = stretch;
    const [from, end] = [Date.parse(stretch.start), Date.parse(stretch.end)];
    if (code in NO_DATA_LABELS) return [{ from, until: end, status: "no_data", name: NO_DATA_LABELS[code] }];
    const cut = { isCutBefore: stretch.start === period.from, isCutAfter: stretch.end === period.to };
    const phase = phaseOf(stretch, cut, resource);
    if (isEndless && phase === "scheduled" && (!incident || begun.has(incident))) return [];
    const until = isEndless && phase === "running" ? Math.max(present, from + SECOND) : end;
    const name = code === "past_status" ? `Reported ${asStatus(stretch.verdict)}` : cause(stretch, resource.name);
    return [{ from, until, ...cut, isEndless, phase, status: asStatus(stretch.verdict), name, incident }];
  });
}

/** Joins the past and present stretches of an outage that has no incident, which /history gives as two. */
function joined(stretches) {
  const whole = [];
  for (const next of stretches) {
    const last = whole.at(-1);
    const goesOn = last?.code === "past_status" && last.end === next.start && last.verdict === next.verdict;
    whole.push(goesOn && next.code === "current_status" ? { ...next, start: whole.pop().start } : next);
  }
  return whole;
}

/** Returns a stretch's phase. If the period cuts the stretch short, the resource's present reason decides. */
function phaseOf({ code, verdict, incident_id: incident, start, end }, { isCutBefore, isCutAfter }, { reason }) {
  const [isPast, isAhead] = [Date.parse(end) <= now(), Date.parse(start) > now()];
  if (!isPast && !isAhead) return "running";
  const mayReachNow = isPast ? isCutAfter : isCutBefore;
  if (mayReachNow && reason && (incident ? incident === reason.incident_id : code === reason.code)) return "running";
  if (isAhead) return "scheduled";
  return mayReachNow && verdict === reason?.verdict ? null : "resolved";
}
