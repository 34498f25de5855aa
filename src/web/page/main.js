// Signing in, moving between views, and keeping the open view fresh.

import * as api from "./api.js";
import { drawBanners } from "./banners.js";
import * as overview from "./displays/overview.js";
import * as timeline from "./displays/timeline.js";
import { $, explained } from "./dom.js";
import * as editor from "./editor/editor.js";
import * as historyView from "./history.js";
import * as calendar from "./hours/calendar.js";
import * as scripts from "./scripts/list.js";
import { closeSheet, redrawSheet, toast } from "./sheet.js";
import { site } from "./site.js";
import { dayOf, timeOf } from "./time.js";

const SHORTEST_GAP_MS = 200;
const RETRY_MS = 2000;
/** A question, and the very end of a run, are no events. */
const WHILE_RUNNING_MS = 700;

/** By the first part of the address: the view, its section, and the tab that it belongs to. */
const ROUTES = new Map([
  ["displays", [overview, "displays"]],
  ["display", [timeline, "timeline", "displays"]],
  ["hours", [calendar, "hours"]],
  ["scripts", [scripts, "scripts"]],
  ["edit", [editor, "editor", "scripts"]],
  ["new", [editor, "editor", "scripts"]],
  ["history", [historyView, "history"]],
]);

let view;
let shownHash;
let runTimer;

function show(section, tab = section) {
  for (const each of document.querySelectorAll("main > section")) each.hidden = each.id !== `${section}-view`;
  document.querySelector("nav").hidden = section === "sign-in";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${tab}` ? "page" : null;
}

function signIn(why = "") {
  view = null;
  $("sign-in-error").textContent = why;
  $("banners").replaceChildren();
  closeSheet();
  show("sign-in");
}

function route() {
  if (location.hash.startsWith("#token=")) {
    api.keepToken(location.hash);
    history.replaceState(null, "", "#displays");
  }
  if (!api.hasToken()) return signIn();
  // Signing in again comes back to the same address, and must not lose an edit.
  const [isFirst, isNewPlace] = [shownHash === undefined, location.hash !== shownHash];
  if (isNewPlace && !editor.mayLeave()) return history.replaceState(null, "", shownHash);
  shownHash = location.hash;
  const [name, subject] = location.hash.slice(1).split("/");
  const [chosen, section, tab] = ROUTES.get(name) ?? ROUTES.get("displays");
  view = chosen;
  show(section, tab);
  if (isNewPlace) {
    closeSheet();
    toast(null);
    view.open?.(subject && decoded(subject));
  }
  if (!isFirst) $(`${section}-view`).querySelector("h2").focus();
  if (!isFirst) scrollTo(0, 0);
  refresh();
}

function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

const refresh = api.oneAtATime(async () => {
  if (!view) return;
  try {
    site.status = await api.get("status");
    $("offline").hidden = true;
    drawFrame(site.status);
    drawBanners(view !== scripts);
    redrawSheet();
    // What else a view needs may be slow, and must not hold up the next status.
    view?.refresh().catch(fail);
    clearTimeout(runTimer);
    if (site.status.runs.length > 0 && !document.hidden) runTimer = setTimeout(refresh, WHILE_RUNNING_MS);
  } catch (error) {
    fail(error);
  }
});

function fail(error) {
  if (error.status === 401 || error.status === 403) {
    api.forgetToken();
    return signIn(error.status === 401 ? "That token is not this site's." : explained({ message: error.message }));
  }
  if (error instanceof TypeError) reportError(error);
  $("offline").hidden = false;
}

function drawFrame({ site: name, simulated, now, timezone, faults }) {
  document.title = `${faults.length ? `(${faults.length}) ` : ""}${name}${simulated ? " (simulated)" : ""} · wallscript`;
  $("site").textContent = name;
  $("simulated").hidden = !simulated;
  $("clock").textContent = `${dayOf(now)}, ${timeOf(now)}`;
  $("clock").title = `The time at the site (${timezone ?? "its computer's zone"})`;
}

/** The service holds each request until something has happened. A hidden tab leaves its connection to the others. */
async function followChanges() {
  const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  for (let query = ""; ; await pause(SHORTEST_GAP_MS)) {
    if (document.hidden || !view) continue;
    query = await api.get(`changes${query}`).then((count) => `?since=${count}`, () => "");
    await refresh();
    if (!query) await pause(RETRY_MS);
  }
}

$("sign-in").onsubmit = (event) => {
  event.preventDefault();
  api.keepToken($("token").value);
  $("token").value = "";
  route();
};
addEventListener("hashchange", route);
addEventListener("changed", refresh);
// The editor has given its script a new name, and stays as it is.
addEventListener("renamed", () => (shownHash = location.hash));
document.addEventListener("visibilitychange", refresh);
route();
followChanges();
