// A run's question. If it names a panel of a wall, it shows where that is.

import * as api from "../api.js";
import { button, el, sentence } from "../dom.js";
import { site } from "../site.js";

export function questionForm(id, prompt) {
  // A refusal means that somebody else has answered, which the next poll shows.
  const answer = (text) => api.sendJson(`runs/${id}/answer`, { prompt: prompt.id, text }).catch(() => {});
  const [choices, usual] = prompt.kind === "confirm" ? [["yes", "no"], "yes"] : [prompt.choices, prompt.default];
  const field = el("input", { value: prompt.default ?? "" });
  const choice = (text) => button(text === "ok" ? "OK" : sentence(text), () => answer(text), { className: text === usual ? "primary" : "" });
  const parts = choices.length > 0
    ? [el("strong", { className: "grow" }, prompt.text), el("div", { className: "row answers" }, choices.map(choice))]
    : [el("label", { className: "grow" }, prompt.text, field), el("button", { className: "primary" }, "Answer")];
  const onsubmit = (event) => {
    event.preventDefault();
    answer(field.value);
  };
  const node = el("form", { className: "row question", onsubmit }, place(prompt.text), parts);
  // The keyboard follows the question, unless it is busy with another script.
  setTimeout(() => {
    const isFree = document.activeElement === document.body || node.closest(".card")?.contains(document.activeElement);
    if (!isFree) return;
    node.scrollIntoView({ block: "nearest" });
    (node.querySelector("input, .primary") ?? node.querySelector("button")).focus();
  });
  return node;
}

function place(text) {
  const words = ` ${text.replace(/[.,:?!](\s|$)/g, " ")} `;
  const [name] = site.status.walls.flatMap(({ rows }) => rows.flat()).filter((each) => words.includes(` ${each} `)).sort((a, b) => b.length - a.length);
  const rows = site.status.walls.find((wall) => wall.rows.flat().includes(name))?.rows;
  if (!rows) return null;
  const row = rows.findIndex((each) => each.includes(name));
  const ariaLabel = `${name} is in row ${row + 1}, column ${rows[row].indexOf(name) + 1}`;
  return el("div", { className: "place", role: "img", ariaLabel, style: { "--columns": rows[0].length } },
    rows.flat().map((each) => el("span", { className: each === name ? "next" : "" })));
}
