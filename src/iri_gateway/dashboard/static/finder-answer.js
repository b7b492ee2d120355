// The finder's answer: when the job can start, the longest job, the windows, and what is in their way.

import { answerTo, whyNoAnswer } from "./answers.js";
import { idIn } from "./api.js";
import { choose, chosen, detailsLink } from "./choices.js";
import { button, element, hint } from "./dom.js";
import { asStatus, facilityIn, gateway, now } from "./gateway.js";
import { entries, entry } from "./incidents.js";
import { currentJob, jobNames, setJobNames } from "./job.js";
import { sortedBy, withShowMore } from "./lists.js";
import { revisionOf } from "./revisions.js";
import { apiDuration, briefly, DAY, duration, iso, localized, MINUTE, moment, period, status } from "./words.js";

const USUAL_SEARCH = 30 * DAY;
const YEAR = 365 * DAY;
const MARGIN = 5 * MINUTE; // as in `iri-gateway longest`: time for the job to be submitted and scheduled

const chips = (texts, onPress) =>
  element(
    "div",
    { class: "chips" },
    texts.map((text) => button({ onclick: () => onPress(text) }, text)),
  );

export function finderAnswer() {
  const names = jobNames().map(({ name }) => name);
  if (!names.length) return hint("Add what a job needs, to see when it can run.");
  if (gateway.error) return element("p", {}, "Cannot tell without the gateway.");
  const typed = chosen("for").trim() || "6h";
  if (/^\d+(\.\d+)?$/.test(typed)) return askForUnit(typed);
  const job = currentJob();
  const question = {
    resource: job.shared,
    option: [...job.options].flatMap(([label, option]) => option.names.map((name) => `${label}:${name}`)),
    walltime: apiDuration(typed),
    allow_degraded: Boolean(chosen("degraded")),
  };
  const ask = (path, more) => answerTo(path, { ...question, ...more }, revisionOf(...names.map(facilityIn)));
  const verdict = ask("/availability");
  const searchEnd = verdict.body && endOfSearch(verdict.body);
  const found = verdict.body && ask("/availability/windows", { to: iso(searchEnd) });
  const waiting = [verdict, found].find((answer) => !answer.body || answer.isOutdated);
  if (waiting) return waiting.error ? errorMessage(waiting, names) : hint("Looking…");
  return [
    headline(verdict.body, job),
    element("p", { id: "longest" }, longestJob(verdict.body, job)),
    optionList(verdict.body, job),
    windows(found.body, job, searchEnd, verdict.body.next_available),
    obstacles(found.body),
  ];
}

function askForUnit(number) {
  const spellings = ["h", "min", "days", "s"].map((unit) => `${number} ${unit}`);
  return [
    element("p", {}, `${number} of what? A duration needs a unit.`),
    chips(spellings, (text) => choose({ for: text })),
  ];
}

const lengthOf = ({ from, to }) => Date.parse(to) - Date.parse(from);

/** Returns a time by which a job has ended if it starts within 30 days or at its next start, up to the API's limit. */
function endOfSearch(answer) {
  const lastStart = Math.max(now() + USUAL_SEARCH, Date.parse(answer.next_available) || 0);
  return Math.ceil(Math.min(lastStart + lengthOf(answer), now() + YEAR - DAY) / DAY) * DAY;
}

function errorMessage(answer, names) {
  const errorOf = (name) => answerTo("/availability", { resource: name }, revisionOf(facilityIn(name))).error;
  const wrong = names.find((name) => errorOf(name)?.candidates?.length);
  const replace = (name) => setJobNames(jobNames().map((each) => (each.name === wrong ? { ...each, name } : each)));
  return [
    element("p", {}, whyNoAnswer(answer).replace(/^(Parameter )?'walltime'/, "The duration")),
    wrong && [hint(`In place of ${wrong}, try:`), chips(errorOf(wrong).candidates.slice(0, 12), replace)],
  ];
}

function headline(answer, job) {
  const { ok, verdict, next_available: next, options } = answer;
  const soonest = options.filter((option) => option.next_available === next);
  const titles = soonest.map(({ label }) => job.options.get(label).title);
  const where = next && titles.length ? `, on ${titles.join(" or ")}` : "";
  const subject = `job of ${duration(lengthOf(answer))}`;
  const later = next ? `A ${subject} can start ${moment(next)}${where}.` : `No start is known for a ${subject}.`;
  const text = ok
    ? `A ${subject} can start now${where}.`
    : `${verdict === "unknown" ? "Cannot tell for now" : "Not now"}. ${later}`;
  return element("p", { class: `headline ${asStatus(verdict)}` }, text);
}

