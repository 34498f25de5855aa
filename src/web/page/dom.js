// Building the page. Strings only ever become text nodes, so no name or output can become markup.

export const $ = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter(Boolean));
  return node;
}

const drawnFrom = new WeakMap();

/** Redraws only when `data` differs from last time, and keeps the keyboard where it was. */
export function draw(node, data, build) {
  const json = JSON.stringify(data);
  if (drawnFrom.get(node) === json) return;
  drawnFrom.set(node, json);
  const focused = node.contains(document.activeElement) && document.activeElement.key;
  node.replaceChildren(...[build(data)].flat(2).filter(Boolean));
  if (focused) [...node.querySelectorAll("*")].find((each) => each.key === focused)?.focus({ preventScroll: true });
}

export const badge = (kind, text) => el("span", { className: `badge ${kind}` }, text);

const OUTCOMES = { ok: "Worked", failed: "Failed", refused: "Failed", stopped: "Stopped", skipped: "Skipped", missed: "Missed" };

export const outcomeBadge = (outcome) => badge(outcome === "refused" ? "failed" : outcome, OUTCOMES[outcome]);

// Times are shown as the site's clock shows them, wherever the browser is.
export const timeOf = (stamp, length = 5) => stamp.slice(11, 11 + length);

export const dayOf = (stamp, weekday = "short") =>
  new Date(`${stamp.slice(0, 10)}T12:00Z`).toLocaleDateString("en-GB", { weekday, day: "numeric", month: "short", timeZone: "UTC" });

export function ago(stamp, now) {
  const seconds = (Date.parse(now) - Date.parse(stamp)) / 1000;
  if (seconds < 5) return "just now";
  if (seconds < 60) return `${Math.floor(seconds / 5) * 5} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${Math.floor(seconds / 3600)} h ago`;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
