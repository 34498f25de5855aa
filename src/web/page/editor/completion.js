// Suggestions as you type: functions, this site's names, and each display's values.

import { $, draw, el } from "../dom.js";
import { choices, site, targets } from "../site.js";
import { placeOf, replace, text } from "./code.js";
import { formFor, functionNamed, valuesFor } from "./help.js";
import { contextAt } from "./tokens.js";

const MOST_SHOWN = 7;
const EXAMPLES = {
  when: ["daily at 08:00", "weekdays at 08:00", "sat, sun at 10:00", "first mon at 07:00", "every 10 minutes"],
  duration: ["10 seconds", "5 minutes", "1 hour"],
  offset: ["15 minutes before", "10 minutes after"],
};

const box = $("suggestions");
/** `start` and `end` are the text that a suggestion replaces. */
let offer = { items: [], active: -1, start: 0, end: 0 };

const quoted = (name, note = "") => ({ name, note, insert: JSON.stringify(name) });
const bare = (name) => ({ name, note: "", insert: name });

function forArgument(call) {
  const about = functionNamed(call.name);
  const parameter = about && formFor(about, call.index)[call.index];
  const named = (...kinds) => targets().filter(({ kind }) => kinds.length === 0 || kinds.includes(kind)).map(({ name, kind }) => quoted(name, kind));
  const values = call.index > 0 && valuesFor(call);
  if (values?.kind === "switch") return ["on", "off"].map(bare);
  if (values?.names) return values.names.map((name) => quoted(name));
  switch (parameter) {
    case "target": return named();
    case "display": case "wall": return named(parameter);
    case "hours": return site.vocabulary.hours.map((name) => quoted(name, "hours"));
    case "when": return [...EXAMPLES.when, ...site.vocabulary.calendars.map((name) => `daily at 08:00 except ${name}`)].map((each) => quoted(each));
    case "duration": case "offset": return EXAMPLES[parameter].map((each) => quoted(each));
    case "setting": return site.vocabulary.functions.filter(({ name }) => choices(site.status.displays, name)?.kind === "range").map(({ name }) => quoted(name));
    // Their descriptions list them.
    case "change": case "policy": return Array.from(about.about.matchAll(/`"(.+?)"`/g), ([, name]) => quoted(name));
    default: return [];
  }
}

const functions = () => site.vocabulary.functions.map(({ name, forms: [form] }) =>
  ({ name, note: `(${form.join(", ")})`, insert: form.length > 0 ? `${name}(` : `${name}()` }));

function suggest(isAsked) {
  const cursor = text.selectionStart;
  const { token, previous, call, isInClosedString } = contextAt(text.value, cursor);
  const isString = token?.text.startsWith('"') ?? false;
  const isWord = token !== null && /^[a-z_]/i.test(token.text);
  const beginsArgument = call && ["(", ",", "["].includes(previous?.text);
  const typed = token ? text.value.slice(token.start + isString, cursor).toLowerCase() : "";
  const isVariable = isWord && (["let", "const", "fn", "for", "."].includes(previous?.text) || text.value.includes(`let ${token.text} `));

  const candidates = !site.vocabulary || !site.status || isVariable || (token && !isString && !isWord) ? [] : [
    ...(beginsArgument ? forArgument(call).filter(({ insert }) => !isString || insert.startsWith('"')) : []),
    ...((isWord && token.kind !== "function") || (isAsked && !token && !beginsArgument) ? functions() : []),
  ];
  const starting = candidates.filter(({ name }) => name.toLowerCase().startsWith(typed));
  const containing = candidates.filter((item) => typed.length > 1 && !starting.includes(item) && item.name.toLowerCase().includes(typed));
  // A finished word, such as `on` or `else`, needs no help, and Enter after it must stay Enter.
  const isFinished = ["keyword", "constant"].includes(token?.kind) && (beginsArgument || token.kind === "keyword");
  const items = isFinished ? [] : [...starting, ...containing];
  const end = !token || (isString && !isInClosedString) ? cursor : token.end;
  show({ items, active: typed && starting.length > 0 ? 0 : -1, start: token?.start ?? cursor, end });
}

function show(next) {
  offer = next;
  const { items, active, start } = offer;
  const first = Math.max(0, active - MOST_SHOWN + 1);
  box.hidden = items.length === 0;
  draw(box, items.slice(first, first + MOST_SHOWN).map((item, index) =>
    el("div", { id: `suggestion-${first + index}`, role: "option", ariaSelected: first + index === active, onclick: () => accept(item) },
      item.name, " ", el("span", { className: "quiet" }, item.note))));
  if (box.hidden || active < 0) text.removeAttribute("aria-activedescendant");
  else text.setAttribute("aria-activedescendant", `suggestion-${active}`);
  if (box.hidden) return;
  const { left, bottom } = placeOf(Math.min(start + 1, text.selectionStart));
  box.style.setProperty("top", `${bottom + 4}px`);
  box.style.setProperty("left", `${Math.max(0, Math.min(left - 12, text.offsetWidth - box.offsetWidth))}px`);
}

const close = () => show({ ...offer, items: [] });

function accept({ insert }) {
  replace(offer.start, offer.end, insert);
  if (!insert.endsWith("(")) close();
}

text.addEventListener("input", (event) => (event.inputType?.startsWith("history") ? close() : suggest(false)));
text.addEventListener("keydown", (event) => {
  const { items, active } = offer;
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === " " && event.ctrlKey) suggest(true);
  else if (items.length === 0) return;
  else if (step) show({ ...offer, active: (Math.max(active, step < 0 ? 0 : -1) + step + items.length) % items.length });
  else if (["Enter", "Tab"].includes(event.key) && active >= 0) accept(items[active]);
  else if (event.key === "Escape") close();
  else return ["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key) ? close() : undefined;
  event.preventDefault();
});
["blur", "click"].forEach((event) => text.addEventListener(event, close));
// A press on a suggestion must leave the focus in the text.
box.onmousedown = (event) => event.preventDefault();
