// Building the page. Strings only ever become text nodes, so no name or output can become markup.

export const $ = (id) => document.getElementById(id);

const propertiesOf = new WeakMap();

const asNodes = (children) =>
  children.flat(Infinity).filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));

function assign(node, properties) {
  const before = propertiesOf.get(node) ?? {};
  for (const [name, value] of Object.entries(properties)) {
    if (name === "style") Object.entries(value).forEach(([key, each]) => node.style.setProperty(key, each));
    else if (value === before[name]) continue;
    else if (node instanceof SVGElement || name === "list") node.setAttribute(name, value);
    else node[name] = value;
  }
  propertiesOf.set(node, properties);
}

function fill(node, properties, children) {
  node.append(...asNodes(children));
  assign(node, properties);
  return node;
}

export const el = (tag, properties = {}, ...children) => fill(document.createElement(tag), properties, children);
export const svg = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shapeOf = (node) => `${node.nodeName} ${Object.keys(propertiesOf.get(node) ?? {})} ${node.key}`;

/** Keeps each node that has the same tag and `key` as before, so that a redraw never takes a tap, the focus or typed text. */
export function draw(parent, ...children) {
  const spare = new Map();
  for (const node of parent.childNodes) spare.set(shapeOf(node), spare.get(shapeOf(node)) ?? []).get(shapeOf(node)).push(node);
  const nodes = asNodes(children).map((fresh) => update(spare.get(shapeOf(fresh))?.shift() ?? fresh, fresh));
  [...spare.values()].flat().forEach((node) => node.remove());
  nodes.forEach((node, index) => parent.childNodes[index] === node || parent.insertBefore(node, parent.childNodes[index] ?? null));
}

function update(node, fresh) {
  if (node === fresh) return node;
  if (node instanceof Text) return node.data === fresh.data ? node : Object.assign(node, { data: fresh.data });
  draw(node, [...fresh.childNodes]);
  assign(node, propertiesOf.get(fresh));
  return node;
}

export const button = (label, onclick, properties = {}) => el("button", { type: "button", key: label, onclick, ...properties }, label);
export const choice = (label, isChosen, onclick, properties = {}) => button(label, onclick, { className: "choice", ariaPressed: isChosen, ...properties });
export const badge = (kind, text) => el("span", { className: `badge ${kind}` }, text);
export const quiet = (...children) => el("p", { className: "quiet" }, children);

const OUTCOMES = { ok: "Worked", failed: "Failed", refused: "Failed", stopped: "Stopped", skipped: "Skipped", missed: "Missed" };

export const outcomeBadge = (outcome) => badge(outcome === "refused" ? "failed" : outcome, OUTCOMES[outcome]);

/** A name such as bar-tv or morning.rhai stays as it is written. */
export const sentence = (text) => (/^\w+[-.]\w/.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** "a, b and c", or "a, b and 7 more". */
export function list(names, most = 6) {
  const shown = names.length > most ? [...names.slice(0, most - 1), `${names.length - most + 1} more`] : names;
  return new Intl.ListFormat("en-GB").format(shown);
}

/** A finding's cause and remedy. */
export const explained = ({ message, help }) => [sentence(message), help && `. ${sentence(help)}`].filter(Boolean).join("");

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), groups.get(keyOf(item)) ?? []).get(keyOf(item)).push(item);
  return [...groups];
}
