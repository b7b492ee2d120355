// A resource's last and next week, in a strip as wide as a word.

import { element } from "./dom.js";
import { now } from "./gateway.js";
import { historyOf } from "./history.js";
import { DAY, plural } from "./words.js";

const DAYS = 7;
const WIDTH = 200;
const NARROWEST = 6;
const BACK_TO_FRONT = ["up", "silent", "unknown", "degraded", "down"];

export function strip(resource) {
  const range = { key: "strip", from: now() - DAYS * DAY, until: now() + DAYS * DAY, limit: 56 };
  const pieces = historyOf(resource, range);
  const frame = { class: "strip", viewBox: `0 0 ${WIDTH} 10`, preserveAspectRatio: "none" };
  if (!pieces) return element("svg", { ...frame, "aria-hidden": "true" });
  const past = { from: range.from, until: now(), status: "up" };
  return element("svg", { ...frame, role: "img", "aria-label": inBrief(pieces) }, paths([past, ...pieces], range));
}

/** One path for each look, however many pieces there are. */
export function paths(pieces, { from, until }) {
  const x = (time) => Math.min(Math.max(Math.round((WIDTH * (time - from)) / (until - from)), 0), WIDTH);
  const present = x(now());
  const boxes = pieces.flatMap((piece) => {
    const { status } = piece;
    const [left, right] = [x(piece.from), x(piece.until)];
    if (status === "silent") return [{ status, left, right }];
    // A brief one grows away from now, so that it stays on its own side.
    const [ahead, behind] = [Math.max(left, present), Math.min(right, present)];
    return [
      piece.from <= now() && { status, left: Math.min(left, behind - NARROWEST), right: behind },
      piece.until > now() && { status, look: "ahead", left: ahead, right: Math.max(right, ahead + NARROWEST) },
    ].filter(Boolean);
  });
  boxes.sort((a, b) => BACK_TO_FRONT.indexOf(a.status) - BACK_TO_FRONT.indexOf(b.status));
  return [...Map.groupBy(boxes, ({ status, look = "" }) => `${status} ${look}`.trim())].map(([look, own]) => {
    // Height tells them apart too, for those who cannot by colour.
    const top = { up: 7, silent: 7, degraded: 3.5, unknown: 5 }[own[0].status] ?? 0;
    return element("path", {
      class: look,
      d: own.map(({ left, right }) => `M${left} ${top}H${right}V10H${left}z`).join(""),
    });
  });
}

function inBrief(pieces) {
  const count = (status) => pieces.filter((piece) => piece.status === status && piece.phase !== "scheduled").length;
  const past = ["down", "degraded", "unknown", "silent"]
    .filter(count)
    .map((status) => (status === "silent" ? "partly without history" : `${status} ${plural(count(status), "time")}`));
  const ahead = pieces.filter((piece) => piece.phase === "scheduled").length;
  return `Last ${DAYS} days: ${past.join(", ") || "up"}. Next ${DAYS}: ${ahead || "nothing"} scheduled.`;
}
