// One run's live output, progress and questions.

import * as api from "../api.js";
import { button, draw, el, explained, outcomeBadge, quiet, sentence } from "../dom.js";
import { attempt } from "../sheet.js";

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

export const ending = ({ ending, failures }) => el("p", {}, outcomeBadge(ending), " ", failures.join("; "));

export const fileButtons = (files) => files.length > 0 &&
  el("div", { className: "row files" }, files.map((path) => button(`Download ${path.split("/").pop()}`, () => attempt(() => api.download(path)), { key: path })));

/** A node that follows the run to its end. */
export function follow(id) {
  const output = el("pre", { className: "output", role: "log", tabIndex: 0, ariaLabel: "Output" });
  const [progress, question, end] = [el("div"), el("div", { ariaLive: "polite" }), el("div", { role: "status" })];
  let shownPrompt;

  function show(update) {
    const isAtEnd = output.scrollTop + output.clientHeight >= output.scrollHeight - 8;
    output.append(...update.events.filter((event) => event.kind !== "progress").slice(-MOST_LINES).map(outputLine));
    while (output.childElementCount > MOST_LINES) output.firstChild.remove();
    if (isAtEnd) output.scrollTop = output.scrollHeight;
    const step = update.events.findLast((event) => event.kind === "progress");
    if (step || update.report) draw(progress, step && !update.report && step.done < step.total && bar(step));
    if (update.prompt?.id !== shownPrompt) question.replaceChildren(update.prompt ? form(id, update.prompt) : "");
    shownPrompt = update.prompt?.id;
    if (update.report) draw(end, ending(update.report), fileButtons(update.report.files));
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

function form(id, prompt) {
  // A refusal means that somebody else has answered, which the next poll shows.
  const answer = (text) => api.sendJson(`runs/${id}/answer`, { prompt: prompt.id, text }).catch(() => {});
  const field = el("input", { value: prompt.default ?? "" });
  const parts = prompt.kind === "confirm"
    ? [el("strong", { className: "grow" }, prompt.text), button("Yes", () => answer("yes"), { className: "primary" }), button("No", () => answer("no"))]
    : [el("label", { className: "grow" }, prompt.text, field), el("button", { className: "primary" }, "Answer")];
  const onsubmit = (event) => {
    event.preventDefault();
    answer(field.value);
  };
  const node = el("form", { className: "row question", onsubmit }, parts);
  // The keyboard follows the question, unless it is busy with another script.
  setTimeout(() => {
    const isFree = document.activeElement === document.body || node.closest(".card")?.contains(document.activeElement);
    if (isFree) node.querySelector("input, button").focus();
  });
  return node;
}
