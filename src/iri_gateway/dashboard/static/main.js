// Keeps the page in step with the gateway and with the reader's choices.

import { forgetUnusedAnswers } from "./answers.js";
import { subscribe } from "./api.js";
import { showDetails, showFields } from "./controls.js";
import { details } from "./details.js";
import { byId, keepingPlace, redraw, show } from "./dom.js";
import { recentEvents } from "./events.js";
import { facilityCards } from "./facilities.js";
import { currentFilter } from "./filter.js";
import { showFinder } from "./finder.js";
import { gateway, loadOverview, readClock } from "./gateway.js";
import { currentView, showAlerts, showHeader } from "./header.js";
import { loadWantedHistories } from "./history.js";
import { resetListsIfFiltered } from "./lists.js";
import { myResources } from "./mine.js";
import { showOutages } from "./outages.js";
import { touchChanged, touchEverything } from "./revisions.js";
import { forgetNotedIncidents, noteIncident, timeline } from "./timeline.js";

const HEARTBEAT = 10_000; // a maintenance that begins, a failing poll and a silent gateway send no change
const BETWEEN_LOADS = 500;

const VIEWS = {
  status(filter) {
    showOutages(filter);
    show(byId("mine"), myResources());
    show(byId("facilities"), facilityCards(filter));
  },
  timeline: (filter) => show(byId("timeline"), timeline(filter)),
  finder: showFinder,
  events: (filter) => show(byId("events"), recentEvents(filter)),
};

let [isLoading, mustLoadAgain, mustDraw] = [false, false, false];
let [news, shownView] = [[], null];

async function refresh() {
  mustLoadAgain = true;
  if (isLoading) return;
  isLoading = true;
  while (mustLoadAgain) {
    mustLoadAgain = false;
    await loadOverview();
    // Only now, so that a burst of changes asks for each answer once.
    for (const tell of news.splice(0)) tell();
    redraw();
    await new Promise((resume) => setTimeout(resume, BETWEEN_LOADS));
  }
  isLoading = false;
}

function draw() {
  mustDraw = false;
  readClock();
  keepingPlace(() => {
    showAlerts();
    if (gateway.loadedAt) drawView();
    showFields();
  });
  if (gateway.loadedAt) showDetails(details);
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

redraw();
refresh();
subscribe(
  (changes) => {
    changes.forEach(noteIncident);
    news.push(() => changes.forEach(touchChanged));
    refresh();
  },
  () => {
    forgetNotedIncidents();
    news.push(touchEverything);
    refresh();
  },
);
setInterval(refresh, HEARTBEAT);
