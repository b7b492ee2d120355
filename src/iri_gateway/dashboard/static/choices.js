// What the reader has chosen. It lives in the URL, so that a view can be shared or put on a wall.
// docs/dashboard.md has the main parameters. `open` lists the timeline's open facilities, and the
// finder also reads `need=any` (one name will do) and `degraded=1` (degraded will do).

import { queryOf } from "./api.js";
import { element, redraw } from "./dom.js";

const PREFERENCES = ["mine", "tz", "theme"]; // Back does not undo these
const KEYWORDS = ["view", "theme", "zoom", "need", "degraded", "facility", "status"]; // read in any letter case
const SYNONYMS = {
  status: { unavailable: "down", available: "up" },
  degraded: { 0: "", false: "", no: "" },
  need: { all: "" },
};
export const NO_DETAILS = { resource: "", incident: "", site: "", about: "" };

let params = new URLSearchParams(location.search);

/** Returns a parameter of the URL, with a keyword in its standard spelling. */
export function chosen(name) {
  if (name === "tz")
    return (params.get(name) ?? "")
      .trim()
      .replace(/^((etc\/)?(utc|gmt)|z)$/i, "utc")
      .replace(/^local$/i, "");
  if (!KEYWORDS.includes(name)) return params.get(name) ?? "";
  const words = params.getAll(name).flatMap((text) => text.toLowerCase().split(","));
  return [...new Set(words.map((word) => standardSpelling(name, word.trim())))].filter(Boolean).join();
}

function standardSpelling(name, word) {
  if (Object.hasOwn(SYNONYMS[name] ?? {}, word)) return SYNONYMS[name][word];
  return name === "status" ? word.replace(/[ -]/g, "_") : word;
}

export const chosenList = (name) => chosen(name).toLowerCase().split(",").filter(Boolean);

/** Returns a list of names. They are repeated and not comma-separated, since a comma may be part of one. */
export const chosenNames = (name) => [...new Set(params.getAll(name))].filter(Boolean);

export const hasDetails = (query = params) => Object.keys(NO_DETAILS).some((name) => query.get(name));

function urlWith(values) {
  const query = new URLSearchParams(params);
  for (const [name, value] of Object.entries(values)) {
    const wanted = [value].flat().filter(Boolean);
    if (wanted.length === 1) {
      query.set(name, wanted[0]); // in its old place
    } else {
      query.delete(name);
      for (const each of wanted) query.append(name, each);
    }
  }
  return Object.assign(new URL(location), { search: queryOf(query) });
}

function adopt() {
  params = new URLSearchParams(location.search);
  redraw();
}

/** Changes the URL's parameters without adding a history entry. */
export function choose(values) {
  history.replaceState(history.state, "", urlWith(values));
  adopt();
}

/** Makes a link to this page with these parameters changed. Following it adds a history entry. */
export function link(values, attributes, ...children) {
  return element("a", { ...attributes, href: urlWith(values), onclick: follow }, ...children);
}

export const detailsLink = (values, ...rest) => link({ ...NO_DETAILS, ...values }, ...rest);

function follow(event) {
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const url = new URL(event.currentTarget.href);
  if (url.href === location.href) return;
  // Count the history entries since the details opened, so that closing can go back over them all.
  // There is no count if the page was loaded with the details open.
  const before = hasDetails() ? history.state?.steps : 0;
  const steps = hasDetails(url.searchParams) && before !== undefined ? before + 1 : undefined;
  history.pushState({ steps }, "", url);
  if (url.searchParams.get("view") !== params.get("view")) window.scrollTo(0, 0);
  adopt();
}

export function leaveDetails() {
  if (history.state?.steps) history.go(-history.state.steps);
  else choose(NO_DETAILS);
}

window.addEventListener("popstate", () => {
  const kept = Object.fromEntries(PREFERENCES.map((name) => [name, chosenNames(name)]));
  params = new URLSearchParams(location.search);
  choose(kept);
});
