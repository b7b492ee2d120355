// A resource's last and next week, in a strip as wide as a word.

import { element } from "./dom.js";
import { now } from "./gateway.js";
import { historyOf } from "./history.js";
import { DAY, plural } from "./words.js";

const DAYS = 7;
const WIDTH = 200;
const NARROWEST = 6;
const BACK_TO_FRONT = ["up", "no_data", "unknown", "degraded", "down"];

export function strip(resource) {
  const range = { key: "strip", from: now() - DAYS * DAY, until: now() + DAYS * DAY, limit: 56 };
  const segments = historyOf(resource, range);
  const frame = { class: "strip", viewBox: `0 0 ${WIDTH} 10`, preserveAspectRatio: "none" };
  if (!segments) return element("svg", { ...frame, "aria-hidden": "true" });
  const past = { from: range.from, until: now(), status: "up" };
  return element(
    "svg",
    { ...frame, role: "img", "aria-label": textAlternative(segments) },
    paths([past, ...segments], range),
  );
}

/** Draws one path for each style, however many segments there are. */
export function paths(segments, { from, until }) {
  const x = (time) => Math.min(Math.max(Math.round((WIDTH * (time - from)) / (until - from)), 0), WIDTH);
  const present = x(now());
  const boxes = segments.flatMap((segment) => {
    const { status } = segment;
    const [left, right] = [x(segment.from), x(segment.until)];
    if (status === "no_data") return [{ status, left, right }];
    // A brief one grows away from now, so that it stays on its own side.
    const [ahead, behind] = [Math.max(left, present), Math.min(right, present)];
    return [
      segment.from <= now() && { status, left: Math.min(left, behind - NARROWEST), right: behind },
      segment.until > now() && { status, className: "ahead", left: ahead, right: Math.max(right, ahead + NARROWEST) },
    ].filter(Boolean);
  });
  boxes.sort((a, b) => BACK_TO_FRONT.indexOf(a.status) - BACK_TO_FRONT.indexOf(b.status));
  return [...Map.groupBy(boxes, ({ status, className = "" }) => `${status} ${className}`.trim())].map(
    ([className, own]) => {
      // Height tells them apart too, for those who cannot by colour.
      const top = { up: 7, no_data: 7, degraded: 3.5, unknown: 5 }[own[0].status] ?? 0;
      return element("path", {
        class: className,
        d: own.map(({ left, right }) => `M${left} ${top}H${right}V10H${left}z`).join(""),
      });
    },
  );
}

function textAlternative(segments) {
  const count = (status) =>
    segments.filter((segment) => segment.status === status && segment.from <= now() && segment.phase !== "scheduled")
      .length;
  const past = ["down", "degraded", "unknown", "no_data"]
    .filter(count)
    .map((status) => (status === "no_data" ? "partly without history" : `${status} ${plural(count(status), "time")}`));
  const ahead = segments.filter((segment) => segment.phase === "scheduled").length;
  return `Last ${DAYS} days: ${past.join(", ") || "up"}. Next ${DAYS}: ${ahead || "nothing"} scheduled.`;
}
