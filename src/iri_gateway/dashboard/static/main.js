// Keeps the page in step with the gateway and with the reader's choices.

import { forgetUnusedAnswers } from "./answers.js";
import { subscribe } from "./api.js";
import { chosen } from "./choices.js";
import { showDetails, showFields } from "./controls.js";
import { details } from "./details.js";
import { byId, redraw, show, withScrollAnchoring } from "./dom.js";
import { recentEvents } from "./events.js";
import { facilityCards } from "./facilities.js";
import { currentFilter } from "./filter.js";
import { showFinder } from "./finder.js";
import { gateway, loadOverview, readClock } from "./gateway.js";
import { currentView, showAlerts, showHeader } from "./header.js";
import { loadWantedHistories } from "./history.js";
import { focusNewItems, resetListsIfFiltered } from "./lists.js";
import { showMyResources } from "./mine.js";
import { showOutages } from "./outages.js";
import { invalidateAll, invalidateChanged } from "./revisions.js";
import { timeline } from "./timeline.js";

const POLL_INTERVAL = 10_000; // the stream says nothing when a maintenance begins, a poll fails or the gateway hangs
const MIN_LOAD_INTERVAL = 500;

const VIEWS = {
  status(filter) {
    showMyResources();
    showOutages(filter);
    show(byId("facilities"), facilityCards(filter));
  },
  timeline: (filter) => show(byId("timeline"), timeline(filter)),
  finder: showFinder,
  events: (filter) => show(byId("events"), recentEvents(filter)),
};

let [isLoading, mustLoadAgain, mustDraw] = [false, false, false];
let [invalidations, shownView] = [[], null];

async function refresh() {
  mustLoadAgain = true;
  if (isLoading) return;
  isLoading = true;
  while (mustLoadAgain) {
    mustLoadAgain = false;
    await loadOverview();
    // Invalidate only after the load, so that a burst of changes asks for each answer once.
    for (const run of invalidations.splice(0)) run();
    redraw();
    await new Promise((resume) => setTimeout(resume, MIN_LOAD_INTERVAL));
  }
  isLoading = false;
}

function draw() {
  mustDraw = false;
  readClock();
  withScrollAnchoring(() => {
    showAlerts();
    if (gateway.loadedAt) drawView();
    showFields();
  });
  if (gateway.loadedAt) showDetails(details);
  focusNewItems();
  if (chosen("q") && !gateway.wantsAllComing) {
    gateway.wantsAllComing = true;
    refresh();
  }
  forgetUnusedAnswers();
  loadWantedHistories();
}

function drawView() {
  const [view, filter] = [currentView(), currentFilter()];
  resetListsIfFiltered();
  showHeader(filter);
  if (view !== shownView) {
    for (const name of Object.keys(VIEWS)) byId(`${name}-view`).hidden = name !== view;
    for (const drawn of document.querySelectorAll("main > [hidden] [data-drawn]")) show(drawn);
    shownView = view;
  }
  VIEWS[view](filter);
}

window.addEventListener("redraw", () => {
  if (!mustDraw) queueMicrotask(draw);
  mustDraw = true;
});
window.addEventListener("resize", redraw);
document.addEventListener("visibilitychange", refresh);

gateway.wantsAllComing = Boolean(chosen("q"));
redraw();
refresh();
subscribe(
  (changes) => {
    invalidations.push(() => changes.forEach(invalidateChanged));
    refresh();
  },
  () => {
    invalidations.push(invalidateAll);
    refresh();
  },
);
setInterval(refresh, POLL_INTERVAL);
