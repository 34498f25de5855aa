// The editor: it checks as you type, tries before you save, and overwrites nobody.

import * as api from "../api.js";
import { $, button, count, draw, el, explained, quiet, sentence } from "../dom.js";
import { closeSheet } from "../sheet.js";
import { loadVocabulary, site } from "../site.js";
import { whenFrom } from "../time.js";
import { diff, openVersions } from "../versions.js";
import { goTo, markLines, replace, setText, text } from "./code.js";
import "./completion.js";
import { asFileName, openDelete, openRename } from "./file-actions.js";
import { drawCallHelp, openFunctions } from "./help.js";
import { starters } from "./starters.js";
import { trial } from "./trial.js";

const PAUSE_MS = 350;
const BLANK = "// What is this script for?\n";
/** Unsaved work outlasts a reload, which a phone may do unasked. */
const DRAFT = "wallscript-draft";

/** What is on disk. A new script has no name, and a deleted one no version. */
let saved = { name: null, version: null, text: "" };
let review = null;
let timer;

const isDirty = () => text.value !== saved.text;
const fileName = () => saved.name ?? asFileName($("name").value.trim() || "new-script");
const named = (route) => `${route}?name=${encodeURIComponent(fileName())}`;
/** A text box has no carriage returns. */
const asTyped = (stored) => stored.replace(/\r\n?/g, "\n");

export function mayLeave() {
  if (!isDirty()) return true;
  if (!confirm(`Leave ${fileName()} without saving it?`)) return false;
  discard();
  return true;
}

function discard() {
  setText(saved.text);
  sessionStorage.removeItem(DRAFT);
}

function keepDraft() {
  if (isDirty()) sessionStorage.setItem(DRAFT, JSON.stringify({ saved, text: text.value, name: $("name").value }));
  else sessionStorage.removeItem(DRAFT);
}

export async function open(name = null) {
  const stored = JSON.parse(sessionStorage.getItem(DRAFT));
  const draft = stored?.saved.name === name ? stored : null;
  const opening = draft?.saved ?? { name, version: null, text: name ? "" : BLANK };
  $("name").value = draft?.name ?? "";
  $("trial").replaceChildren();
  take(opening, draft?.text);
  text.readOnly = Boolean(name);
  await attempt(async () => {
    const [loaded] = await Promise.all([name && !draft && read(name), loadVocabulary()]);
    const last = loaded?.version === null && (await api.get(`${api.scriptPath(name)}/versions`))[0].text;
    if (saved !== opening) return;
    if (loaded) take(loaded, last || undefined);
    text.readOnly = false;
    api.changed();
    await check();
    if (last) say("This script was deleted. Save brings it back.", "warn-text");
  });
}

export async function refresh() {
  const start = ({ name, text: starter }) => () => {
    $("name").value = name;
    replace(0, text.value.length, starter);
  };
  draw($("starters"), saved.name === null && site.vocabulary && [el("span", {}, "Start from"), starters().map((each) => button(each.label, start(each), { className: "small" }))]);
  drawNextRuns();
}

async function read(name) {
  try {
    const response = await api.send("GET", api.scriptPath(name));
    return { name, version: response.headers.get("etag"), text: asTyped(await response.text()) };
  } catch (error) {
    if (error.status === 404) return { name, version: null, text: "" };
    throw error;
  }
}

function take(version, inEditor = version.text) {
  saved = version;
  setText(inEditor);
  keepDraft();
  drawCallHelp();
  $("editor-title").textContent = saved.name ?? "New script";
  $("new-script").hidden = saved.name !== null;
  $("file-actions").hidden = saved.version === null;
  $("conflict").hidden = true;
  showFindings([]);
}

function moveTo(name) {
  history.replaceState(null, "", `#edit/${encodeURIComponent(name)}`);
  dispatchEvent(new Event("renamed"));
}

function say(words, className = "") {
  Object.assign($("check-result"), { textContent: words, className });
}

async function attempt(action, prefix = "") {
  try {
    await action();
  } catch (error) {
    if (error.status === 422) showFindings(error.diagnostics);
    say(prefix + (error.status === 422 ? "Fix the errors first." : explained(error)), "bad-text");
  }
}

