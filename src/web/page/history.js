// Past runs and edits, newest first.

import * as api from "./api.js";
import { $, badge, draw, el, outcomeBadge, quiet, sentence } from "./dom.js";
import { fileButtons } from "./scripts/console.js";
import { dayOf, timeOf } from "./time.js";

const HOURS = "opening hours";
/** What stands in a record where there is no script. */
const NAMES = new Map([["(page)", "From the page"], ["(mqtt)", "Over MQTT"], ["(keep)", "Correction"], [HOURS, "Opening hours"]]);

export const refresh = api.oneAtATime(async () => {
  const [chosen, problems] = [$("history-script").value, $("history-problems").checked];
  const query = new URLSearchParams({ last: 100, edits: true, problems, ...(chosen && { script: chosen }) });
  const [records, scripts] = await Promise.all([api.get(`history?${query}`), api.get("scripts")]);
  const subjects = [["", "Everything"], ...NAMES, ...scripts.map(({ name }) => [name, name])];
  draw($("history-script"), subjects.map(([value, label]) => el("option", { key: value, value }, label)));
  draw($("history-list"),
    records.reverse().map((record) => (record.script === "(edit)" ? edit(record) : run(record))),
    records.length === 0 && el("p", {}, problems ? "No problems are on record." : "Nothing has happened yet."));
});

const when = (stamp) => el("span", { className: "quiet" }, `${dayOf(stamp)}, ${timeOf(stamp, 8)}`);

function edit({ trigger: subject, started, detail }) {
  const href = subject === HOURS ? "#hours" : `#edit/${encodeURIComponent(subject)}`;
  return el("div", { key: `${subject} ${started}`, className: "record" },
    when(started), badge("edit", "Edit"), el("span", {}, el("a", { href }, NAMES.get(subject) ?? subject), ` ${detail}`));
}

function run({ script, trigger, started, outcome, detail, seconds, output, alerts, files = [], commands, commands_omitted: omitted }) {
  const block = (title, lines) => lines.length > 0 && [el("h3", {}, title), el("pre", { className: "output wrapped", tabIndex: 0 }, lines.join("\n"))];
  const calls = commands.map(({ file, line, call, result }) => `${line ? `${file === script ? "" : `${file} `}line ${line}: ` : ""}${call} → ${result}`);
  const why = ["(page)", "(mqtt)"].includes(script) && commands.length > 0 ? commands.map(({ call }) => call).join(", ") : trigger;
  return el("details", { key: `${script} ${started} ${trigger}` },
    el("summary", { className: "record" },
      when(started),
      outcomeBadge(outcome),
      el("span", {},
        el("strong", {}, NAMES.get(script) ?? script), " ", el("span", { className: "quiet" }, why),
        detail && el("span", { className: `detail ${outcome === "failed" || outcome === "missed" ? "bad-text" : ""}` }, sentence(detail)))),
    el("div", {},
      quiet(["skipped", "missed"].includes(outcome) ? "It did not run." : `It took ${seconds} s.`),
      fileButtons(files),
      block("Output", output),
      block("Alerts", alerts),
      block("Commands", omitted ? [...calls, `and ${omitted} more`] : calls)));
}

$("history-script").onchange = $("history-problems").onchange = api.changed;
