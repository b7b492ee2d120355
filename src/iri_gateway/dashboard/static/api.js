// The gateway's public API, at addresses relative to the page.

const TIMEOUT = 10_000;
const MOST_PAGES = 20;

/** The gateway answered, and said no. */
export class Refusal extends Error {}

async function request(path, params) {
  const given = Object.entries(params).filter(([, value]) => value);
  const response = await fetch(`api/v1${path}?${new URLSearchParams(given)}`, {
    signal: AbortSignal.timeout(TIMEOUT),
  });
  const body = await response.json();
  if (response.status >= 400 && response.status < 500) throw new Refusal(body.detail);
  if (!response.ok) throw new Error(body.detail);
  return [body, response];
}

export async function get(path, params = {}) {
  return (await request(path, params))[0];
}

export async function walk(path, params) {
  const found = [];
  let cursor;
  for (let pages = 0; pages < MOST_PAGES; pages++) {
    const [page, response] = await request(path, { ...params, limit: 1000, cursor });
    found.push(...page);
    cursor = response.headers.get("Link")?.match(/[?&]cursor=([\w-]+)/)?.[1];
    if (!cursor) break;
  }
  return found;
}

/** Calls back on every change, and whenever the connection comes or goes. */
export function subscribe(callback) {
  let source;
  function connect() {
    source?.close();
    // A browser allows six connections to one host, so hidden tabs must not hold any.
    if (document.hidden) return;
    source = new EventSource("api/v1/changes/stream");
    source.onopen = source.onmessage = callback;
    source.onerror = ({ target }) => {
      callback();
      // The browser reconnects by itself, except after an error status.
      if (target.readyState === EventSource.CLOSED) setTimeout(connect, 3000);
    };
  }
  document.addEventListener("visibilitychange", connect);
  connect();
}

export const idIn = (link) => link.slice(link.lastIndexOf("/") + 1);
