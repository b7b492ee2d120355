// Answers that a view needs beside the overview. A view asks as it draws, and is drawn again when one arrives.

import { addressOf, Refusal, request } from "./api.js";
import { redrawSoon, remark } from "./dom.js";
import { gateway } from "./gateway.js";

const KEPT_FOR = 60_000; // time alone changes answers too
const RETRY_AFTER = 2000;
const TRUSTED_FOR = 2000; // after a change, so that a prompt answer replaces the last without a flicker

let [kept, inUse] = [new Map(), new Map()];

/**
 * Its `body` and `headers`, or its `error`, or none of them yet. A new `revision` asks again,
 * and if that takes long the last answer `isOutdated`: its verdict must not be shown.
 */
export function answerTo(path, params, revision) {
  const address = addressOf(path, params);
  const entry = inUse.get(address) ?? kept.get(address) ?? { answer: {}, until: 0 };
  inUse.set(address, entry);
  const isDue = entry.revision !== revision || performance.now() > entry.until;
  if (isDue && !entry.isLoading && !gateway.trouble) load(entry, address, revision);
  if (entry.answer.body && entry.revision !== revision) doubt(entry.answer);
  return entry.answer;
}

function doubt(answer) {
  answer.timer ??= setTimeout(() => {
    answer.isOutdated = true;
    redrawSoon();
  }, TRUSTED_FOR);
}

/** After each drawing, so that an answer never comes back later as if it were new. */
export function forgetUnusedAnswers() {
  [kept, inUse] = [inUse, new Map()];
}

async function load(entry, address, revision) {
  entry.isLoading = true;
  const answer = await request(address).catch((error) => ({ error }));
  const hasFailed = answer.error && !(answer.error instanceof Refusal);
  const until = performance.now() + (hasFailed ? RETRY_AFTER : KEPT_FOR);
  clearTimeout(entry.answer.timer);
  Object.assign(entry, { answer, revision, until, isLoading: false });
  redrawSoon();
}

export function excuse({ error }) {
  if (error instanceof Refusal) return error.message;
  if (gateway.trouble) return "Cannot tell without the gateway.";
  return error ? "The gateway did not answer this. Trying again." : "Loading…";
}

/** What `draw` makes of the answer's body, or else why there is none. */
export const whenAnswered = (answer, draw) => (answer.body ? draw(answer.body) : remark(excuse(answer)));
