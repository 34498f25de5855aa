// Renaming and deleting a script.

import * as api from "../api.js";
import { el } from "../dom.js";
import { openForm, toast } from "../sheet.js";

export const asFileName = (typed) => `${typed.trim().replace(/\.rhai$/i, "")}.rhai`;

/** `onRenamed` is given the new name. */
export function openRename(name, onRenamed) {
  const field = () => el("label", {}, "New name",
    el("input", { value: name.replace(/\.rhai$/i, ""), required: true, autofocus: true, autocapitalize: "off", spellcheck: false }));
  async function act(form) {
    const renamed = asFileName(form.querySelector("input").value);
    await api.send("POST", `${api.scriptPath(name)}/rename`, renamed);
    onRenamed(renamed);
  }
  openForm(`Rename ${name}`, () => [field(), el("p", { className: "quiet" }, "A button panel that starts this script will need the new name too.")], { label: "Rename", act });
}

export function openDelete({ name, version, text }, onDeleted) {
  async function act() {
    await api.send("DELETE", api.scriptPath(name), undefined, { "if-match": version });
    onDeleted();
    const undo = () => api.send("PUT", api.scriptPath(name), text, { "if-none-match": "*" });
    // Moving to another view clears the message, so it comes after.
    addEventListener("hashchange", () => toast(`${name} is deleted.`, { undo }), { once: true });
    location.hash = "#scripts";
  }
  const words = () => el("p", {}, "It will not run again. It stays at the end of the list of scripts, from where it can be brought back.");
  openForm(`Delete ${name}?`, words, { label: "Delete", className: "danger", act });
}
