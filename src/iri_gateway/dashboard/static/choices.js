// What the reader has chosen. It lives in the URL, so that a view can be shared or put on a wall.

export const chosen = (name) => new URLSearchParams(location.search).get(name) ?? "";
export const chosenList = (name) => chosen(name).split(",").filter(Boolean);

export function choose(values) {
  const url = new URL(location);
  for (const [name, value] of Object.entries(values)) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  history.replaceState(null, "", url);
}

/** Whether something of this facility and status, with these texts, passes the filters. */
export function passes(facility, status, ...texts) {
  const allows = (name, value) => !chosen(name) || chosenList(name).includes(value);
  const text = [facility, ...texts].join(" ").toLowerCase();
  const words = chosen("q").toLowerCase().split(/\s+/);
  return allows("facility", facility) && allows("status", status) && words.every((w) => text.includes(w));
}
