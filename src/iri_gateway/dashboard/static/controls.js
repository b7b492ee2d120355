// The page's own fields and dialogs, kept in step with the URL.

import { choose, chosen, hasDetails, leaveDetails, NO_DETAILS } from "./choices.js";
import { byId, show } from "./dom.js";
import { token, useToken } from "./token.js";

const fields = [...document.querySelectorAll("[data-choice]")];
const dialog = byId("details");
let shownDetails = "";

for (const field of fields) {
  field.addEventListener("input", () =>
    choose({ [field.name]: field.type === "checkbox" && !field.checked ? "" : field.value }),
  );
}
document.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.matches("input, select")) return;
  event.preventDefault();
  byId("search").focus();
});

for (const each of document.querySelectorAll("dialog")) {
  each.querySelector(".close").addEventListener("click", () => each.close());
  each.addEventListener("mousedown", (event) => event.detail < 2 && isOnBackdrop(each, event) && each.close());
}

/** A press on the dialog's own scrollbar has the same target as one on its backdrop, so this goes by position. */
function isOnBackdrop(modal, { target, clientX: x, clientY: y }) {
  const { left, right, top, bottom } = modal.getBoundingClientRect();
  return target === modal && (x < left || x > right || y < top || y > bottom);
}

// A double click counts once: its second click would land on whatever the first one put there.
document.addEventListener(
  "click",
  (event) => {
    if (event.detail < 2 || !event.target.closest("a, button") || event.target.closest(".toolbar")) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);
dialog.addEventListener("close", () => hasDetails() && !dialog.open && leaveDetails());

byId("token-button").addEventListener("click", () => byId("token").showModal());
byId("token-form").addEventListener("submit", () => switchTo(byId("token-text").value.trim()));
byId("token-forget").addEventListener("click", () => switchTo(""));
byId("token-forget").hidden = !token;

function switchTo(text) {
  try {
    useToken(text);
  } catch {
    show(byId("token-error"), "This browser does not let the page keep a token.");
  }
}

export function showFields() {
  document.documentElement.dataset.theme = chosen("theme");
  for (const field of fields) {
    const value = chosen(field.name);
    // A URL may hold a list of statuses, or a time zone, that is not in the menu.
    if (["status", "tz"].includes(field.name) && ![...field.options].some((option) => option.value === value))
      field.append(new Option(value));
    if (field.type === "checkbox") field.checked = Boolean(value);
    else if (field.value !== value) field.value = value;
  }
}

/** Opens or closes the dialog only when the URL asks for other details, since closing it takes a step back. */
export function showDetails(draw) {
  const asked = hasDetails() ? Object.keys(NO_DETAILS).map(chosen).join("\n") : "";
  show(byId("details-body"), asked && draw());
  if (asked === shownDetails) return;
  shownDetails = asked;
  if (!asked) return dialog.close();
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
  byId("details-heading").focus();
}
