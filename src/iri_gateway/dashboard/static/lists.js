// Keeps long lists short, and keeps them still while somebody reads them.

import { chosen } from "./choices.js";
import { button, redraw } from "./dom.js";

const STEP = 50;
const ITEMS = "li, .line, .facility, .pinned, #notes p";
const IDLE_AFTER = 20_000; // after the reader's last move

const extras = new Map(); // by list: how many more the reader has asked for
const pageCounts = new Map(); // by list: how many pages to load from the gateway
const orders = new Map(); // by list: each item's place, as last shown
let [lastMove, lastFilter] = [-Infinity, ""];
let expanding = null; // the list whose "Show more" was pressed, until its new items have the focus

for (const move of ["pointermove", "pointerdown", "keydown", "wheel", "touchmove"]) {
  window.addEventListener(move, () => (lastMove = performance.now()), { passive: true });
}

for (const move of ["pointerdown", "keydown", "wheel"]) window.addEventListener(move, () => (expanding = null));

/** Collapses and re-sorts every list when the filter has changed. */
export function resetListsIfFiltered() {
  const filter = ["facility", "status", "q"].map(chosen).join("\n");
  if (filter === lastFilter) return;
  lastFilter = filter;
  extras.clear();
  pageCounts.clear();
  orders.clear();
}

export const pageCount = (key) => pageCounts.get(key) ?? 1;

/**
 * Returns the items to show, and a button for the rest. If they come from `pagesOf`, pass its
 * answer as `pages`: once all are shown, the button then loads another page, and has the text `loadMore`.
 */
export function withShowMore(key, items, first, { step = STEP, noun = "", pages = {}, loadMore = "Show more" } = {}) {
  const extra = extras.get(key) ?? 0;
  const shown = items.slice(0, first + extra);
  const left = items.length - shown.length;
  const more = (text, onclick) => [shown, button({ class: "more", "data-key": `more ${key}`, onclick }, text)];
  function expand({ currentTarget: { parentElement: list } }) {
    expanding = { list, known: new Set(list.querySelectorAll(ITEMS)), scrollY: window.scrollY };
    extras.set(key, shown.length + step - first);
    if (!left) pageCounts.set(key, pageCount(key) + 1);
    redraw();
  }
  function collapse() {
    extras.delete(key);
    redraw();
  }
  if (left) return more(moreText(left, shown.length > 0, step, noun, pages.hasMore), expand);
  if (pages.isLoading) return more("Loading…", null);
  if (pages.hasMore) return more(loadMore, expand);
  return items.length > first ? more("Show fewer", collapse) : [shown, false];
}

function moreText(left, hasShown, step, noun, isPartial) {
  const [count, more] = [left.toLocaleString(), hasShown && "more"];
  const words =
    left > step
      ? [more, noun, !isPartial && `(${count} left)`]
      : [count, more, left === 1 ? noun.replace(/ies$/, "y").replace(/s$/, "") : noun];
  return ["Show", ...words].filter(Boolean).join(" ");
}

/** Moves the focus to the first item that "Show more" added, and undoes any scrolling past it. */
export function focusNewItems() {
  const item = expanding && [...expanding.list.querySelectorAll(ITEMS)].find((each) => !expanding.known.has(each));
  if (!item) return;
  window.scrollTo(window.scrollX, expanding.scrollY);
  const target = item.querySelector("a:not([tabindex]), button") ?? Object.assign(item, { tabIndex: -1 });
  target.focus({ preventScroll: true });
  target.scrollIntoView({ block: "nearest" });
  expanding = null;
}

/** Returns the items, in their previous order unless the reader is idle. */
export function inStableOrder(key, items, idOf = (item) => item.id) {
  const places = orders.get(key);
  if (places && performance.now() - lastMove < IDLE_AFTER) {
    const place = (item) => places.get(idOf(item)) ?? places.size;
    return items.toSorted((a, b) => place(a) - place(b));
  }
  orders.set(key, new Map(items.map((item, place) => [idOf(item), place])));
  return items;
}

/** Sorts by the number that `rank` gives. Ties keep their order. */
export function sortedBy(items, rank) {
  return items
    .map((item) => [rank(item), item])
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);
}
