// What the reader has chosen. It lives in the URL, so that a view can be shared or put on a wall.

export const chosen = (name) => new URLSearchParams(location.search).get(name) ?? "";
export const chosenList = (name) => chosen(name).toLowerCase().split(",").filter(Boolean);
export const isFiltered = () => ["facility", "status", "q"].some(chosen);

/** Names what an answer was loaded for, so that it is not shown under another question. */
export const asked = (...names) => names.map(chosen).join("\n");

export function choose(values) {
  const url = new URL(location);
  for (const [name, value] of Object.entries(values)) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  history.replaceState(null, "", url);
}
