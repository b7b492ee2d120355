// The finder: name resources and a duration, and see when a job can run on all of them, or on any.

import { answerTo, excuse } from "./answers.js";
import { idIn } from "./api.js";
import { choose, chosen, chosenNames, detailsLink } from "./choices.js";
import { button, byId, element, redraw, remark, show } from "./dom.js";
import { isFiltered } from "./filter.js";
import { asStatus, facilityIn, fullName, gateway, now } from "./gateway.js";
import { entries, entry } from "./incidents.js";
import { capped, ranked } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { suggestions } from "./suggestions.js";
import { DAY, HOUR, isSame, length, localized, moment, period, plural, status } from "./words.js";

const SUGGESTED = 8;
const SEARCHED = 30 * DAY; // by /availability/windows
const MOST_ALTERNATIVES = 20; // each is a request

const box = byId("job-name");
let offered = [];

box.addEventListener("input", redraw);
byId("finder-names").addEventListener("keydown", (event) => {
  const stops = [box, ...byId("suggestions").querySelectorAll("button")];
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step || !stops.includes(event.target)) return;
  event.preventDefault();
  stops[stops.indexOf(event.target) + step]?.focus();
});
byId("finder-names").addEventListener("submit", () => {
  // A whole name goes to the gateway as it is, which knows more spellings than are offered.
  const typed = box.value.trim();
  const isWhole = typed.includes("/") || gateway.facilities.has(typed.toLowerCase());
  if (typed) add(isWhole ? typed : (offered[0]?.name ?? typed));
});

function add(name, insteadOf) {
  choose({ job: [...chosenNames("job").filter((other) => other !== insteadOf && !isSame(other, name)), name] });
  box.value = "";
  box.focus();
}

export function showFinder(filter) {
  const names = chosenNames("job");
  offered = suggestions(filter, box.value).filter(({ name }) => !names.some((other) => isSame(other, name)));
  const offer = ({ name, note }) =>
    element(
      "li",
      { "data-key": name },
      button({ onclick: () => add(name) }, element("strong", {}, name), " ", element("span", { class: "soft" }, note)),
    );
  const rest = offered.length - SUGGESTED;
  show(
    byId("suggestions"),
    (box.value || !names.length) && [
      offered.length
        ? element("ul", {}, offered.slice(0, SUGGESTED).map(offer))
        : remark(`No name matches${isFiltered() ? " within the filter" : ""}.`),
      rest > 0 && remark(`${plural(rest, "more name")}. Type to narrow them.`),
    ],
  );
  const chip = (name) =>
    button(
      {
        "data-key": name,
        "aria-label": `Remove ${name}`,
        onclick: () => choose({ job: names.filter((other) => other !== name) }),
      },
      `${name} ×`,
    );
  show(byId("job"), names.map(chip));
  show(byId("finder"), chosen("pick") ? fromIds() : result(names));
}

/** Older links have ids in `pick`. They become names. */
function fromIds() {
  const answer = answerTo("/availability", { resource_id: chosen("pick") }, revisionOf());
  if (!answer.body)
    return [
      remark(excuse(answer)),
      answer.error && button({ class: "boxed", onclick: () => choose({ pick: "", view: "finder" }) }, "Start again"),
    ];
  const names = answer.body.resources.map(({ id, facility }) =>
    gateway.resources.has(id) ? fullName(gateway.resources.get(id)) : `${facility}/${id}`,
  );
  choose({ pick: "", view: "finder", job: [...chosenNames("job"), ...names] });
}

function result(names) {
  if (!names.length) return remark("Add what a job needs, to see when it can run.");
  if (gateway.trouble) return element("p", {}, "Cannot tell without the gateway.");
  const needsAny = chosen("need") === "any";
  if (needsAny && names.length > MOST_ALTERNATIVES)
    return element("p", {}, `Choose among ${MOST_ALTERNATIVES} names at most.`);
  const question = { duration: chosen("for").trim() || "6h", allow_degraded: Boolean(chosen("degraded")) };
  const ask = (path, resource, more) =>
    answerTo(path, { resource, ...question, ...more }, revisionOf(...resource.map(facilityIn)));
  const verdict = ask("/availability", names, { need: needsAny && "any" });
  const choices = (needsAny ? names.map((name) => [name]) : [names]).map((some) => ({
    name: needsAny && some[0],
    ...ask("/availability/windows", some),
  }));
  const waiting = [verdict, ...choices].find((answer) => !answer.body || answer.isOutdated);
  if (waiting) return waiting.error ? refusal(waiting, names) : remark("Looking…");
  return [headline(verdict.body, needsAny), windows(choices), obstacles(choices)];
}

