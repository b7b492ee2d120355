// Statuses and times, as people read them.

import { chosen } from "./choices.js";
import { element } from "./dom.js";

export const DAY = 86_400_000;
export const WORST_FIRST = ["down", "degraded", "unknown", "up"];
export const AS_STATUS = { unavailable: "down", degraded: "degraded", unknown: "unknown", available: "up" };

export const status = (word, text = word) => element("span", { class: `status ${word}` }, text);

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
export const clock = (time) => format(time, { ...CLOCK, second: "2-digit", timeZoneName: "short" });

export function moment(time) {
  const isFar = Math.abs(new Date(time) - Date.now()) > 300 * DAY;
  return format(time, { ...DATE, ...CLOCK, year: isFar ? "numeric" : undefined });
}

export function period(start, end) {
  if (!start) return end ? `until ${moment(end)}` : "";
  if (!end) return `from ${moment(start)}`;
  const sameDay = day(start) === day(end) && new Date(end) - new Date(start) < DAY;
  return `${moment(start)} – ${sameDay ? format(end, CLOCK) : moment(end)}`;
}

export function length(milliseconds) {
  const seconds = Math.max(Math.round(milliseconds / 1000), 0);
  if (seconds < 90) return `${seconds} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86_400)} days`;
}

export function midnightBefore(time) {
  const date = new Date(time);
  return chosen("tz") === "utc" ? date.setUTCHours(0, 0, 0, 0) : date.setHours(0, 0, 0, 0);
}