async function check(words = "No errors found.") {
  const checked = text.value;
  const answer = await api.post(named("check"), checked);
  if (checked !== text.value) return;
  review = answer;
  showFindings(review.diagnostics);
  drawNextRuns();
  const errors = review.diagnostics.filter((finding) => finding.severity === "error");
  if (review.ok) say(`${words}${isDirty() ? " Not saved yet." : ""}`, "good-text");
  else say(`${count(errors.length, "error")}${errors[0].file === fileName() ? `, ${errors.length > 1 ? "the first " : ""}on line ${errors[0].line}` : ""}.`, "bad-text");
}

function showFindings(findings) {
  const own = findings.filter((finding) => finding.file === fileName());
  markLines(new Map(own.sort((a, b) => b.severity.localeCompare(a.severity)).map(({ line, severity }) => [line, severity])));
  draw($("findings"), findings.map(({ severity, file, line, column, message, help }) =>
    el("button", { className: `card finding ${severity}`, onclick: () => file === fileName() && goTo(line, column) },
      el("strong", {}, line && (file === fileName() ? `Line ${line}: ` : `${file}, line ${line}: `), message),
      help && el("span", {}, sentence(help)))));
}

function drawNextRuns() {
  if (!review?.ok || !site.status) return draw($("next-runs"));
  const { triggers, next_runs: runs } = review;
  draw($("next-runs"), el("div", { className: "card" },
    el("h3", {}, "When it runs"),
    quiet(sentence(triggers.join(" · ")) || "Only when somebody presses Run. Add a schedule line to give it a time."),
    runs.length > 0 && el("ul", {}, runs.map(({ at }) => el("li", {}, sentence(whenFrom(site.status.now, at)))))));
}

async function save(over = saved.version) {
  const [name, sent] = [fileName(), text.value];
  clearTimeout(timer);
  if (!saved.name && !$("name").value.trim()) {
    $("name").focus();
    throw new Error("give the script a file name.");
  }
  try {
    const response = await api.send("PUT", api.scriptPath(name), sent, over ? { "if-match": over } : { "if-none-match": "*" });
    take({ name, version: response.headers.get("etag"), text: sent }, text.value);
    moveTo(name);
    await check("Saved. The service is using this version.");
  } catch (error) {
    if (error.status !== 412) throw error;
    if (!saved.name) throw new Error(`${name} already exists. Choose another file name.`);
    await offerChoice(name);
  }
}

async function offerChoice(name) {
  const theirs = await read(name);
  draw($("theirs"), theirs.version ? diff(theirs.text, text.value) : el("p", {}, "They deleted it, or gave it another name. Look under Scripts before you save, since two copies would both run."));
  $("take-theirs").onclick = () => {
    replace(0, text.value.length, theirs.text);
    take(theirs);
  };
  $("keep-mine").onclick = () => attempt(() => save(theirs.version), "Not saved. ");
  $("conflict").hidden = false;
  $("conflict").scrollIntoView({ block: "center" });
  say("Not saved.", "bad-text");
}

async function tryOut() {
  $("trial").replaceChildren(quiet("Trying…"));
  try {
    $("trial").replaceChildren(trial(await api.post(named("try"), text.value)));
  } catch (error) {
    $("trial").replaceChildren();
    throw error;
  }
  $("trial").querySelector("h3").focus({ preventScroll: true });
  $("trial").scrollIntoView({ block: "nearest" });
}

async function showVersions() {
  const versions = await api.get(`${api.scriptPath(saved.name)}/versions`);
  openVersions(`Versions of ${saved.name}`, versions, (old) => {
    if (isDirty() && !confirm("Replace the changes that you have not saved?")) return;
    closeSheet();
    setText(asTyped(old));
    keepDraft();
    attempt(save, "Not restored. ");
  });
}

text.addEventListener("input", () => {
  keepDraft();
  say("Checking…");
  clearTimeout(timer);
  timer = setTimeout(attempt, PAUSE_MS, check);
});
$("name").oninput = keepDraft;
$("save").onclick = () => attempt(save, "Not saved. ");
$("try").onclick = () => attempt(tryOut, "Not tried. ");
$("functions").onclick = openFunctions;
$("versions").onclick = () => attempt(showVersions);
$("delete").onclick = () => openDelete(saved, discard);
$("rename").onclick = () => openRename(saved.name, (name) => {
  take({ ...saved, name }, text.value);
  moveTo(name);
  attempt(() => check("Renamed."));
});
$("editor-view").onkeydown = (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  $("save").click();
};
addEventListener("beforeunload", (event) => isDirty() && event.preventDefault());
