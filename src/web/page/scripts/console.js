// One run's live output, progress and questions.

import * as api from "../api.js";
import { button, draw, el, explained, outcomeBadge, quiet, sentence } from "../dom.js";
import { attempt, openForm, toast } from "../sheet.js";
import { questionForm } from "./question.js";

const POLL_MS = 400;
const MOST_LINES = 1000;

export function outputLine(event) {
  const [className, text] =
    event.kind === "problem" ? [`wrapped ${event.severity}`, `${event.line ? `Line ${event.line}: ` : ""}${explained(event)}`]
    : event.kind === "alert" ? ["wrapped warning", `Alert: ${event.text}`]
    : event.kind === "notice" ? ["wrapped note", `Notified: ${event.text}`]
    // Runs of spaces line a table up, which wrapping would undo.
    : [`${event.kind} ${/\S {2,}\S/.test(event.text) ? "" : "wrapped"}`, event.text];
  return el("div", { className }, text || " ");
}

export function ending({ ending, failures, unsent = [], has_written: hasWritten }) {
  const isAllWithheld = ending === "ok" && unsent.length > 0 && !hasWritten;
  return el("p", {}, outcomeBadge(isAllWithheld ? "skipped" : ending), " ", [...failures, ...unsent].join("; "));
}

export const fileButtons = (files) => files.length > 0 && el("div", { className: "row files" }, files.map((path) => [
  path.endsWith(".html") && el("a", { className: "button primary", href: `report#${api.filePath(path)}`, target: "_blank" }, "Open the report"),
  button(`Download ${path.split("/").pop()}`, () => attempt(() => api.download(path)), { key: path }),
]));

function putBack(snapshot) {
  const act = () => api.restore(snapshot).then(api.finish).then(() => toast("The displays are as they were."));
  openForm("Put back?", () => el("p", {}, `The displays get the settings that this run kept as “${snapshot}”.`), { label: "Put back", act });
}

/** A node that follows the run to its end. */
export function follow(id) {
  const output = el("pre", { className: "output", role: "log", tabIndex: 0, ariaLabel: "Output" });
  const [progress, question, end] = [el("div"), el("div", { ariaLive: "polite" }), el("div", { role: "status" })];
  let [shownPrompt, hasAsked] = [undefined, false];

  function show(update) {
    const isAtEnd = output.scrollTop + output.clientHeight >= output.scrollHeight - 8;
    output.append(...update.events.filter((event) => event.kind !== "progress").slice(-MOST_LINES).map(outputLine));
    while (output.childElementCount > MOST_LINES) output.firstChild.remove();
    if (isAtEnd) output.scrollTop = output.scrollHeight;
    const step = update.events.findLast((event) => event.kind === "progress");
    if (step || update.report) draw(progress, step && !update.report && step.done < step.total && bar(step));
    if (update.prompt?.id !== shownPrompt) question.replaceChildren(update.prompt ? questionForm(id, update.prompt) : "");
    shownPrompt = update.prompt?.id;
    hasAsked ||= Boolean(update.prompt);
    if (!update.report) return;
    const { files, snapshot } = update.report;
    draw(end, ending(update.report), fileButtons(files), snapshot && update.report.ending === "ok" && button("Put back…", () => putBack(snapshot)));
    if (hasAsked) end.scrollIntoView({ block: "nearest" });
  }

  async function poll(since) {
    try {
      const update = await api.get(`runs/${id}?since=${since}`);
      show(update);
      if (update.report) return api.changed();
      setTimeout(poll, POLL_MS, update.revision);
    } catch (error) {
      if (error.status) draw(end, quiet("The rest of this run is in the history."));
      else setTimeout(poll, 5 * POLL_MS, since);
    }
  }

  poll(0);
  return el("div", { className: "console" }, question, progress, output, end);
}

const bar = (step) => el("label", { className: "quiet" }, sentence(step.label), el("progress", { max: step.total, value: step.done }));
