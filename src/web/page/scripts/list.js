// The list of scripts, with Run and Stop.

import * as api from "../api.js";
import { $, badge, button, draw, el, explained, outcomeBadge, quiet, sentence } from "../dom.js";
import { site } from "../site.js";
import { dayFrom, timeOf } from "../time.js";
import { follow } from "./console.js";
import { startRun } from "./run-form.js";

/** With more than this, they can be searched. */
const MANY = 10;
const MOST_DELETED = 20;

/** By script name. A card outlives each refresh, so that its output and its half-typed answer do too. */
const cards = new Map();

const editLink = (name, label) => el("a", { className: "button", ariaLabel: `${label} ${name}`, href: `#edit/${encodeURIComponent(name)}` }, label);

export const refresh = api.oneAtATime(async () => {
  const [scripts, deleted] = await Promise.all([api.get("scripts"), api.get("deleted-scripts")]);
  $("find-script").hidden = scripts.length <= MANY;
  const wanted = scripts.length > MANY ? $("find-script").value.trim().toLowerCase() : "";
  const shown = scripts.filter(({ name, about }) => `${name} ${about}`.toLowerCase().includes(wanted));
  for (const script of shown) {
    const card = cards.get(script.name) ?? newCard(script.name);
    const run = site.status.runs.find((each) => each.script === script.name);
    if (run) watch(card, run.id);
    draw(card.head, head(card, script, run));
  }
  draw($("scripts-list"),
    shown.map(({ name }) => cards.get(name).node),
    shown.length === 0 && el("p", { className: "card" }, wanted ? "No script has that in its name or its comment." : "There are no scripts yet."));
  draw($("deleted-scripts"), deleted.length > 0 && [
    el("h3", {}, "Deleted"),
    el("div", { className: "card" }, deleted.slice(0, MOST_DELETED).map((name) => el("div", { key: name, className: "row spread" }, name, editLink(name, "Bring back")))),
  ]);
});

function newCard(name) {
  const [head, body] = [el("div", { className: "row" }), el("div")];
  return cards.set(name, { head, body, run: 0, node: el("article", { key: name, className: "card", ariaLabel: name }, head, body) }).get(name);
}

function watch(card, id) {
  if (id <= card.run) return;
  card.run = id;
  card.body.replaceChildren(follow(id));
}

function head(card, script, run) {
  const { name, about, triggers, loads, runnable, diagnostics, last_run: last } = script;
  const act = (action) => async () => {
    await action().catch((error) => card.body.replaceChildren(el("p", { className: "bad-text", role: "alert" }, explained(error))));
    api.changed();
  };
  const error = diagnostics.find((finding) => finding.severity === "error");
  const consequence = runnable ? "Its last good version runs until this is fixed." : "It will not run until this is fixed.";
  const [label, className, action] = run
    ? ["Stop", "stop", () => api.post(`runs/${run.id}/stop`)]
    : ["Run", "primary", () => startRun(script, (id) => watch(card, id))];
  return [
    el("div", { className: "grow" },
      el("h3", {}, name, " ", run && (run.asking ? badge("asking", "Needs an answer") : badge("running", "Running"))),
      about && el("p", {}, about),
      quiet(sentence(triggers.join(" · ") || "run by hand")),
      !loads && el("p", { className: "bad-text" }, error.line && `Line ${error.line}: `, `${error.message}. ${consequence}`),
      last && quiet(outcomeBadge(last.outcome), ` ${sentence(dayFrom(site.status.now, last.started))}, ${timeOf(last.started)}`, last.detail && `: ${last.detail}`)),
    el("div", { className: "row card-actions" },
      editLink(name, "Edit"),
      button(label, act(action), { key: "act", className, ariaLabel: `${label} ${name}`, disabled: !run && !runnable })),
  ];
}

$("find-script").oninput = api.changed;
