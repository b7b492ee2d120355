// Calls the gateway's public API, at URLs relative to the page.

import { token } from "./token.js";

const TIMEOUT = 30_000;
const RECONNECT_AFTER = 3000;
const MAX_CHARACTERS_PER_SECOND = 200_000; // the stream exceeds this when a facility is first read

const CREDENTIALS = token ? { headers: { Authorization: `Bearer ${token}` }, cache: "no-store" } : {};

/** An answer with a 4xx status. */
export class ClientError extends Error {
  constructor({ detail, status, candidates = [] }) {
    super(detail);
    this.status = status;
    this.candidates = candidates;
  }
}

/** Builds a URL of the API. A list repeats its parameter, and an empty value is left out. */
export function apiUrl(path, params = {}) {
  const url = new URL(`api/v1${path}`, document.baseURI);
  const pairs = Object.entries(params).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  url.search = queryOf(pairs.filter(([, value]) => value));
  return url.href;
}

/** Builds a query string. Slashes, commas and colons stay unescaped, since people read and share these. */
export const queryOf = (pairs) => `${new URLSearchParams(pairs)}`.replace(/%2F|%2C|%3A/g, decodeURIComponent);

async function fetchOrThrow(address, timeout = TIMEOUT) {
  const response = await fetch(address, { ...CREDENTIALS, signal: AbortSignal.timeout(timeout) });
  if (response.ok) return response;
  const problem = await response.json();
  throw response.status < 500 ? new ClientError(problem) : new Error(problem.detail);
}

export async function request(address, timeout) {
  const response = await fetchOrThrow(address, timeout);
  return { body: await response.json(), headers: response.headers };
}

/** Saves an answer as a file. A plain link could not send the token. */
export async function download(address, name) {
  const href = URL.createObjectURL(await (await fetchOrThrow(address)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), TIMEOUT);
}

export const get = async (path, params) => (await request(apiUrl(path, params))).body;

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
      const response = await fetch(apiUrl("/changes/stream"), { ...CREDENTIALS, signal: own.signal });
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

/** Reads changes until the stream ends or gets too fast, when it is cheaper to load everything again. */
async function readChanges(stream, onChanges) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let [unfinished, countedSince, count] = ["", 0, 0];
  while (count < MAX_CHARACTERS_PER_SECOND) {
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
