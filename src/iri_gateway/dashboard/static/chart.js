// Bars on an axis of time, around a line for now. A range has `from`, `until`, and its `width` in rem.

import { detailsLink } from "./choices.js";
import { element } from "./dom.js";
import { now } from "./gateway.js";
import { PHASES } from "./incidents.js";
import { sortedBy } from "./lists.js";
import { paths } from "./strips.js";
import { DAY, day, HOUR, hour, midnightBefore, period } from "./words.js";

const STEPS = [HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 28 * DAY];
const ROOMY_LANES = 3; // further lanes are only for bars that overlap
// In rem.
const BETWEEN_TICKS = 4.2;
const NARROWEST_BAR = 0.5;
const NARROWEST_LABEL = 4;
const ROOMY_LABEL = 11;
const FADE = 2.5; // of a bar without an end

const shareOf = (time, range) => (time - range.from) / (range.until - range.from);
const percent = (share) => `${(100 * share).toFixed(2)}%`;

export function chart(range, lines) {
  const marks = ticks(range).map(([time, text]) =>
    element("span", { vars: { at: percent(shareOf(time, range)) } }, text),
  );
  const present = shareOf(now(), range);
  const line = present >= 0 && present <= 1 && element("span", { class: "now", vars: { at: percent(present) } }, "now");
  const axis = element("div", { class: "axis" }, element("div", {}, marks, line));
  return element("div", { class: "chart", vars: { now: percent(line ? present : -1) } }, axis, lines);
}

function ticks({ from, until, width }) {
  const step = STEPS.find((each) => (width * each) / (until - from) >= BETWEEN_TICKS) ?? STEPS.at(-1);
  const found = [];
  // Step from noon to noon, since a day on which the clocks change is not 24 hours long.
  for (let noon = midnightBefore(from) + DAY / 2; noon < until + DAY; noon += Math.max(step, DAY)) {
    const midnight = midnightBefore(noon);
    for (let time = midnight; time < midnight + DAY; time += step)
      found.push([time, time === midnight ? day(time) : hour(time)]);
  }
  const last = until - ((until - from) * (BETWEEN_TICKS - 1)) / width; // room for its text
  return found.filter(([time]) => time >= from && time < last);
}

/**
 * Draws segments as bars, in up to `lanes` lanes. Running ones get their places first, then scheduled ones.
 * Those that find none, or are over `most`, are drawn together as one band.
 */
export function track(segments, range, { lanes: mostLanes = 1, most = Infinity, isHistory = false } = {}) {
  const [lanes, rest] = [[], []];
  const nearestFirst = sortedBy(segments, ({ from, until }) =>
    Math.min(Math.abs(from - now()), Math.abs(until - now())),
  );
  for (const segment of sortedBy(nearestFirst, ({ phase }) => ({ running: 0, scheduled: 1 })[phase] ?? 2)) {
    const box = boxOf(segment, range);
    const withRoom = (rems) =>
      lanes.find((lane) => isHistory || lane.every((other) => areApart(box, other, rems / range.width)));
    const another = (limit) => (lanes.length < Math.min(limit, mostLanes) ? lanes[lanes.push([]) - 1] : null);
    const lane = withRoom(ROOMY_LABEL) ?? another(ROOMY_LANES) ?? withRoom(0) ?? another(mostLanes);
    if (lane && most-- > 0) lane.push(box);
    else rest.push(segment);
  }
  const bars = lanes.flatMap((lane, number) =>
    lane.sort((a, b) => a.left - b.left).map((box, place) => bar(box, lane[place + 1]?.left ?? 1, number, range)),
  );
  const frame = {
    viewBox: "0 0 200 10",
    preserveAspectRatio: "none",
    role: "img",
    "aria-label": `${rest.length} more`,
  };
  const band = rest.length > 0 && element("svg", { class: "band", ...frame }, paths(rest, range));
  const vars = { lanes: Math.max(lanes.length, 1) + (band ? 0.6 : 0) };
  return element("div", { class: "track", vars }, band, bars);
}

/** Whether two bars do not overlap, and leave this much room for the first one's label. */
function areApart(one, other, room) {
  const [first, second] = one.left < other.left ? [one, other] : [other, one];
  return Math.max(first.right, first.left + room) <= second.left;
}

function boxOf(segment, range) {
  const [narrowest, fade] = [NARROWEST_BAR / range.width, FADE / range.width];
  // A brief one that is over grows away from now, so that it stays in the past.
  const latest = segment.until <= now() ? shareOf(now(), range) : 1;
  const left = Math.max(Math.min(shareOf(segment.from, range), Math.min(latest, 1) - narrowest), 0);
  const end = segment.isEndless
    ? shareOf(Math.max(segment.from, now(), range.from), range) + fade
    : shareOf(segment.until, range);
  return { segment, left, right: Math.min(Math.max(end, left + narrowest), 1) };
}

function bar({ segment, left, right }, next, lane, range) {
  const { name, status, phase, from, until, isEndless, isCutBefore, isCutAfter, incident } = segment;
  // Its name goes inside it or after it, wherever there is more room.
  const [inside, after] = [(right - left) * range.width - (isEndless ? FADE : 0.4), (next - right) * range.width - 0.6];
  const isInside = inside >= Math.min(after, 14);
  const room = isInside ? inside : after;
  const label = room >= NARROWEST_LABEL && element("span", { class: isInside ? "inside" : "after" }, name);
  const times = period(!isCutBefore && from, !isEndless && !isCutAfter && until);
  const title = phase ? [`${PHASES[phase]}: ${name}`, status, times].filter(Boolean).join(", ") : name;
  const attributes = {
    class: `bar ${status} ${phase ?? ""} ${isEndless ? "endless" : ""}`,
    title,
    vars: { lane, at: percent(left), length: percent(right - left), room: `${Math.max(room, 0).toFixed(1)}rem` },
  };
  if (!incident) return element("span", { ...attributes, role: "img" }, label);
  // Out of the tab order, since the lists beside the chart lead to the same.
  return detailsLink({ incident }, { ...attributes, tabindex: -1, "aria-label": title }, label);
}

export function legend() {
  const key = (className, text) => element("span", {}, element("i", { class: `bar ${className}` }), text);
  return element(
    "p",
    { class: "legend soft" },
    ["running", "scheduled", "resolved"].map((phase) => key(`down ${phase}`, PHASES[phase])),
    ["degraded", "unknown"].map((status) => key(`${status} running`, status)),
    key("down running endless", "no announced end"),
  );
}
