// The stars that put a resource, a group, a site or a facility among "My resources".

import { get } from "./api.js";
import { choose, chosenNames } from "./choices.js";
import { button } from "./dom.js";
import { fullName, gateway } from "./gateway.js";
import { isSame } from "./words.js";

const isPinned = (name) => chosenNames("mine").some((pin) => isSame(pin, name));
const pin = (names) => choose({ mine: [...chosenNames("mine"), ...names.filter((name) => !isPinned(name))] });
const unpin = (names) =>
  choose({ mine: chosenNames("mine").filter((pin) => !names.some((name) => isSame(pin, name))) });

function star(label, isOn, onclick) {
  return button({
    class: "pin",
    "aria-label": `Pin ${label}`,
    title: isOn ? "Unpin" : "Pin",
    "aria-pressed": `${isOn}`,
    onclick,
  });
}

export function pinButton(name) {
  return star(name, isPinned(name), () => (isPinned(name) ? unpin([name]) : pin([name])));
}

/** Makes a group's or site's star. If its name means something else to the gateway, it pins the members instead. */
export function placePinButton(name, members) {
  const names = members.filter((resource) => !resource.out_of_service).map(fullName);
  if (!names.length) return null;
  if (isPinned(name)) return star(name, true, () => unpin([name]));
  if (names.every(isPinned)) return star(name, true, () => unpin(names));
  return star(name, false, async () => {
    const answer = await get("/availability", { resource: name }).catch(() => null);
    const meant = answer?.resources
      .map(({ id }) => gateway.resources.get(id))
      .filter(Boolean)
      .map(fullName);
    pin(meant?.length === names.length && meant.every((each) => names.includes(each)) ? [name] : names);
  });
}
