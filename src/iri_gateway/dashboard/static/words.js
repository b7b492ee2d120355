// Statuses, counts and times, as people read them.

import { chosen } from "./choices.js";
import { element } from "./dom.js";
import { lastKnownProblem, now, tally } from "./gateway.js";

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const inWords = (word) => word.replaceAll("_", " ");
export const status = (word, text = inWords(word)) => element("span", { class: `status ${word}` }, text);
export const counted = (word, count) => status(word, `${count.toLocaleString()} ${inWords(word)}`);
export const plural = (count, one, many = `${one}s`) => `${count.toLocaleString()} ${count === 1 ? one : many}`;
export const joinWithDots = (...texts) => texts.filter(Boolean).join(" · ");
export const isSame = (one, other) => (one || "").toLowerCase() === (other || "").toLowerCase();

/** Returns a count for each status. The unknown ones say how many were last known as down or degraded. */
export function statusCounts(resources) {
  return tally(resources).map(([word, count]) => {
    const before = word === "unknown" ? lastKnownCounts(resources) : [];
    return [word, status(word, [`${count.toLocaleString()} ${inWords(word)}`, ...before].join(", "))];
  });
}

export function lastKnownCounts(resources) {
  const found = Map.groupBy(resources, lastKnownProblem);
  return ["down", "degraded"]
    .filter((word) => found.has(word))
    .map((word) => `${found.get(word).length.toLocaleString()} last known as ${word}`);
}

const formats = new Map();
const zones = new Map();

/** Returns the time zone that the URL names, or undefined if it names none that the browser knows. */
export function chosenZone() {
  const name = chosen("tz");
  if (name && !zones.has(name)) {
    try {
      zones.set(name, new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone);
    } catch {
      zones.set(name, undefined);
    }
  }
  return zones.get(name);
}

export const zoneName = () => chosenZone() ?? new Intl.DateTimeFormat().resolvedOptions().timeZone;

function format(time, options, locale) {
  const key = JSON.stringify([chosen("tz"), options, locale]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { ...options, timeZone: chosenZone() }));
  return formats.get(key).format(new Date(time));
}

const DATE = { month: "short", day: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

export const day = (time) => format(time, DATE);
export const hour = (time) => format(time, CLOCK);
export const clock = (time) => format(time, { ...CLOCK, second: "2-digit", timeZoneName: "short" });

/** Whether a time needs its year, since a reader could take it for the same date in another year. */
const isFar = (time) => Math.abs(new Date(time) - now()) > 120 * DAY;

export function moment(time, withYear = isFar(time)) {
  return format(time, { ...DATE, ...CLOCK, year: withYear ? "numeric" : undefined });
}

/** Formats a time briefly: the hour today, the day and hour when near, and else the day. */
export function briefly(time) {
  const distance = Math.abs(new Date(time) - now());
  if (distance < DAY && day(time) === day(now())) return hour(time);
  if (distance < 2 * DAY) return moment(time);
  return format(time, { ...DATE, year: isFar(time) ? "numeric" : undefined });
}

export function period(start, end) {
  if (!start) return end ? `until ${moment(end)}` : "";
  if (!end) return `from ${moment(start)}`;
  const sameDay = day(start) === day(end) && new Date(end) - new Date(start) < DAY;
  const withYear = isFar(start) || isFar(end);
  return `${moment(start, withYear)} – ${sameDay ? hour(end) : moment(end, withYear)}`;
}

const UNITS = [
  [DAY, (count) => plural(count, "day")],
  [HOUR, (count) => `${count} h`],
  [MINUTE, (count) => `${count} min`],
  [1000, (count) => `${count} s`],
];

/** Spells out a duration, such as "11 h 36 min". With fewer `units`, it is rounded down. */
export function duration(milliseconds, units = UNITS.length) {
  const counts = UNITS.map(([size], n) => Math.floor((milliseconds % (UNITS[n - 1]?.[0] ?? Infinity)) / size));
  const first = counts.findIndex((count) => count > 0);
  if (first < 0) return "0 s";
  return counts.flatMap((count, n) => (count && n < first + units ? UNITS[n][1](count) : [])).join(" ");
}

/** Gives a distance from now in one unit, rounded down. A few seconds short of 8 h still count as 8 h. */
export function length(milliseconds) {
  if (milliseconds < 2 * MINUTE) return `${Math.max(Math.floor(milliseconds / 1000), 0)} s`;
  const padded = milliseconds + MINUTE - 1;
  if (padded < 2 * HOUR) return `${Math.floor(milliseconds / MINUTE)} min`;
  if (padded < 2 * DAY) return `${Math.floor(padded / HOUR)} h`;
  if (padded < 730 * DAY) return `${Math.floor(padded / DAY)} days`;
  return `${Math.floor(padded / DAY / 365)} years`;
}

/** Turns the page's own spellings, such as "5 days" and "11 h 36 min", into the API's. */
export function apiDuration(text) {
  return text
    .replace(/(\d),(?=\d{3}\b)/g, "$1")
    .replace(/([\d.]+)\s*years?\b/gi, (_, count) => `${count * 365}d`)
    .replace(/(\d)\s*(week|day|hour|hr|minute|min|second|sec)s?(?![a-z]),?/gi, (_, digit, unit) => digit + unit[0])
    .replace(/\s+/g, " ");
}

/** Rewrites the times in one of the gateway's sentences for the reader's zone. */
export function localized(sentence) {
  return sentence.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (time) => (Date.parse(time) ? moment(time) : time));
}

export function midnightBefore(time) {
  const sinceMidnight = (at) => {
    const [hours, minutes] = format(at, CLOCK, "en-GB").split(":");
    return hours * HOUR + minutes * MINUTE + (((at % MINUTE) + MINUTE) % MINUTE);
  };
  // The first guess is off on a day when the clocks change.
  const guess = time - sinceMidnight(time);
  const error = sinceMidnight(guess);
  return guess - (error > DAY / 2 ? error - DAY : error);
}

export const iso = (time) => new Date(time).toISOString().replace(/\.\d+/, "");

const KINDS = { planned: "Maintenance", reservation: "Reservation", unplanned: "Outage" };

export const kindOf = (incidentType) => KINDS[incidentType];

/** Describes a brief reason of /overview or /history, without repeating the resource's name. */
export function cause({ code, summary, incident_type: type }, name = "") {
  if (code === "facility_incident") return `May be affected: ${summary}`;
  if (!type) return localized(summary);
  if (code === "dependency") return `Depends on ${summary}`;
  if (code === "overrun") return `Past its planned end: ${summary}`;
  if (isSame(summary, name)) return kindOf(type);
  return summary.startsWith(`${name}: `) ? summary.slice(name.length + 2) : summary;
}

/** Whether a resource stays out beyond the end of its present reason, because another follows. */
export const outlastsReason = ({ reason, until }) => Date.parse(until) > Date.parse(reason.end);
