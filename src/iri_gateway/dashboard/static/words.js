// Statuses, counts and times, as people read them.

import { chosen } from "./choices.js";
import { element } from "./dom.js";
import { now } from "./gateway.js";

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

const inWords = (word) => word.replaceAll("_", " ");
export const status = (word, text = inWords(word)) => element("span", { class: `status ${word}` }, text);
export const counted = (word, count) => status(word, `${count.toLocaleString()} ${inWords(word)}`);
export const plural = (count, one, many = `${one}s`) => `${count.toLocaleString()} ${count === 1 ? one : many}`;
export const dotted = (...texts) => texts.filter(Boolean).join(" · ");
export const isSame = (one, other) => (one || "").toLowerCase() === (other || "").toLowerCase();

const formats = new Map();

function format(time, options) {
  const key = chosen("tz") + JSON.stringify(options);
  const timeZone = chosen("tz") === "utc" ? "UTC" : undefined;
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(undefined, { ...options, timeZone }));
  return formats.get(key).format(new Date(time));
}

const DATE = { month: "short", day: "numeric" };
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

export const day = (time) => format(time, DATE);
export const hour = (time) => format(time, CLOCK);
export const clock = (time) => format(time, { ...CLOCK, second: "2-digit", timeZoneName: "short" });

const isFar = (time) => Math.abs(new Date(time) - now()) > 300 * DAY;

export function moment(time, withYear = isFar(time)) {
  return format(time, { ...DATE, ...CLOCK, year: withYear ? "numeric" : undefined });
}

/** As short as it can be: the hour today, the day and hour when near, and else the day. */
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

export function length(milliseconds) {
  const seconds = Math.max(Math.round(milliseconds / 1000), 0);
  if (seconds < 90) return `${seconds} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  if (seconds < 730 * 86_400) return `${Math.round(seconds / 86_400)} days`;
  return `${Math.round(seconds / 86_400 / 365)} years`;
}

/** One of the gateway's sentences, with its times in the reader's zone. */
export function localized(sentence) {
  return sentence.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (time) => (Date.parse(time) ? moment(time) : time));
}

export function midnightBefore(time) {
  const date = new Date(time);
  return chosen("tz") === "utc" ? date.setUTCHours(0, 0, 0, 0) : date.setHours(0, 0, 0, 0);
}

export const iso = (time) => new Date(time).toISOString().replace(/\.\d+/, "");

const KINDS = { planned: "Maintenance", reservation: "Reservation", unplanned: "Outage" };

export const kindOf = (incidentType) => KINDS[incidentType];

/** A brief reason of /overview or /history, without repeating the resource's name. */
export function cause({ code, summary, incident_type: type }, name = "") {
  if (code === "facility_incident") return `May be affected: ${summary}`;
  if (!type) return localized(summary);
  if (isSame(summary, name)) return kindOf(type);
  return summary.startsWith(`${name}: `) ? summary.slice(name.length + 2) : summary;
}
