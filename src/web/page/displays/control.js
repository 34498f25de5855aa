// The controls of one display, wall or group.

import * as api from "../api.js";
import { holds } from "../banners.js";
import { button, choice, count, el, explained, groupBy, quiet, sentence } from "../dom.js";
import { attempt, openSheet, redrawSheet } from "../sheet.js";
import { choices, displaysOf, loadVocabulary, site, stateOf } from "../site.js";

/** With more inputs than this, they go in a list. */
const MOST_BUTTONS = 9;
const STEP = 5;

export const openControls = (target) => attempt(async () => {
  await loadVocabulary();
  const controls = new Controls(target);
  openSheet(target === "all" ? "All screens" : target, () => controls.content());
  controls.readLevels();
});

class Controls {
  /** As last read or set. */
  levels = {};
  /** Only the latest value of each setting is sent, so that a slider cannot outrun the cable. */
  unsent = {};
  result = ["", ""];

  constructor(target) {
    this.target = target;
  }

  async readLevels() {
    const read = await api.get(`${api.displayPath(this.target)}/levels`).catch(() => ({}));
    this.levels = { ...read, ...this.levels };
    redrawSheet();
  }

  set(setting, value) {
    this.unsent[setting] = this.levels[setting] = value;
    this.say("", "Sending…");
    this.send();
  }

  send = api.oneAtATime(async () => {
    const settings = this.unsent;
    if (Object.keys(settings).length === 0) return;
    this.unsent = {};
    await this.showing(() => api.postJson(api.displayPath(this.target), settings).then(api.finish), settings);
  });

  async showing(action, settings = {}) {
    try {
      const [warning] = await action();
      this.say("good-text", warning ? `Done. ${sentence(warning.message)}` : "Done.");
    } catch (error) {
      Object.keys(settings).forEach((setting) => delete this.levels[setting]);
      this.say("bad-text", explained(error));
    }
    api.changed();
    this.readLevels();
  }

  say(...result) {
    this.result = result;
    redrawSheet();
  }

  content() {
    const displays = displaysOf([this.target]);
    const [held, on] = [holds(displays), displays.filter((display) => display.power)];
    const offered = (setting, control) => choices(displays, setting) && control(choices(displays, setting));
    const isAsleep = displays.every((display) => display.power === false);
    const all = (field, value, among = displays) => among.length > 0 && among.every((display) => display[field] === value);
    return [
      el("p", { className: "summary" }, summary(displays)),
      held.map((hold) => el("div", { key: hold.key, className: "card warning row" },
        el("div", { className: "grow" }, hold.words), button("Release", () => this.showing(hold.release)))),
      el("fieldset", { disabled: held.length > 0 },
        offered("power", () => group("Power", "halves", [
          choice("On", all("power", true), () => this.set("power", true)),
          choice("Off", isAsleep, () => this.set("power", false)),
        ])),
        isAsleep && quiet("The other controls work once it is on."),
        el("fieldset", { disabled: isAsleep },
          offered("input", ({ names }) => names?.length > 0 && this.inputs(names, (name) => all("input", name, on))),
          offered("volume", (range) => this.slider("volume", range, offered("mute", () =>
            choice("Mute", this.levels.mute === true, () => this.set("mute", !this.levels.mute))))),
          offered("backlight", (range) => this.slider("backlight", range)))),
      el("p", { className: `result ${this.result[0]}`, role: "status" }, this.result[1]),
      displays.length === 1 && el("a", { className: "button wide", href: `#display/${encodeURIComponent(displays[0].name)}` }, "What has happened to it"),
    ];
  }

  inputs(names, isShown) {
    if (names.length <= MOST_BUTTONS) return group("Input", "thirds", names.map((name) => choice(name, isShown(name), () => this.set("input", name))));
    // The usual sockets, and the one in use, stay one tap away.
    const first = names.filter((name) => /^(hdmi\d?|displayport|dp|dtv)$/.test(name) || isShown(name));
    const onchange = ({ target }) => {
      if (target.value) this.set("input", target.value);
      target.value = "";
    };
    return group("Input", "thirds", [
      first.map((name) => choice(name, isShown(name), () => this.set("input", name))),
      el("select", { ariaLabel: "Other inputs", onchange },
        el("option", { value: "" }, "Other…"), names.filter((name) => !first.includes(name)).map((name) => el("option", { value: name }, name))),
    ]);
  }

  slider(setting, { least, most, step }, extra) {
    const level = this.levels[setting];
    const nudge = (sign) => () => this.set(setting, Math.min(most, Math.max(least, level + sign * Math.ceil(STEP / step) * step)));
    const disabled = level === undefined;
    const oninput = ({ target }) => {
      this.levels[setting] = target.valueAsNumber;
      redrawSheet();
    };
    return group(`${sentence(setting)} ${level ?? ""}`, "slider", [
      button("−", nudge(-1), { disabled, ariaLabel: `Less ${setting}` }),
      el("input", { type: "range", min: least, max: most, step, value: level ?? least, ariaLabel: sentence(setting), oninput, onchange: ({ target }) => this.set(setting, target.valueAsNumber) }),
      button("+", nudge(1), { disabled, ariaLabel: `More ${setting}` }),
      extra,
    ], setting);
  }
}

const group = (title, className, children, key = title) =>
  el("fieldset", { key, className: "control" }, el("legend", {}, title), el("div", { className }, children));

function summary(displays) {
  if (displays.length === 1) {
    const [{ input, temp, kept }] = displays;
    return [stateOf(displays[0])[1], input, temp !== null && `${temp} °C`, kept && "kept as set"].filter(Boolean).join(" · ");
  }
  const faults = new Map(site.status.faults.map((fault) => [fault.display, fault]));
  const states = groupBy(displays, (display) => stateOf(display, faults.get(display.name) ?? null)[1].toLowerCase());
  return `${count(displays.length, "screen")}: ${states.map(([state, members]) => `${members.length} ${state}`).join("; ")}`;
}
