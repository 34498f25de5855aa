// Signing in, moving between views, and keeping the open view fresh.

import * as api from "./api.js";
import { $, dayOf, draw, el, sentence, timeOf } from "./dom.js";
import * as editor from "./editor.js";
import * as historyView from "./history.js";
import * as overview from "./overview.js";
import * as scripts from "./scripts.js";

const REFRESH_MS = 2000;
const VIEWS = { displays: overview, scripts, history: historyView, editor, "sign-in": {} };

let view;
let shownHash;

function show(name) {
  const isMove = view !== undefined && view !== name;
  view = name;
  for (const each of Object.keys(VIEWS)) $(`${each}-view`).hidden = each !== name;
  document.querySelector("nav").hidden = name === "sign-in";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name === "editor" ? "scripts" : name}` ? "page" : null;
  }
  if (isMove) $(`${name}-view`).querySelector("h2").focus();
}

function route() {
  if (location.hash.startsWith("#token=")) {
    api.keepToken(location.hash);
    history.replaceState(null, "", "#displays");
  }
  if (!api.hasToken()) return show("sign-in");
  // Signing in again comes back to the same address, and must not lose an edit.
  const isNewPlace = location.hash !== shownHash;
  if (isNewPlace && !editor.mayLeave()) return history.replaceState(null, "", shownHash);
  shownHash = location.hash;
  const [name, script] = location.hash.slice(1).split("/");
  const isEditing = name === "edit" || name === "new";
  if (isEditing && isNewPlace) editor.open(script && decodeURIComponent(script));
  show(isEditing ? "editor" : ["scripts", "history"].includes(name) ? name : "displays");
  refresh();
}

async function refresh() {
  if (view === "sign-in") return;
  try {
    const status = await api.get("status");
    drawFrame(status);
    await VIEWS[view].refresh?.(status);
    $("offline").hidden = true;
  } catch (error) {
    const isRefused = error.status === 401 || error.status === 403;
    $("offline").hidden = isRefused;
    if (!isRefused) return;
    api.forgetToken();
    $("sign-in-error").textContent = error.status === 401 ? "That token is not this site's." : sentence(error.message);
    show("sign-in");
  }
}

function drawFrame({ site, simulated, now, timezone, notices, runs }) {
  document.title = `${site}${simulated ? " (simulated)" : ""} · wallscript`;
  $("site").textContent = site;
  $("simulated").hidden = !simulated;
  $("clock").textContent = `${dayOf(now)}, ${timeOf(now)}`;
  $("clock").title = `The time at the site (${timezone ?? "its computer's zone"})`;
  const asking = view === "scripts" ? [] : runs.filter((run) => run.asking && run.script.endsWith("rhai")).map((run) => run.script);
  draw($("notices"), { notices, asking }, () => [
    notices.map(({ severity, file, line, message, help }) =>
      el("div", { className: `card ${severity}` },
        el("strong", {}, file && `${file}, line ${line}: `, message),
        help && el("p", {}, sentence(help)))),
    asking.map((script) => el("div", { className: "card warning" }, el("a", { href: "#scripts", key: script }, `${script} is waiting for an answer`))),
  ]);
}

async function keepFresh() {
  if (!document.hidden) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
}

$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  api.keepToken($("token").value);
  $("token").value = "";
  route();
};
addEventListener("hashchange", route);
addEventListener("changed", refresh);
route();
setTimeout(keepFresh, REFRESH_MS);
