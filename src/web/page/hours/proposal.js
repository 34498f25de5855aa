// Every change to the hours goes this way: choose, read what will happen, confirm, and be offered Undo.

import * as api from "../api.js";
import { el, explained, list, sentence } from "../dom.js";
import { errorLine, openForm, redrawSheet, toast } from "../sheet.js";
import { site } from "../site.js";
import { dayFrom, spansOf, whenFrom } from "../time.js";

const MOST_LISTED = 4;

/** `controls` is given a function that proposes a change, or none with null. `first` is proposed at once. */
export function openProposal(title, label, controls, first = null) {
  let [change, preview, error] = [null, null, null];
  const fetchPreview = api.oneAtATime(async () => {
    const asked = change;
    const answer = asked && await Promise.all([api.postJson("hours/preview", asked), api.get("scripts")])
      .then(([effects, scripts]) => [{ ...effects, scripts }, null], (refusal) => [null, refusal]);
    if (asked === change) [preview, error] = answer ?? [null, null];
    redrawSheet();
  });
  function propose(next) {
    [change, preview, error] = [next, null, null];
    redrawSheet();
    fetchPreview();
  }
  async function act() {
    const { edit: { before, after }, days } = preview;
    await api.postJson("hours", { kind: "lines", before, after });
    const undo = () => api.postJson("hours", { kind: "lines", before: after, after: before });
    toast(days.length === 1 ? `${dayWords(days[0])}.` : "The hours are changed.", { undo });
  }
  const isChange = () => preview !== null && JSON.stringify(preview.edit.before) !== JSON.stringify(preview.edit.after);
  const content = () => [
    controls(propose),
    el("div", { className: "effects", ariaLive: "polite" },
      preview && [el("h3", {}, "What will happen"), el("ul", {}, (isChange() ? effects(preview) : ["Nothing changes."]).map((line) => el("li", {}, line)))],
      preview?.warnings.map((warning) => el("p", { className: "warn-text" }, explained(warning))),
      error && errorLine(error)),
  ];
  openForm(title, content, { label, isReady: isChange, act });
  if (first) propose(first);
}

const dayWords = ({ name, date, after }) => `${sentence(dayFrom(site.status.now, date))}, ${name} is ${after.length ? "open " : ""}${spansOf(after)}`;

function effects({ days, at_once: atOnce, added, removed, scripts }) {
  const named = (name) => `${name}${scripts.find((script) => script.name === name)?.switches_off ? ", which switches screens off," : ""}`;
  const firstFew = (lines, more) => [...lines.slice(0, MOST_LISTED), ...(lines.length > MOST_LISTED ? [more] : [])];
  const runs = [...added.map((run) => [run, "will run"]), ...removed.map((run) => [run, "will not run"])].sort(([a], [b]) => Date.parse(a.at) - Date.parse(b.at));
  const held = site.status.displays.filter((display) => display.held_by).map((display) => display.name);
  const lines = [
    ...atOnce.map((name) => el("strong", {}, `${named(name)} runs straight away.`)),
    ...(atOnce.length && held.length ? [`A hold keeps ${list(held)} unchanged until it is released.`] : []),
    ...firstFew(days.map((day) => `${dayWords(day)}, in place of ${day.before.length ? "" : "being "}${spansOf(day.before)}.`), "Later days change too."),
    ...firstFew(runs.map(([run, verb]) => `${verb === "will run" ? named(run.script) : run.script} ${verb} ${whenFrom(site.status.now, run.at)}.`), "Later runs change too."),
  ];
  if (lines.length === 0) return ["No day in the coming year changes."];
  return atOnce.length + runs.length > 0 ? lines : [...lines, "No script runs at another time because of this."];
}
