// Caches the API answers that views need beside the overview. A view asks as it draws, and is drawn again when one arrives.

import { apiUrl, ClientError, request } from "./api.js";
import { hint, redrawSoon } from "./dom.js";
import { gateway, now } from "./gateway.js";

const CACHE_TTL = 60_000; // time alone changes answers too
const RETRY_AFTER = 2000;
const GRACE_PERIOD = 2000; // after a change, so that a prompt answer replaces the last without a flicker

let [kept, inUse] = [new Map(), new Map()];

/**
 * Returns a request's `body` and `headers`, or its `error`, or none of them while it loads.
 * A new `revision` asks again,
 * and if that takes long the last answer `isOutdated`: its verdict must not be shown.
 */
export function answerTo(path, params, revision) {
  const address = apiUrl(path, params);
  const entry = inUse.get(address) ?? kept.get(address) ?? { answer: {}, until: 0 };
  inUse.set(address, entry);
  const isDue = entry.revision !== revision || performance.now() > entry.until;
  if (isDue && !entry.isLoading && !gateway.error) load(entry, address, revision);
  if (entry.answer.body && entry.revision !== revision) markOutdatedSoon(entry.answer);
  return entry.answer;
}

/** Like `answerTo`, for the first `count` pages of a list. It adds whether the gateway `hasMore`. */
export function pagesOf(path, params, revision, count) {
  const pages = Array.from({ length: count }, (_, n) =>
    answerTo(path, { ...params, offset: n * params.limit }, revision),
  );
  if (!pages[0].body) return pages[0];
  const items = pages.flatMap(({ body }) => body ?? []);
  const isLoading = pages.some(({ body }) => !body);
  const hasMore = Number(pages[0].headers.get("X-Total-Count")) > count * params.limit;
  // An item moves to the next page when a new one arrives between two requests.
  return { body: [...new Map(items.map((item) => [item.id, item])).values()], hasMore, isLoading };
}

function markOutdatedSoon(answer) {
  answer.timer ??= setTimeout(() => {
    answer.isOutdated = true;
    redrawSoon();
  }, GRACE_PERIOD);
}

/** Drops the answers that the last drawing did not use, so that none comes back later as if it were new. */
export function forgetUnusedAnswers() {
  [kept, inUse] = [inUse, new Map()];
}

async function load(entry, address, revision) {
  entry.isLoading = true;
  const answer = { askedAt: now(), ...(await request(address).catch((error) => ({ error }))) };
  const hasFailed = answer.error && !(answer.error instanceof ClientError);
  const until = performance.now() + (hasFailed ? RETRY_AFTER : CACHE_TTL);
  clearTimeout(entry.answer.timer);
  Object.assign(entry, { answer, revision, until, isLoading: false });
  redrawSoon();
}

export function whyNoAnswer({ error }) {
  if (error instanceof ClientError) return error.message;
  if (gateway.error) return "Cannot tell without the gateway.";
  return error ? "The gateway did not answer this. Trying again." : "Loading…";
}

/** Draws the answer's body, or says why there is none. */
export const whenAnswered = (answer, draw) => (answer.body ? draw(answer.body) : hint(whyNoAnswer(answer)));
