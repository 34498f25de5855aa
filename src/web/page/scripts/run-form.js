// What comes before a run: its arguments, and a warning if it would switch screens off.

import * as api from "../api.js";
import { el, list, sentence } from "../dom.js";
import { openForm } from "../sheet.js";
import { site, targets } from "../site.js";

/** `follow` is given the run's ID. */
export async function startRun({ name, about, arguments: fields, switches_off: off }, follow) {
  const start = async (given) => {
    const query = new URLSearchParams([["attended", true], ...given.map((pair) => ["arg", pair.join("=")])]);
    follow((await api.post(`${api.scriptPath(name)}/run?${query}`)).id);
  };
  if (fields.length === 0 && !off) return start([]);

  const act = (form) => {
    const inputs = [...form.querySelectorAll("input")];
    const typed = inputs.map((input) => (input.type === "checkbox" ? `${input.checked}` : input.value));
    // What is left as it was keeps following the script.
    return start(fields.flatMap(({ name: key, fallback }, index) => (typed[index] === `${fallback ?? ""}` ? [] : [[key, typed[index]]])));
  };
  const victims = () => (off.length > 1 && off.length === site.status.displays.length ? "every screen" : list(off));
  const content = () => [
    about && el("p", {}, about),
    off && el("p", { className: "card warning" }, el("strong", {}, off.length ? `This can switch off ${victims()}.` : "This can switch screens off.")),
    fields.map(field),
  ];
  openForm(`Run ${name}`, content, { label: off ? "Run anyway" : "Run", act });
}

function field({ name, fallback, note }, index) {
  const words = el("span", {}, sentence(name.replaceAll("_", " ")), note && el("span", { className: "quiet note" }, sentence(note)));
  if (typeof fallback === "boolean") return el("label", { className: "inline" }, el("input", { type: "checkbox", checked: fallback }), words);
  if (typeof fallback === "number") return el("label", {}, words, el("input", { type: "number", step: "any", required: true, value: fallback }));
  const kind = name === "wall" ? "wall" : null;
  const isName = kind || /^(display|screen|panel|target|group)s?$/.test(name) || targets().some((target) => target.name === fallback);
  const names = isName ? targets().filter((target) => !kind || target.kind === kind) : [];
  return el("label", {}, words,
    el("input", { value: fallback ?? "", list: `names-${index}`, autocapitalize: "off" }),
    el("datalist", { id: `names-${index}` }, names.map((target) => el("option", { value: target.name }))));
}
