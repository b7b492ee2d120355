// The gateway's public API, at addresses relative to the page.

import { token } from "./token.js";

const PATIENCE = 30_000;
const RECONNECT_AFTER = 3000;
const FLOOD = 200_000; // characters of changes within a second, as when a facility is first read

const CREDENTIALS = token ? { headers: { Authorization: `Bearer ${token}` }, cache: "no-store" } : {};

/** The gateway answered, and said no. */
export class Refusal extends Error {
  constructor({ detail, candidates = [] }) {
    super(detail);
    this.candidates = candidates;
  }
}

/** A list repeats its parameter, and an empty value is left out. */
export function addressOf(path, params = {}) {
  const url = new URL(`api/v1${path}`, document.baseURI);
  const pairs = Object.entries(params).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  url.search = queryOf(pairs.filter(([, value]) => value));
  return url.href;
}

/** With the slashes and commas left as they are, since people read and share these. */
export const queryOf = (pairs) => `${new URLSearchParams(pairs)}`.replace(/%2F|%2C|%3A/g, decodeURIComponent);

export async function request(address, patience = PATIENCE) {
  const response = await fetch(address, { ...CREDENTIALS, signal: AbortSignal.timeout(patience) });
  const body = await response.json();
  if (response.status >= 400 && response.status < 500) throw new Refusal(body);
  if (!response.ok) throw new Error(body.detail);
  return { body, headers: response.headers };
}

export const get = async (path, params) => (await request(addressOf(path, params))).body;

export const idIn = (link) => link.slice(link.lastIndexOf("/") + 1);

/**
 * Calls `onChanges` with each batch of changes, and `onGap` whenever some may have been missed.
 * EventSource cannot send a token, so this reads the stream itself.
 */
export function subscribe(onChanges, onGap) {
  let connection;
  async function connect() {
    connection?.abort();
    // A browser allows six connections to one host, so hidden tabs must not hold any.
    if (document.hidden) return;
    const own = (connection = new AbortController());
    try {
      const response = await fetch(addressOf("/changes/stream"), { ...CREDENTIALS, signal: own.signal });
      if (response.ok) {
        onGap();
        await readChanges(response.body, onChanges);
      }
    } catch {
      // It is tried again below, and the next /overview tells whether the gateway is lost.
    }
    if (own.signal.aborted) return;
    own.abort();
    onChanges([]);
    setTimeout(() => connection === own && connect(), RECONNECT_AFTER);
  }
  document.addEventListener("visibilitychange", connect);
  connect();
}

/** Until the stream ends, or floods: it is cheaper to ask afresh than to follow a flood. */
async function readChanges(stream, onChanges) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let [unfinished, countedSince, count] = ["", 0, 0];
  while (count < FLOOD) {
    const { value, done } = await reader.read();
    if (done) return;
    if (performance.now() - countedSince > 1000) [countedSince, count] = [performance.now(), 0];
    count += value.length;
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    const changes = lines.filter((line) => line.startsWith("data: ")).map((line) => JSON.parse(line.slice(6)));
    if (changes.length) onChanges(changes);
  }
}
