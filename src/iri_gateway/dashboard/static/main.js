// Keeps the page in step with the gateway and with the reader's choices.

import { subscribe } from "./api.js";
import { choose, chosen, chosenList } from "./choices.js";
import { loadOverview } from "./data.js";
import { details, detailsAsked, loadDetails } from "./details.js";
import { element, keepingPlace, show } from "./dom.js";
import { recentEvents } from "./entries.js";
import { facilities, totals } from "./facilities.js";
import { finder, loadWindows, resourceOptions, windowsAsked } from "./finder.js";
import { timeline } from "./timeline.js";
import { clock } from "./words.js";

const HEARTBEAT = 10_000; // a maintenance that begins, a failing poll and a silent gateway send no change
const BETWEEN_LOADS = 500;
const READING_FOR = 20_000; // after the reader's last move

const byId = (id) => document.getElementById(id);
const dialog = byId("details");

let data = null;
let trouble = null;
let lastMove = -Infinity;
let isLoading = false;
let mustLoadAgain = false;

async function refresh() {
  mustLoadAgain = true;
  if (isLoading) return;
  isLoading = true;
  while (mustLoadAgain) {
    mustLoadAgain = false;
    try {
      const questions = { windowsFor: windowsAsked(), detailsFor: detailsAsked() };
      const loading = loadOverview();
      const [overview, windows, opened] = await Promise.all([loading, loadWindows(loading), loadDetails()]);
      [data, trouble] = [{ ...overview, ...questions, windows, details: opened }, null];
    } catch (error) {
      trouble = error;
    }
    render();
    await new Promise((resume) => setTimeout(resume, BETWEEN_LOADS));
  }
  isLoading = false;
}

function render() {
  document.documentElement.dataset.theme = chosen("theme");
  document.body.classList.toggle("lost", Boolean(trouble));
  keepingPlace(() => {
    show(byId("lost"), trouble && lostNotice());
    if (data) renderData({ ...data, isLost: Boolean(trouble) });
  });
}

function lostNotice() {
  if (data) return `Lost the gateway. Nothing here is newer than ${clock(data.loadedAt)}. Trying again.`;
  return `Waiting for the gateway. ${trouble.name === "Error" ? trouble.message : "It does not answer."}`;
}

function renderData(shown) {
  document.title = shown.isLost ? `Lost: ${shown.name}` : shown.name;
  show(byId("title"), shown.name);
  show(byId("totals"), totals(shown));
  show(byId("facilities"), facilities(shown, performance.now() - lastMove < READING_FOR));
  show(byId("timeline"), timeline(shown));
  show(byId("events"), recentEvents(shown));
  show(byId("finder"), finder(shown));
  show(byId("resource-choice"), resourceOptions(shown));
  show(byId("updated"), `Updated ${clock(shown.loadedAt)}`);

  const choices = new Set(["", ...shown.facilities.map((facility) => facility.id), chosen("facility")]);
  show(byId("facility-choice"), [...choices].map((id) => element("option", { value: id, "data-key": id }, id || "All")));
  byId("facility-choice").value = chosen("facility");

  if (chosen("resource") || chosen("incident")) {
    show(byId("details-body"), details(shown));
    if (!dialog.open) dialog.showModal();
  }
}

function apply(values) {
  choose(values);
  render();
  refresh();
}

const open = (values) => apply({ resource: "", incident: "", ...values });
const pick = (id) => apply({ pick: [...new Set([...chosenList("pick"), id])].join() });

const ACTIONS = {
  resource: (id) => open({ resource: id }),
  incident: (id) => open({ incident: id }),
  close: () => dialog.close(),
  unpick: (id) => apply({ pick: chosenList("pick").filter((other) => other !== id).join() }),
  jump(section) {
    byId(`${section}-heading`).focus();
    byId(`${section}-heading`).parentElement.scrollIntoView();
  },
  pick(id) {
    choose({ resource: "" });
    dialog.close();
    pick(id);
    ACTIONS.jump("finder");
  },
};

for (const control of document.querySelectorAll("form [name]")) {
  // A URL may hold a list that is none of the choices.
  if (control.name === "status" && ![...control.options].some((option) => option.value === chosen("status"))) {
    control.append(new Option(chosen("status")));
  }
  const isTick = control.type === "checkbox";
  if (isTick) control.checked = Boolean(chosen(control.name));
  else control.value = chosen(control.name);
  control.addEventListener("input", () => apply({ [control.name]: isTick && !control.checked ? "" : control.value }));
}
document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-action]");
  if (button) ACTIONS[button.dataset.action](button.value);
});
document.addEventListener("submit", (event) => {
  event.preventDefault();
  const isAdding = event.target.id === "finder-form" && document.activeElement.name !== "for";
  if (isAdding && byId("resource-choice").value) pick(byId("resource-choice").value);
});
dialog.addEventListener("close", () => choose({ resource: "", incident: "" }));
for (const move of ["pointermove", "pointerdown", "keydown", "wheel", "touchmove"]) {
  window.addEventListener(move, () => (lastMove = performance.now()), { passive: true });
}
document.addEventListener("visibilitychange", refresh);

render();
refresh();
subscribe(refresh);
setInterval(refresh, HEARTBEAT);
