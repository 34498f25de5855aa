// Past runs, newest first.

import * as api from "./api.js";
import { $, dayOf, draw, el, outcomeBadge, timeOf } from "./dom.js";

const opened = new Set();

export async function refresh() {
  const [chosen, problems] = [$("history-script").value, $("history-problems").checked];
  const query = new URLSearchParams({ last: 100, problems, ...(chosen && { script: chosen }) });
  const [records, scripts] = await Promise.all([api.get(`history?${query}`), api.get("scripts")]);
  draw($("history-script"), scripts.map((script) => script.name), (names) => [
    el("option", { value: "" }, "Every script"),
    names.map((name) => el("option", { value: name, selected: name === chosen }, name)),
  ]);
  draw($("history-list"), records.reverse(), () => (records.length ? records.map(entry) : el("p", {}, problems ? "No problems are on record." : "Nothing has run yet.")));
}

function entry({ script, trigger, started, outcome, detail, seconds, output, alerts, commands, commands_omitted: omitted }) {
  const key = `${script} ${started} ${trigger}`;
  const block = (title, lines) => lines.length > 0 && [el("h3", {}, title), el("pre", { className: "output" }, lines.join("\n"))];
  const calls = commands.map(({ file, line, call, result }) => `${line ? `${file === script ? "" : `${file} `}line ${line}: ` : ""}${call} → ${result}`);
  const node = el("details", { open: opened.has(key), ontoggle: () => (node.open ? opened.add(key) : opened.delete(key)) },
    el("summary", { key },
      el("span", { className: "quiet" }, `${dayOf(started)}, ${timeOf(started, 8)}`),
      outcomeBadge(outcome),
      el("span", {},
        el("strong", {}, script), " ", el("span", { className: "quiet" }, trigger),
        detail && el("p", { className: outcome === "failed" || outcome === "missed" ? "bad-text" : "" }, detail))),
    el("div", {},
      el("p", { className: "quiet" }, ["skipped", "missed"].includes(outcome) ? "It did not run." : `It took ${seconds} s.`),
      block("Output", output),
      block("Alerts", alerts),
      block("Commands", omitted ? [...calls, `and ${omitted} more`] : calls)));
  return node;
}

$("history-script").onchange = $("history-problems").onchange = () => dispatchEvent(new Event("changed"));
