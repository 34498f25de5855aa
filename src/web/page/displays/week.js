// What will run in the coming week.

import { el, groupBy, quiet, sentence } from "../dom.js";
import { site } from "../site.js";
import { dateOf, dayFrom, timeOf } from "../time.js";

const MOST_LISTED = 12;

const what = (script, trigger) => el("span", {}, script, " ", el("span", { className: "quiet" }, trigger));
const firstFew = (rows) => [rows.slice(0, MOST_LISTED), rows.length > MOST_LISTED && quiet(`and ${rows.length - MOST_LISTED} more`)];

export function week(plan, scripts) {
  const repeating = scripts.flatMap(({ name, intervals }) => intervals.map((interval) => el("div", {}, what(name, interval))));
  const day = ([date, runs]) => [
    el("h4", {}, sentence(dayFrom(site.status.now, date, "long"))),
    firstFew(runs.map((run) => el("div", { className: "slot" }, el("time", {}, timeOf(run.at)), what(run.script, run.trigger)))),
  ];
  return el("div", { className: "card" },
    el("h3", {}, "The coming week"),
    groupBy(plan, (run) => dateOf(run.at)).map(day),
    repeating.length > 0 && [el("h4", {}, "Repeating"), firstFew(repeating)],
    plan.length + repeating.length === 0 && el("p", {}, "Nothing is scheduled for the next 7 days."));
}
