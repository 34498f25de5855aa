// Help for the call at the cursor, and the list of all functions.

import { $, draw, el, groupBy, list } from "../dom.js";
import { openSheet, redrawSheet } from "../sheet.js";
import { choices, displaysOf, site } from "../site.js";
import { text } from "./code.js";
import { contextAt } from "./tokens.js";

export const functionNamed = (name) => site.vocabulary?.functions.find((each) => each.name === name.replace("colour", "color"));

/** The parameters' names, in the first form that has that many. */
export const formFor = ({ forms }, index) => forms.find((form) => form.length > index) ?? forms[0];

/** What the call's setting takes on its displays or, if they are computed, on any. */
export function valuesFor({ name, targets }) {
  const named = displaysOf(targets);
  const displays = named.length > 0 ? named : site.status.displays;
  return choices(displays, name.replace("colour", "color"));
}

const withCode = (about) => about.split("`").map((part, index) => (index % 2 ? el("code", {}, part) : part));

export function drawCallHelp() {
  const { token, call } = contextAt(text.value, text.selectionStart);
  const isOnName = token?.kind === "function" && functionNamed(token.text);
  const about = isOnName || (call && functionNamed(call.name));
  if (!about || !site.status) return draw($("call-help"));
  const index = isOnName ? -1 : call.index;
  const values = index > 0 && valuesFor(call);
  const range = values && { switch: "on or off", names: list(values.names ?? [], 12), range: `${values.least} to ${values.most}` }[values.kind];
  const parameters = formFor(about, index).map((name, at) => [at > 0 && ", ", at === index ? el("mark", {}, name) : name]);
  draw($("call-help"),
    el("code", {}, el("strong", {}, about.name), "(", parameters, ")"),
    el("p", {}, withCode(about.about), range && ` Here it takes ${range}.`));
}

export function openFunctions() {
  let wanted = "";
  const oninput = ({ target }) => {
    wanted = target.value.trim().toLowerCase();
    redrawSheet();
  };
  const entry = ({ name, forms, about, example }) => el("details", { key: name },
    el("summary", {}, el("code", {}, `${name}(${forms[0].join(", ")})`)),
    el("p", {}, withCode(about)),
    el("pre", { className: "output wrapped" }, example));
  openSheet("Functions", () => {
    const found = (site.vocabulary?.functions ?? []).filter(({ name, about }) => `${name} ${about}`.toLowerCase().includes(wanted));
    return el("div", { className: "reference" },
      el("input", { type: "search", ariaLabel: "Find a function", placeholder: "Find a function", oninput }),
      groupBy(found, (each) => each.group).map(([group, members]) => [el("h3", {}, group), members.map(entry)]));
  });
}

["input", "keyup", "click"].forEach((event) => text.addEventListener(event, drawCallHelp));
document.addEventListener("selectionchange", () => document.activeElement === text && drawCallHelp());
