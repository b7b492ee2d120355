// Keeps long lists short, and keeps them still while somebody reads them.

import { chosen } from "./choices.js";
import { button, redraw } from "./dom.js";

const STEP = 50;
const READING_FOR = 20_000; // after the reader's last move

const extras = new Map(); // by list: how many more the reader has asked for
const orders = new Map(); // by list: each item's place, as last shown
let [lastMove, lastFilter] = [-Infinity, ""];

for (const move of ["pointermove", "pointerdown", "keydown", "wheel", "touchmove"]) {
  window.addEventListener(move, () => (lastMove = performance.now()), { passive: true });
}

/** Another filter makes other lists. */
export function resetListsIfFiltered() {
  const filter = ["facility", "status", "q"].map(chosen).join("\n");
  if (filter === lastFilter) return;
  lastFilter = filter;
  extras.clear();
  orders.clear();
}

/** The items to show, and a button that says how many more there are. */
export function capped(key, items, first, { step = STEP, noun = "" } = {}) {
  const extra = extras.get(key) ?? 0;
  const shown = items.slice(0, first + extra);
  const left = items.length - shown.length;
  function onclick() {
    extras.set(key, left ? extra + step : 0);
    redraw();
  }
  const [count, more] = [left.toLocaleString(), shown.length > 0 && "more"];
  const words =
    left > step
      ? [more, noun, `(${count} left)`]
      : [count, more, left === 1 ? noun.replace(/ies$/, "y").replace(/s$/, "") : noun];
  const text = ["Show", ...(left ? words : ["fewer"])].filter(Boolean).join(" ");
  return [shown, items.length > first && button({ class: "more", "data-key": "more", onclick }, text)];
}

/** These items, but in the places that they last had if the reader is at work. */
export function steady(key, items, idOf = (item) => item.id) {
  const places = orders.get(key);
  if (places && performance.now() - lastMove < READING_FOR) {
    const place = (item) => places.get(idOf(item)) ?? places.size;
    return items.toSorted((a, b) => place(a) - place(b));
  }
  orders.set(key, new Map(items.map((item, place) => [idOf(item), place])));
  return items;
}

/** By the number that `rank` gives, and otherwise as they were. */
export function ranked(items, rank) {
  return items
    .map((item) => [rank(item), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}
