// Editing the lines of the weekly hours and the calendars.

import { $, button, el, quiet } from "../dom.js";
import { openProposal } from "./proposal.js";

const TABLES = [
  { table: "hours", firstName: "venue", title: "Hours", examples: "mon-fri 09:00-17:00 · sat 10:00-14:00 except holidays · 12-24 10:00-13:00 instead" },
  { table: "calendars", firstName: "holidays", title: "Days", examples: "25 december · easter · last mon of may · 2-13 august 2027" },
];

export function openLines(before) {
  // Each line is an object, so that its field stays the same node while others come and go.
  let lastKey = 0;
  const line = (text) => ({ text, key: `line-${++lastKey}` });
  const lists = TABLES.flatMap((kind) => {
    const entries = Object.entries(before[kind.table]);
    // Those without lines come wholly from a calendar's feed.
    const isShown = (lines) => lines.length > 0 || entries.every(([, others]) => others.length === 0);
    return (entries.length ? entries : [[kind.firstName, []]]).map(([name, lines]) => ({ ...kind, name, lines: lines.map(line), isShown: isShown(lines) }));
  });
  const table = (wanted) => Object.fromEntries(lists
    .filter((list) => list.table === wanted)
    .map(({ name, lines }) => [name, lines.map(({ text }) => text).filter((text) => text.trim())])
    .filter(([name, lines]) => lines.length > 0 || Object.hasOwn(before[wanted], name)));

  openProposal("Weekly hours and holidays", "Save", (propose) => {
    const changed = () => propose({ kind: "lines", before, after: { calendars: table("calendars"), hours: table("hours") } });
    return lists.filter((list) => list.isShown).map((list) => fields(list, changed, line));
  });
}

function fields(list, changed, line) {
  const row = (each, index) => {
    const oninput = ({ target }) => {
      each.text = target.value;
      changed();
    };
    const remove = () => {
      list.lines.splice(index, 1);
      changed();
    };
    const label = `${list.name}, line ${index + 1}`;
    return el("div", { key: each.key, className: "line" },
      el("input", { id: each.key, value: each.text, oninput, ariaLabel: label, autocapitalize: "off", spellcheck: false }),
      button("✕", remove, { className: "plain", ariaLabel: `Remove ${label}` }));
  };
  const add = () => {
    list.lines.push(line(""));
    changed();
    $(list.lines.at(-1).key).focus();
  };
  return el("fieldset", { className: "control" },
    el("legend", {}, `${list.title}: ${list.name}`),
    list.lines.map(row),
    list.lines.some(({ text }) => !text) && quiet(`For example: ${list.examples}`),
    button("+ Add a line", add, { className: "plain", ariaLabel: `Add a line to ${list.name}` }));
}
