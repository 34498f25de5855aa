// The displays as they hang, and the coming week.

import * as api from "./api.js";
import { $, ago, dayOf, draw, el, timeOf } from "./dom.js";

const MOST_PER_DAY = 12;

export async function refresh(status) {
  drawDisplays(status);
  // While they are on show, the displays are polled more often.
  const [plan, scripts] = await Promise.all([api.get("plan?intervals=false"), api.get("scripts"), api.send("POST", "watch")]);
  const ticking = scripts.flatMap(({ name, intervals }) => intervals.map((interval) => [name, interval]));
  draw($("week"), { plan, ticking, today: status.now.slice(0, 10) }, week);
}

function drawDisplays({ displays, walls, now }) {
  const aged = displays.map((display) => ({ ...display, read_at: display.read_at && ago(display.read_at, now) }));
  draw($("displays-list"), { aged, walls }, () => {
    const byName = new Map(aged.map((display) => [display.name, display]));
    const inWalls = new Set(walls.flatMap((wall) => wall.rows.flat()));
    const singles = aged.filter((display) => !inWalls.has(display.name));
    const grid = ({ name, rows }) => {
      const node = el("div", { className: "wall", role: "list", ariaLabel: `Wall ${name}` }, rows.flat().map((each) => screen(byName.get(each))));
      node.style.setProperty("--columns", rows[0].length);
      return [el("h3", {}, `Wall: ${name}`), node];
    };
    return [
      walls.flatMap(grid),
      singles.length > 0 && walls.length > 0 && el("h3", {}, "Other displays"),
      el("div", { className: "singles", role: "list" }, singles.map(screen)),
      aged.length === 0 && el("p", { className: "card" }, "The site file lists no displays yet."),
      aged.filter((display) => display.problem).map((display) => el("p", { className: "bad-text" }, display.problem)),
    ];
  });
}

function screen({ name, answering, power, input, temp, read_at, kept, held_by, held_until }) {
  const [kind, state] =
    answering === null ? ["unknown", "Not asked yet"]
    : !answering ? ["silent", "Not answering"]
    : power === null ? ["unknown", "Answering"]
    : power ? ["on", "On"]
    : ["standby", "Standby"];
  return el("div", { className: `screen ${kind}`, role: "listitem" },
    el("strong", {}, name),
    el("span", { className: "state" }, state),
    el("span", {}, [input, temp !== null && `${temp} °C`].filter(Boolean).join(" · ")),
    held_by && el("span", { className: "held" }, `Held by ${held_by}${held_until ? ` until ${timeOf(held_until)}` : ""}`),
    kept && !held_by && el("span", {}, "Kept"),
    el("span", { className: "age" }, read_at && `Checked ${read_at}`));
}

function week({ plan, ticking, today }) {
  const days = new Map();
  for (const run of plan) {
    const date = run.at.slice(0, 10);
    days.set(date, days.get(date) ?? []).get(date).push(run);
  }
  const what = (script, trigger) => el("span", {}, script, " ", el("span", { className: "quiet" }, trigger));
  const day = ([date, runs]) => [
    el("h3", {}, date === today ? "Today" : dayOf(date, "long")),
    ...runs.slice(0, MOST_PER_DAY).map((run) => el("div", { className: "slot" }, el("time", {}, timeOf(run.at)), what(run.script, run.trigger))),
    runs.length > MOST_PER_DAY && el("p", { className: "quiet" }, `and ${runs.length - MOST_PER_DAY} more`),
  ];
  return [
    [...days].flatMap(day),
    ticking.length > 0 && el("h3", {}, "Repeating"),
    ticking.map(([script, interval]) => el("div", {}, what(script, interval))),
    plan.length + ticking.length === 0 && el("p", {}, "Nothing is scheduled for the next 7 days."),
  ];
}
