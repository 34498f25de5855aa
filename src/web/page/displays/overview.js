// What is wrong, today's hours, and the displays as they hang.

import * as api from "../api.js";
import { $, button, count, draw, el, groupBy, list, sentence } from "../dom.js";
import { hoursCard, mainHours } from "../hours/actions.js";
import { attempt } from "../sheet.js";
import { site, stateOf, targets } from "../site.js";
import { ago, timeOf } from "../time.js";
import { openControls } from "./control.js";
import { week } from "./week.js";

/** With more than this, the displays are drawn smaller, and can be searched. */
const MANY = 12;
const MOST_LINKS = 8;

export function refresh() {
  drawFaults();
  drawDisplays();
  return refreshTimes();
}

const refreshTimes = api.oneAtATime(async () => {
  // While they are on show, the displays are polled more often.
  const [{ hours }, plan, scripts] =
    await Promise.all([api.get("hours?days=1"), api.get("plan?intervals=false"), api.get("scripts"), api.send("POST", "watch")]);
  draw($("today"), hours.length > 0 && hoursCard(mainHours(hours), hours.length > 1));
  draw($("week"), week(plan, scripts));
});

const timelineLink = (name) => el("a", { key: name, className: "button small", href: `#display/${encodeURIComponent(name)}` }, name);

/** These problems are among the faults or the banners. */
const SHOWN_ELSEWHERE = ["silent", "dark", "feed", "webhook", "broker", "state", "closing", "hold"];

function drawFaults() {
  const { faults, displays, problems } = site.status;
  const others = problems.filter(({ kind }) => !SHOWN_ELSEWHERE.includes(kind));
  const otherCard = ({ kind, subject, since, text }) => el("div", { key: `${kind} ${subject} ${text}`, className: "card error" },
    el("p", {}, sentence(text)),
    el("p", { className: "why" }, `Began ${ago(since, site.status.now)}`));
  const card = ([key, members]) => {
    const [names, { kind, remedy }] = [members.map((fault) => fault.display), members[0]];
    const subject = names.length === 1 ? `${names[0]} is` : `${names.length} screens are`;
    const isHeld = displays.some((display) => display.held_by && names.includes(display.name));
    const switchOn = () => attempt(() => api.postJson("switch-on", { displays: names }).then(api.finish), `Switched on ${list(names)}.`);
    return el("div", { key, className: "card error row" },
      el("div", { className: "grow" },
        el("h3", {}, kind === "dark" ? `${subject} off, but should be on` : `${subject} not answering`),
        remedy && el("p", {}, sentence(remedy)),
        el("div", { className: "row why" }, "What happened to", names.slice(0, MOST_LINKS).map(timelineLink), names.length > MOST_LINKS && `and ${names.length - MOST_LINKS} more`)),
      kind === "dark" && !isHeld && button("Switch on", switchOn, { className: "primary" }));
  };
  const isKnown = displays.length > 0 && displays.every((display) => display.answering !== null);
  draw($("faults"),
    groupBy(faults, ({ kind, remedy }) => `${kind} ${remedy}`).map(card),
    others.map(otherCard),
    problems.length === 0 && isKnown && el("p", { className: "good-text all-well" }, `✓ ${count(displays.length, "screen")}, and nothing needs attention`));
}

function drawDisplays() {
  const { displays, walls, faults } = site.status;
  const isMany = displays.length > MANY;
  const wanted = isMany ? $("find-display").value.trim().toLowerCase() : "";
  const faultOf = new Map(faults.map((fault) => [fault.display, fault]));
  const byName = new Map(displays.map((display) => [display.name, display]));
  const tile = (display) => screen(display, faultOf.get(display.name) ?? null);
  const shownWalls = wanted ? [] : walls;
  const inWalls = new Set(shownWalls.flatMap((wall) => wall.rows.flat()));
  const singles = displays.filter(({ name }) => !inWalls.has(name) && name.toLowerCase().includes(wanted));
  const several = targets().filter(({ kind }) => kind !== "display" && displays.length > 1);

  $("find-display").hidden = !isMany;
  $("displays-list").classList.toggle("many", isMany);
  draw($("targets"), several.map(({ name }) =>
    button(name === "all" ? "All screens" : name, () => openControls(name), { ariaLabel: `Control ${name === "all" ? "all screens" : name}` })));
  draw($("displays-list"),
    shownWalls.map(({ name, rows }) => [
      el("h3", {}, `Wall: ${name}`),
      el("div", { key: name, className: `wall ${rows[0].length > 2 ? "many" : ""}`, style: { "--columns": rows[0].length } }, rows.flat().map((each) => tile(byName.get(each)))),
    ]),
    singles.length > 0 && shownWalls.length > 0 && el("h3", {}, "Other displays"),
    el("div", { className: "singles" }, singles.map(tile)),
    wanted && singles.length === 0 && el("p", {}, "No display has that in its name."),
    displays.length === 0 && el("p", { className: "card" }, "No displays have been set up yet."));
}

function screen(display, fault) {
  const { name, input, temp, read_at: readAt, kept, keep_paused: isKeepPaused, held_by: holder, held_until: heldUntil } = display;
  const [kind, state] = stateOf(display, fault);
  return el("button", { key: name, className: `screen ${kind}`, onclick: () => openControls(name) },
    el("strong", {}, name), " ",
    el("span", { className: "state" }, state), " ",
    el("span", { className: "reading" }, [input, temp !== null && `${temp} °C`].filter(Boolean).join(" · ")),
    holder && el("span", { className: "held" }, `Held by ${holder}${heldUntil ? ` until ${timeOf(heldUntil)}` : ""}`),
    el("span", { className: "age" }, [kept && !holder && "Kept", isKeepPaused && "Kept again once switched on", readAt && `Checked ${ago(readAt, site.status.now)}`].filter(Boolean).join(" · ")));
}

$("find-display").oninput = drawDisplays;
