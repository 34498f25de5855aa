// The list of scripts, with Run and Stop.

import * as api from "./api.js";
import { follow } from "./console.js";
import { $, badge, dayOf, draw, el, outcomeBadge, sentence, timeOf } from "./dom.js";

/** By script name. A card outlives each refresh, so that its output and its half-typed answer do too. */
const cards = new Map();

export async function refresh({ runs }) {
  const scripts = await api.get("scripts");
  const names = scripts.map((script) => script.name);
  for (const script of scripts) {
    const card = cards.get(script.name) ?? newCard(script.name);
    const run = runs.find((each) => each.script === script.name);
    if (run) watch(card, run.id);
    draw(card.head, { script, run }, () => head(card, script, run));
  }
  draw($("scripts-list"), names, () => (names.length ? names.map((name) => cards.get(name).node) : el("p", { className: "card" }, "There are no scripts yet.")));
}

function newCard(name) {
  const [head, body] = [el("div", { className: "row" }), el("div")];
  return cards.set(name, { head, body, run: 0, node: el("article", { className: "card", ariaLabel: name }, head, body) }).get(name);
}

function watch(card, id) {
  if (id <= card.run) return;
  card.run = id;
  card.body.replaceChildren(follow(id));
}

function head(card, { name, triggers, loads, runnable, diagnostics, last_run: last }, run) {
  const act = (path) => async () => {
    try {
      watch(card, (await api.post(path)).id);
    } catch (error) {
      card.body.replaceChildren(el("p", { className: "bad-text", role: "alert" }, sentence(error.message)));
    }
    dispatchEvent(new Event("changed"));
  };
  const error = diagnostics.find((finding) => finding.severity === "error");
  const consequence = runnable ? "Its last good version runs until this is fixed." : "It will not run until this is fixed.";
  const about = el("div", { className: "grow" },
    el("h3", {}, name, " ", run && (run.asking ? badge("asking", "Needs an answer") : badge("running", "Running"))),
    el("p", { className: "quiet" }, sentence(triggers.join(" · ") || "run by hand")),
    !loads && el("p", { className: "bad-text" }, error.line && `Line ${error.line}: `, `${error.message}. ${consequence}`),
    last && el("p", { className: "quiet" }, outcomeBadge(last.outcome), ` ${dayOf(last.started)}, ${timeOf(last.started)}`, last.detail && `: ${last.detail}`));
  const button = run
    ? el("button", { key: "act", className: "stop", ariaLabel: `Stop ${name}`, onclick: act(`runs/${run.id}/stop`) }, "Stop")
    : el("button", { key: "act", className: "primary", ariaLabel: `Run ${name}`, disabled: !runnable, onclick: act(`${api.scriptPath(name)}/run?attended=true`) }, "Run");
  const edit = el("a", { key: "edit", className: "button", ariaLabel: `Edit ${name}`, href: `#edit/${encodeURIComponent(name)}` }, "Edit");
  return [about, el("div", { className: "row" }, edit, button)];
}