/** Describes the longest job that can start now, as `iri-gateway longest` works it out, on the best option. */
function longestJob(answer, job) {
  const lengths = (answer.options.length ? answer.options : [answer]).map(({ label, available_until: until }) => {
    const option = job.options.get(label);
    const names = [...job.shared, ...(option?.names ?? [])];
    const needed = answer.resources.filter(({ targets }) => !option || targets.some((name) => names.includes(name)));
    const limit = needed.reduce(
      (least, { max_walltime: seconds }) => Math.min(least, (seconds ?? Infinity) * 1000),
      YEAR,
    );
    const free = until ? Date.parse(until) - Date.parse(answer.from) - MARGIN : YEAR;
    return { option, length: Math.floor(Math.min(limit, free) / MINUTE) * MINUTE };
  });
  const [{ option, length }] = sortedBy(lengths, (each) => -each.length);
  if (length <= 0) return "Not even a job of one minute is known to fit now.";
  const text = length < YEAR ? duration(length) : "a year, as far as is known";
  return `Longest job that can start now: ${text}${option ? `, on ${option.title}` : ""}.`;
}

function optionList({ options }, job) {
  function line({ label, ok, verdict, next_available: next }) {
    const when = ok ? "can start now" : next ? `can start ${moment(next)}` : "no known start";
    return entry(
      label,
      status(asStatus(verdict), ok ? "yes" : verdict === "unknown" ? "unknown" : "no"),
      job.options.get(label).title,
      null,
      when,
    );
  }
  return (
    options.length > 1 && element("div", { id: "options" }, element("h3", {}, "Options"), entries(options.map(line)))
  );
}

function windows({ windows: found, reasons, notes }, job, searchEnd, next) {
  const [shown, more] = withShowMore("windows", found, 6);
  function line({ label, start, end }) {
    const goesOn = Date.parse(end) >= searchEnd;
    const size = element(
      "span",
      { class: "soft" },
      duration(Date.parse(end) - Date.parse(start), 2),
      goesOn && " or more",
    );
    const title = label && element("strong", {}, job.options.get(label).title);
    return element("li", {}, element("time", {}, period(start, !goesOn && end)), title, size);
  }
  const none = next
    ? "The job would end after that, and windows are listed for a year at most."
    : "None is long enough.";
  return element(
    "div",
    { "data-key": "windows" },
    element("h3", {}, `Windows until ${briefly(searchEnd)}`),
    found.length ? [element("ol", { class: "windows" }, shown.map(line)), more] : element("p", {}, none),
    [...new Set(reasons.map(({ message }) => message))].map((text) => element("p", {}, text)),
    notes.map(({ facility, message }) => hint(`${facility}: ${message}`)),
  );
}

/** Lists what is in the way, with one line for each incident, however many resources it blocks. */
function obstacles({ blocked_by: all }) {
  const together = Map.groupBy(all, ({ incident_uri: link, message, verdict, resource }) =>
    [link ?? [message, resource.facility], verdict].join(),
  );
  const [shown, more] = withShowMore(
    "obstacles",
    sortedBy([...together], ([, [{ start }]]) => Date.parse(start) || 0),
    6,
  );
  const line = ([key, own]) => {
    const { verdict, message, incident_uri: link, incident_name: name, start, end } = own[0];
    const names = [...new Set(own.map(({ resource }) => `${resource.facility}/${resource.name}`))];
    const rest = names.length > 3 ? ` and ${names.length - 3} more` : "";
    const title = link ? detailsLink({ incident: idIn(link) }, {}, name) : localized(message);
    const mark =
      link && Date.parse(start) > now() // the end of a forecast is not scheduled
        ? element("span", { class: `phase scheduled ${asStatus(verdict)}` }, "Scheduled")
        : status(asStatus(verdict));
    return entry(key, mark, title, names.slice(0, 3).join(", ") + rest, period(start, end));
  };
  return all.length > 0 && [element("h3", {}, "In the way"), entries(shown.map(line)), more];
}
