// Earlier versions of a text, and what restoring one would change.

import { button, count, el, quiet, sentence } from "./dom.js";
import { openSheet, redrawSheet } from "./sheet.js";
import { site } from "./site.js";
import { dayFrom, onClock, stampOf, timeOf } from "./time.js";

const CONTEXT_LINES = 2;
/** Beyond this, the lines between the first and the last change are shown as all replaced. */
const MOST_COMPARISONS = 4_000_000;

/** `versions` are newest first, and the first is the present one. */
export function openVersions(title, versions, restore) {
  let chosen = versions[1];
  const { now } = site.status;
  const offset = onClock(now) - Math.floor(Date.parse(now) / 1000) * 1000;
  const label = ({ saved }) => {
    const stamp = stampOf(Date.parse(saved) + offset);
    return `${sentence(dayFrom(now, stamp))}, ${timeOf(stamp, 8)}`;
  };
  const onchange = (event) => {
    chosen = versions[event.target.value];
    redrawSheet();
  };
  openSheet(title, () => (chosen
    ? [el("label", {}, count(versions.length - 1, "earlier version"),
         el("select", { onchange }, versions.map((version, index) => index > 0 && el("option", { value: index }, label(version))))),
       quiet("Restoring it makes these changes. The present version is kept too."),
       diff(versions[0].text, chosen.text),
       el("div", { className: "row actions" }, button("Restore", () => restore(chosen.text), { className: "primary" }))]
    : el("p", {}, "There is no earlier version yet. One is kept at each change.")));
}

export function diff(before, after) {
  const lines = compare(...[before, after].map((text) => text.replace(/\r?\n$/, "").split(/\r?\n/)));
  const isShown = lines.map((_, index) => lines.slice(Math.max(0, index - CONTEXT_LINES), index + CONTEXT_LINES + 1).some(([tag]) => tag !== "div"));
  if (!isShown.includes(true)) return el("p", {}, "The two are the same.");
  return el("div", { className: "diff", role: "group", ariaLabel: "Changes", tabIndex: 0 },
    lines.map(([tag, text], index) => (isShown[index] ? el(tag, {}, text || " ") : isShown[index - 1] !== false && el("div", { className: "quiet" }, "⋯"))));
}

/** Each line with "del", "ins" or, if both have it, "div". */
function compare(old, fresh) {
  let [start, end] = [0, 0];
  const shorter = Math.min(old.length, fresh.length);
  while (start < shorter && old[start] === fresh[start]) start++;
  while (start + end < shorter && old.at(-1 - end) === fresh.at(-1 - end)) end++;
  const [a, b] = [old, fresh].map((lines) => lines.slice(start, lines.length - end));
  const tagged = (tag, lines) => lines.map((line) => [tag, line]);
  const middle = a.length * b.length > MOST_COMPARISONS ? [...tagged("del", a), ...tagged("ins", b)] : align(a, b);
  return [...tagged("div", old.slice(0, start)), ...middle, ...tagged("div", old.slice(old.length - end))];
}

/** By the longest common subsequence. */
function align(a, b) {
  const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
  }
  const lines = [];
  for (let [i, j] = [0, 0]; i < a.length || j < b.length; ) {
    if (i < a.length && a[i] === b[j]) lines.push(["div", a[i++]]), j++;
    else if (j === b.length || (i < a.length && common[i + 1][j] >= common[i][j + 1])) lines.push(["del", a[i++]]);
    else lines.push(["ins", b[j++]]);
  }
  return lines;
}
