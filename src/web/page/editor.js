// The editor: it checks as you type, tries before you save, and overwrites nobody.

import * as api from "./api.js";
import { ending, outputLine } from "./console.js";
import { $, draw, el, sentence } from "./dom.js";

const PAUSE_MS = 350;
const STARTER = '// What is this script for?\n// schedule("weekdays at 12:00");\n\nprint("Hello");\n';

const text = $("text");
/** What is on disk. A new script has no name and no version yet. */
let saved = { name: null, version: null, text: "" };
let findings = [];
let timer;

const isDirty = () => text.value !== saved.text;
const fileName = () => saved.name ?? `${$("name").value.trim().replace(/\.rhai$/i, "") || "new-script"}.rhai`;
const named = (route) => `${route}?name=${encodeURIComponent(fileName())}`;

export function mayLeave() {
  if (isDirty() && !confirm(`Leave ${fileName()} without saving it?`)) return false;
  text.value = saved.text;
  return true;
}

export async function open(name) {
  $("name").value = "";
  $("trial").replaceChildren();
  take({ name: name ?? null, version: null, text: name ? "" : STARTER });
  text.readOnly = Boolean(name);
  await attempt(async () => {
    const loaded = name && (await read(name));
    if (loaded && saved.name === name) take(loaded);
    text.readOnly = false;
    await check();
  });
}

async function read(name) {
  const response = await api.send("GET", api.scriptPath(name));
  return { name, version: response.headers.get("etag"), text: await response.text() };
}

function take(version, inEditor = version.text) {
  saved = version;
  if (text.value !== inEditor) text.value = inEditor;
  $("editor-title").textContent = saved.name ?? "New script";
  $("name-field").hidden = saved.name !== null;
  $("conflict").hidden = true;
  report([]);
}

function say(words, className = "") {
  Object.assign($("check-result"), { textContent: words, className });
}

async function attempt(action, prefix = "") {
  try {
    await action();
  } catch (error) {
    if (error.status === 422) report(error.diagnostics);
    say(prefix + (error.status === 422 ? "Fix the errors first." : sentence(error.message)), "bad-text");
  }
}

async function check() {
  const checked = text.value;
  const { ok, diagnostics } = await api.post(named("check"), checked);
  if (checked !== text.value) return;
  report(diagnostics);
  const errors = diagnostics.filter((finding) => finding.severity === "error").length;
  if (ok) say(`No errors found.${isDirty() ? " Not saved yet." : ""}`, "good-text");
  else say(errors === 1 ? "1 error." : `${errors} errors.`, "bad-text");
}

function report(diagnostics) {
  findings = diagnostics;
  drawGutter();
  draw($("findings"), findings, () => findings.map(({ severity, file, line, column, message, help }) =>
    el("button", { className: `card finding ${severity}`, onclick: () => file === fileName() && goTo(line, column) },
      el("strong", {}, line && (file === fileName() ? `Line ${line}: ` : `${file}, line ${line}: `), message),
      help && el("span", {}, sentence(help)))));
}

function drawGutter() {
  const mark = (number) => findings.find((finding) => finding.line === number && finding.file === fileName())?.severity ?? "";
  const marks = text.value.split("\n").map((_, index) => mark(index + 1));
  draw($("gutter"), marks, () => marks.map((className, index) => el("div", { className }, `${index + 1}`)));
  $("gutter").scrollTop = text.scrollTop;
}

function goTo(line, column) {
  const start = text.value.split("\n").slice(0, line - 1).reduce((length, each) => length + each.length + 1, column - 1);
  text.focus();
  text.setSelectionRange(start, start);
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
    report((await response.json()).diagnostics);
    say("Saved. The service is using this version.", "good-text");
  } catch (error) {
    if (error.status !== 412) throw error;
    await offerChoice(name);
  }
}

async function offerChoice(name) {
  const deleted = { name, version: null, text: "" };
  const theirs = await read(name).catch((error) => (error.status === 404 ? deleted : Promise.reject(error)));
  $("theirs").textContent = theirs === deleted ? "(They deleted it.)" : theirs.text;
  $("take-theirs").onclick = () => {
    take(theirs);
    attempt(check);
  };
  $("keep-mine").onclick = () => attempt(() => save(theirs.version), "Not saved. ");
  $("conflict").hidden = false;
  $("theirs").focus();
  say("Not saved.", "bad-text");
}

async function tryOut() {
  $("trial").replaceChildren();
  const { events, report } = await api.post(named("try"), text.value);
  $("trial").replaceChildren(el("div", { className: "card" },
    el("h3", {}, "Tried on simulated displays"),
    ending(report),
    el("pre", { className: "output" }, events.map(outputLine)),
    report.picture && el("pre", { className: "output", tabIndex: 0 }, report.picture),
    el("p", { className: "quiet" }, "No real screen or file was touched. Waits were skipped, and questions answered yes.")));
}

text.oninput = () => {
  drawGutter();
  say("Checking…");
  clearTimeout(timer);
  timer = setTimeout(attempt, PAUSE_MS, check);
};
text.onscroll = () => ($("gutter").scrollTop = text.scrollTop);
$("save").onclick = () => attempt(save, "Not saved. ");
$("try").onclick = () => attempt(tryOut, "Not tried. ");
$("editor-view").onkeydown = (event) => {
  if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  $("save").click();
};
addEventListener("beforeunload", (event) => isDirty() && event.preventDefault());
