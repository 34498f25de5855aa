// The one dialog, and the one message that follows an action.

import * as api from "./api.js";
import { $, button, draw, el, explained } from "./dom.js";

let build;

/** `content` is called again at each redraw, so the sheet follows the site. */
export function openSheet(title, content) {
  build = content;
  $("sheet-title").textContent = title;
  $("sheet-body").replaceChildren();
  if (!$("sheet").open) $("sheet").showModal();
  redrawSheet();
  ($("sheet-body").querySelector("[autofocus]") ?? $("sheet-title")).focus();
}

export const redrawSheet = () => $("sheet").open && draw($("sheet-body"), build());
export const closeSheet = () => $("sheet").close();

export const errorLine = (error) => el("p", { className: "bad-text", role: "alert" }, error && explained(error));

/** A sheet with one button that acts. It closes once `act` has succeeded, and otherwise says why not. */
export function openForm(title, content, { label, className = "primary", isReady = () => true, act }) {
  let [error, isBusy] = [null, false];
  async function onsubmit(event) {
    event.preventDefault();
    if (isBusy || !isReady()) return;
    [error, isBusy] = [null, true];
    try {
      await act(event.target);
      if (build === form) closeSheet();
    } catch (refusal) {
      error = refusal;
    }
    isBusy = false;
    api.changed();
    redrawSheet();
  }
  const form = () => el("form", { onsubmit },
    content(),
    errorLine(error),
    el("div", { className: "row actions" }, button("Cancel", closeSheet), el("button", { className, disabled: !isReady() }, label)));
  openSheet(title, form);
}

/** It stays until it is dismissed, or the view changes. */
export function toast(text, { undo, isBad = false } = {}) {
  draw($("toast"), text && el("div", { className: `toast ${isBad ? "bad" : ""}` },
    el("p", {}, text),
    undo && button("Undo", () => attempt(undo, "Undone.")),
    button("✕", () => toast(null), { ariaLabel: "Dismiss" })));
}

/** For a button that has no other place to say how it went. */
export async function attempt(action, success = null) {
  try {
    await action();
    toast(success);
  } catch (error) {
    toast(explained(error), { isBad: true });
  }
  api.changed();
}

$("sheet-close").onclick = closeSheet;
$("sheet").onpointerdown = (event) => event.target === $("sheet") && closeSheet();
