// "My resources": what the reader has pinned, and the ways to follow it elsewhere.

import { answerTo, whyNoAnswer } from "./answers.js";
import { apiUrl, ClientError } from "./api.js";
import { chosen, chosenNames, link } from "./choices.js";
import { button, byId, element, hint, show } from "./dom.js";
import { facilityIn, gateway, STATUSES, statusOf } from "./gateway.js";
import { sortedBy, withShowMore } from "./lists.js";
import { pinButton } from "./pins.js";
import { revisionOf } from "./revisions.js";
import { row, soonOf, titleOf, urgency } from "./rows.js";
import { token } from "./token.js";
import { plural, status } from "./words.js";

const FIRST_PINS = 10;
const MEMBERS_IN_ALL = 8;

/** Draws the panel. During a search it goes below the results, which it would otherwise push off the screen. */
export function showMyResources() {
  const [panel, parent] = [byId("mine-panel"), byId(chosen("q") ? "status-view" : "first-screen")];
  if (panel.parentElement !== parent) parent.append(panel);
  show(byId("mine"), myResources());
}

function myResources() {
  const names = chosenNames("mine");
  if (!names.length)
    return hint("Press ☆ beside a resource, a group, a site or a facility to keep it here. Then bookmark the page.");
  const [shown, more] = withShowMore("mine", sortedBy(names, rankOf), FIRST_PINS);
  const room = Math.max(Math.floor(MEMBERS_IN_ALL / shown.length), 2);
  // Leave out refused names, since one of them would make the calendar, feed, badge and command fail.
  const usable = names.filter((name) => !(answerFor(name).error instanceof ClientError));
  const refused = names.filter((name) => !usable.includes(name));
  return [shown.map((name) => pinned(name, room)), more, usable.length > 0 && subscriptions(usable, refused)];
}

/** Asks the gateway what a name means, and for its verdict. */
const answerFor = (name) => answerTo("/availability", { resource: name }, revisionOf(facilityIn(name)));

/** Ranks a name that the gateway refuses first, and then the worst verdict. Those still loading keep their place. */
function rankOf(name) {
  const { body, error } = answerFor(name);
  if (error) return error instanceof ClientError ? -1 : STATUSES.indexOf("unknown");
  return STATUSES.indexOf(body ? statusOf(body) : "up");
}

function pinned(name, room) {
  const answer = answerFor(name);
  const resources = (answer.body?.resources ?? []).map(({ id }) => gateway.resources.get(id)).filter(Boolean);
  const frame = (...children) => element("div", { class: "pinned", "data-key": name }, children);
  if (resources.length === 1 && answer.body.resources.length === 1 && !answer.body.reasons.length) {
    const [resource] = resources;
    return frame(
      element("ul", {}, row(resource, { title: titleOf(resource), pin: pinButton(name), place: resource.facility })),
    );
  }
  const gone = answer.body?.resources.length - resources.length;
  const notes = answer.body ? answer.body.reasons.map(({ message }) => message) : [whyNoAnswer(answer)];
  if (gone) notes.push(`Its facility no longer lists ${plural(gone, "resource")} of it.`);
  const notable = resources.filter((resource) => resource.reason || soonOf(resource).length).length;
  const first = resources.length <= room ? room : Math.min(notable, room);
  const [shown, more] = withShowMore(`mine ${name}`, sortedBy(resources, urgency), first, {
    noun: first ? "" : "resources",
  });
  return frame(
    element(
      "div",
      { class: "row" },
      pinButton(name),
      element("strong", { class: "name" }, name),
      status(answer.body && !answer.isOutdated ? statusOf(answer.body) : "unknown"),
      notes.length > 0 && hint(notes.join(" ")),
    ),
    shown.length > 0 &&
      element(
        "ul",
        { class: "members" },
        shown.map((resource) => row(resource, { pin: null })),
      ),
    more,
  );
}

function subscriptions(names, refused) {
  const address = (path) => apiUrl(path, { resource: names });
  const options = [
    "--url",
    document.baseURI.replace(/\/$/, ""),
    ...(names.some((name) => name.startsWith("-")) ? ["--"] : []),
  ];
  return element(
    "details",
    { class: "ways" },
    element("summary", {}, "Calendar, feed, badge and command"),
    refused.length > 0 && hint(`These leave out ${refused.join(", ")}.`),
    copyable("Calendar", address("/calendar.ics")),
    copyable("Feed", address("/feed.atom")),
    copyable("Badge", address("/badge.svg")),
    copyable("Command", ["iri-gateway", "available", ...options, ...names].map(quoted).join(" ")),
    token &&
      hint(
        "None of these holds your token. For a restricted facility, send it as a bearer token, or set IRI_GATEWAY_TOKEN.",
      ),
    element("p", {}, link({ view: "finder", job: names, option: "" }, { class: "action" }, "Find a window for these")),
  );
}

/**
 * Quotes a word for sh, and also for fish and csh, which read a backslash and a "!" even between single quotes.
 * No name has a control character, and a pasted one could act as a key.
 */
function quoted(word) {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replace(/\p{Cc}/gu, " ").replace(/['\\!]/g, "'\\$&'")}'`;
}

function copyable(label, text) {
  return element(
    "div",
    { class: "copyable" },
    element("label", {}, label, element("input", { readonly: "", value: text })),
    button({ class: "boxed", "aria-label": `Copy the ${label.toLowerCase()}`, onclick: copy }, "Copy"),
  );
}

async function copy({ currentTarget: pressed }) {
  const field = pressed.parentElement.querySelector("input");
  field.select();
  // Over plain HTTP there is no navigator.clipboard.
  const isCopied = await (navigator.clipboard?.writeText(field.value) ?? Promise.reject()).then(
    () => true,
    () => document.execCommand("copy"),
  );
  if (isCopied) pressed.textContent = "Copied";
}
