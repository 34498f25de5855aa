// One run's live output, progress and questions.

import * as api from "./api.js";
import { draw, el, outcomeBadge, sentence } from "./dom.js";

const POLL_MS = 400;
const MOST_LINES = 1000;

export function outputLine(event) {
  const [className, text] =
    event.kind === "problem" ? [event.severity, event.rendered]
    : event.kind === "alert" ? ["warning", `Alert: ${event.text}`]
    : event.kind === "notice" ? ["note", `Notified: ${event.text}`]
    : [event.kind, event.text];
  return el("div", { className }, text || " ");
}

export const ending = ({ ending, failures }) => el("p", {}, outcomeBadge(ending), " ", failures.join("; "));

/** A node that follows the run to its end. */
export function follow(id) {
  const output = el("pre", { className: "output", role: "log", tabIndex: 0, ariaLabel: "Output" });
  const [progress, question, end] = [el("div"), el("div"), el("div", { role: "status" })];

  function show(update) {
    const isAtEnd = output.scrollTop + output.clientHeight >= output.scrollHeight - 8;
    output.append(...update.events.filter((event) => event.kind !== "progress").slice(-MOST_LINES).map(outputLine));
    while (output.childElementCount > MOST_LINES) output.firstChild.remove();
    if (isAtEnd) output.scrollTop = output.scrollHeight;
    const step = update.events.findLast((event) => event.kind === "progress");
    if (step || update.report) draw(progress, step && !update.report && step.done < step.total && step, bar);
    draw(question, update.prompt, (prompt) => prompt && form(id, prompt));
    if (update.report) end.append(ending(update.report));
  }

  async function poll(since) {
    try {
      const update = await api.get(`runs/${id}?since=${since}`);
      show(update);
      if (update.report) return dispatchEvent(new Event("changed"));
      setTimeout(poll, POLL_MS, update.revision);
    } catch (error) {
      if (error.status) end.append(el("p", { className: "quiet" }, "The rest of this run is in the history."));
      else setTimeout(poll, 5 * POLL_MS, since);
    }
  }

  poll(0);
  return el("div", { className: "console" }, output, progress, question, end);
}

const bar = (step) => step && el("label", { className: "quiet" }, sentence(step.label), el("progress", { max: step.total, value: step.done }));

function form(id, prompt) {
  // A refusal means that somebody else has answered, which the next poll shows.
  const answer = (text) => api.postJson(`runs/${id}/answer`, { prompt: prompt.id, text }).catch(() => {});
  const field = el("input", { value: prompt.default ?? "" });
  const parts = prompt.kind === "confirm"
    ? [el("strong", { className: "grow" }, prompt.text),
       el("button", { type: "button", className: "primary", onclick: () => answer("yes") }, "Yes"),
       el("button", { type: "button", onclick: () => answer("no") }, "No")]
    : [el("label", { className: "grow" }, prompt.text, field), el("button", { className: "primary" }, "Answer")];
  const onsubmit = (event) => {
    event.preventDefault();
    answer(field.value);
  };
  const node = el("form", { className: "row", onsubmit }, parts);
  // The keyboard follows the question, unless it is busy with another script.
  setTimeout(() => {
    const isFree = document.activeElement === document.body || node.closest(".card")?.contains(document.activeElement);
    if (isFree) node.querySelector("input, button").focus();
  });
  return node;
}
