// What the reader has chosen. It lives in the URL, so that a view can be shared or put on a wall.

import { queryOf } from "./api.js";
import { element, redraw } from "./dom.js";

const PREFERENCES = ["mine", "tz", "theme"]; // Back does not undo these
export const NO_DETAILS = { resource: "", incident: "", site: "" };

let params = new URLSearchParams(location.search);

export const chosen = (name) => params.get(name) ?? "";
export const chosenList = (name) => chosen(name).toLowerCase().split(",").filter(Boolean);

/** Names are repeated and not comma-separated, since a comma may be part of one. */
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

/** Changes this view, and leaves no step for Back. */
export function choose(values) {
  history.replaceState(history.state, "", urlWith(values));
  adopt();
}

/** A link to the page with these choices changed. Back returns from it. */
export function link(values, attributes, ...children) {
  return element("a", { ...attributes, href: urlWith(values), onclick: follow }, ...children);
}

export const detailsLink = (values, ...rest) => link({ ...NO_DETAILS, ...values }, ...rest);

function follow(event) {
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  const url = new URL(event.currentTarget.href);
  if (url.href === location.href) return;
  // How many steps back the details were opened. None leads there if the page began with them.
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