function refusal(answer, names) {
  const wrong = names.find(
    (name) => answerTo("/availability", { resource: name }, revisionOf(facilityIn(name))).error?.candidates?.length,
  );
  const candidates = wrong ? (answer.error.candidates ?? []).slice(0, 12) : [];
  return [
    element("p", {}, excuse(answer)),
    candidates.length > 0 && [
      remark(`In place of ${wrong}, try:`),
      element(
        "div",
        { class: "chips" },
        candidates.map((name) => button({ onclick: () => add(name, wrong) }, name)),
      ),
    ],
  ];
}

function headline({ ok, verdict, next_available: next, targets }, needsAny) {
  const soonest = targets.filter((target) => target.next_available === next).map((target) => target.resource);
  const where = needsAny && next ? `, on ${soonest.join(" or ")}` : "";
  const later = next ? `It can start ${moment(next)}${where}.` : "No start is known.";
  const text = ok
    ? `It can start now${where}.`
    : `${verdict === "unknown" ? "Cannot tell for now" : "Not now"}. ${later}`;
  return element("p", { class: `headline ${asStatus(verdict)}` }, text);
}

function windows(choices) {
  const found = choices.flatMap(({ name, body }) => body.windows.map((window) => ({ name, ...window })));
  const [shown, more] = capped(
    "windows",
    ranked(found, ({ start }) => Math.max(Date.parse(start), now())),
    6,
  );
  function line({ name, start, end }) {
    const goesOn = Date.parse(end) > now() + SEARCHED - HOUR;
    const size = element("span", { class: "soft" }, length(Date.parse(end) - Date.parse(start)), goesOn && " or more");
    return element(
      "li",
      {},
      element("time", {}, period(start, !goesOn && end)),
      name && element("strong", {}, name),
      size,
    );
  }
  const said = (field, say) => [...new Set(choices.flatMap(({ body }) => body[field].map(say)))];
  return [
    element("h3", {}, "Windows in the next 30 days"),
    found.length
      ? [element("ol", { class: "windows" }, shown.map(line)), more]
      : element("p", {}, "None is long enough."),
    said("reasons", ({ message }) => message).map((text) => element("p", {}, text)),
    said("notes", ({ facility, message }) => `${facility}: ${message}`).map((text) => remark(text)),
  ];
}

/** One line for each incident, however many resources it blocks. */
function obstacles(choices) {
  const all = choices.flatMap(({ body }) => body.blocked_by);
  const together = Map.groupBy(all, ({ incident_uri: link, code, verdict, resource }) =>
    [link ?? [code, resource.facility], verdict].join(),
  );
  const [shown, more] = capped(
    "obstacles",
    ranked([...together], ([, [{ start }]]) => Date.parse(start) || 0),
    6,
  );
  const line = ([key, own]) => {
    const { verdict, message, incident_uri: link, incident_name: name, start, end } = own[0];
    const names = [...new Set(own.map(({ resource }) => `${resource.facility}/${resource.name}`))];
    const rest = names.length > 3 ? ` and ${names.length - 3} more` : "";
    const title = link ? detailsLink({ incident: idIn(link) }, {}, name) : localized(message);
    const mark =
      Date.parse(start) > now()
        ? element("span", { class: `phase scheduled ${asStatus(verdict)}` }, "Scheduled")
        : status(asStatus(verdict));
    return entry(key, mark, title, names.slice(0, 3).join(", ") + rest, period(start, end));
  };
  return all.length > 0 && [element("h3", {}, "In the way"), entries(shown.map(line)), more];
}
