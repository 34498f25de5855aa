// What the page knows of the site: its latest status, and what its names and displays can do.

import * as api from "./api.js";

export const site = { status: null, vocabulary: null };

export async function loadVocabulary() {
  site.vocabulary = await api.get("vocabulary");
}

/** Everything that can be controlled by name, with its displays' names. */
export function targets() {
  const { displays, walls, groups } = site.status;
  return [
    { name: "all", kind: "every display", members: displays.map((display) => display.name) },
    ...walls.map(({ name, rows }) => ({ name, kind: "wall", members: rows.flat() })),
    ...Object.entries(groups).map(([name, members]) => ({ name, kind: "group", members })),
    ...displays.map(({ name }) => ({ name, kind: "display", members: [name] })),
  ];
}

/** Names or Set IDs. */
export function displaysOf(names) {
  const typed = names.map((name) => name.trim().toLowerCase());
  const members = new Set(targets().filter((target) => typed.includes(target.name.toLowerCase())).flatMap((target) => target.members));
  return site.status.displays.filter(({ name, id }) => members.has(name) || typed.includes(`${id}`));
}

/** The values that suit every one of these displays that has the setting, if any has. */
export function choices(displays, setting) {
  const profiles = [...new Set(displays.map((display) => display.profile))];
  const [first, ...others] = profiles.map((name) => site.vocabulary.profiles[name]?.[setting]).filter(Boolean);
  return others.reduce((common, other) => ({
    ...common,
    names: common.names?.filter((name) => other.names?.includes(name)),
    least: Math.max(common.least, other.least),
    most: Math.min(common.most, other.most),
    step: Math.max(common.step, other.step),
  }), first);
}

export const faultOf = (display) => site.status.faults.find((fault) => fault.display === display.name);

/** A class for its colour, and words. */
export function stateOf(display, fault = faultOf(display)) {
  if (fault) return fault.kind === "dark" ? ["dark", "Off, but should be on"] : ["silent", "Not answering"];
  if (display.answering === null) return ["unknown", "Not asked yet"];
  if (!display.answering) return ["standby", "Off, or not answering"];
  if (display.power === null) return ["unknown", "Answering"];
  return display.power ? ["on", "On"] : ["standby", "Standby"];
}
