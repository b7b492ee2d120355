// The finder's form, in which the reader names what a job needs.

import { answerTo, whyNoAnswer } from "./answers.js";
import { get } from "./api.js";
import { choose, chosen, chosenNames } from "./choices.js";
import { button, byId, element, hint, redraw, show } from "./dom.js";
import { isFiltered } from "./filter.js";
import { finderAnswer } from "./finder-answer.js";
import { fullName, gateway } from "./gateway.js";
import { isSameEntry, jobNames, setJobNames } from "./job.js";
import { revisionOf } from "./revisions.js";
import { suggestions } from "./suggestions.js";
import { plural } from "./words.js";

const SUGGESTED = 8;

const [box, optionMenu] = [byId("job-name"), byId("job-option")];
let offered = [];

box.addEventListener("input", redraw);
optionMenu.addEventListener("input", redraw);
byId("finder-names").addEventListener("keydown", (event) => {
  const stops = [box, ...byId("suggestions").querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step || !stops.includes(event.target)) return;
  event.preventDefault();
  stops[stops.indexOf(event.target) + step]?.focus();
});
byId("finder-names").addEventListener("submit", async () => {
  const [typed, suggested, label] = [box.value.trim(), offered[0]?.name, optionMenu.value];
  if (!typed) return;
  clearBox();
  add({ label, name: !suggested || (await isName(typed)) ? typed : suggested });
});

/** Asks the gateway whether this is a whole name, since it knows more spellings than are suggested. */
async function isName(text) {
  if (!text.includes("/")) return gateway.facilities.has(text.toLowerCase());
  return get("/availability", { resource: text }).then(
    ({ resources }) => resources.length > 0,
    ({ status }) => status !== 404 && status !== 400,
  );
}

function clearBox() {
  box.value = "";
  box.focus();
}

const without = (entry) => jobNames().filter((other) => !isSameEntry(other, entry));
const add = (entry) => setJobNames([...without(entry), entry]);

export function showFinder(filter) {
  const all = jobNames();
  showOptionMenu(all);
  const entryFor = (name) => ({ label: optionMenu.value, name });
  offered = suggestions(filter, box.value).filter(({ name }) => !all.some((each) => isSameEntry(each, entryFor(name))));
  function offer({ name, note }) {
    function onclick() {
      clearBox();
      add(entryFor(name));
    }
    const text = [element("strong", {}, name), " ", element("span", { class: "soft" }, note)];
    return element("li", { "data-key": name }, button({ onclick }, text));
  }
  const rest = offered.length - SUGGESTED;
  show(
    byId("suggestions"),
    (box.value || !all.length) && [
      offered.length
        ? element("ul", {}, offered.slice(0, SUGGESTED).map(offer))
        : hint(`No name matches${isFiltered() ? " within the filter" : ""}.`),
      rest > 0 && hint(`${plural(rest, "more name")}. Type to narrow them.`),
    ],
  );
  show(byId("job"), chips(all));
  show(byId("finder"), chosen("pick") ? fromIds() : finderAnswer());
}

/** Offers the whole job, each of its options, and one new option as the place for the next name. */
function showOptionMenu(all) {
  const labels = [...new Set(all.map(({ label }) => label))].filter(Boolean);
  const unused = [..."ABCDEFGHIJKLMNOPQRSTUVWXYZ"].find((letter) => !labels.includes(letter));
  const item = (value, text) => element("option", { value, "data-key": value }, text);
  show(
    optionMenu,
    item("", labels.length ? "Every option" : "The job"),
    labels.map((label) => item(label, `Option ${label}`)),
    unused && item(unused, `New option ${unused}`),
  );
  byId("need-choice").hidden = labels.length > 0;
}

function chips(all) {
  function chip(entry) {
    const { label, name } = entry;
    const action = label ? `Remove ${name} from option ${label}` : `Remove ${name}`;
    return button({ "data-key": name, "aria-label": action, onclick: () => setJobNames(without(entry)) }, `${name} ×`);
  }
  const hasOptions = all.some(({ label }) => label);
  return [...Map.groupBy(all, ({ label }) => label)].map(([label, own]) => {
    const title = hasOptions && element("span", { class: "soft" }, label ? `Option ${label}` : "Every option");
    return element("div", { class: "chips", "data-key": label }, title, own.map(chip));
  });
}

/** Turns the ids in `pick`, which older links have, into names. */
function fromIds() {
  const answer = answerTo("/availability", { resource_id: chosen("pick") }, revisionOf());
  if (!answer.body)
    return [
      hint(whyNoAnswer(answer)),
      answer.error && button({ class: "boxed", onclick: () => choose({ pick: "", view: "finder" }) }, "Start again"),
    ];
  const names = answer.body.resources.map(({ id, facility }) =>
    gateway.resources.has(id) ? fullName(gateway.resources.get(id)) : `${facility}/${id}`,
  );
  choose({ pick: "", view: "finder", job: [...chosenNames("job"), ...names] });
}
