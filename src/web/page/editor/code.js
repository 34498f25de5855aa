// The text box. Its own text is transparent, and lies over a coloured copy that also gives it its height.

import { $, el } from "../dom.js";
import { tokens } from "./tokens.js";

export const text = $("text");
const coloured = $("coloured");

export function paint() {
  const lines = [[]];
  for (const { kind, text: source } of tokens(text.value)) {
    source.split("\n").forEach((piece, index) => (index === 0 ? lines.at(-1).push([kind, piece]) : lines.push([[kind, piece]])));
  }
  // Only the lines that differ are built again, so that typing stays quick in a long script.
  const [keys, old] = [lines.map((line) => line.join("\n")), [...coloured.children]];
  const shorter = Math.min(keys.length, old.length);
  let [start, end] = [0, 0];
  while (start < shorter && old[start].key === keys[start]) start++;
  while (start + end < shorter && old.at(-1 - end).key === keys.at(-1 - end)) end++;
  old.slice(start, old.length - end).forEach((node) => node.remove());
  const piece = ([className, words]) => (["space", "mark", "word"].includes(className) ? words : el("span", { className }, words));
  for (let index = start; index < lines.length - end; index++) {
    coloured.insertBefore(el("div", { key: keys[index] }, lines[index].map(piece)), old[old.length - end] ?? null);
  }
}

/** `severities` is by line number. */
export function markLines(severities) {
  [...coloured.children].forEach((line, index) => (line.className = severities.get(index + 1) ?? ""));
}

export function setText(value) {
  if (text.value !== value) text.value = value;
  paint();
}

/** As if typed, so that the browser's Undo takes it back. */
export function replace(start, end, inserted) {
  text.focus();
  text.setSelectionRange(start, end);
  if (document.execCommand("insertText", false, inserted)) return;
  text.setRangeText(inserted, start, end, "end");
  text.dispatchEvent(new Event("input"));
}

export function goTo(line, column) {
  const start = text.value.split("\n").slice(0, line - 1).reduce((length, each) => length + each.length + 1, column - 1);
  text.focus();
  text.setSelectionRange(start, start);
  coloured.children[line - 1]?.scrollIntoView({ block: "center" });
}

/** The left and the bottom of the character before that offset, within the box. */
export function placeOf(offset) {
  const before = text.value.slice(0, offset).split("\n");
  const line = coloured.children[before.length - 1];
  const [walker, range] = [document.createTreeWalker(line, NodeFilter.SHOW_TEXT), new Range()];
  let left = before.at(-1).length;
  while (walker.nextNode() && left > walker.currentNode.length) left -= walker.currentNode.length;
  range.setStart(walker.currentNode, Math.max(0, left - 1));
  range.setEnd(walker.currentNode, left);
  const [place, box] = [range.getClientRects()[0] ?? line.getBoundingClientRect(), coloured.getBoundingClientRect()];
  return { left: place.left - box.left, bottom: place.bottom - box.top };
}

text.addEventListener("input", paint);
