// One display's past: each change with its cause, and the plots.

import * as api from "../api.js";
import { $, badge, button, choice, draw, el, groupBy, sentence } from "../dom.js";
import { displaysOf, site, stateOf } from "../site.js";
import { MINUTE, dateOf, dayFrom, timeOf } from "../time.js";
import { openControls } from "./control.js";
import { onTimePlot, temperaturePlot } from "./plots.js";

const RANGES = [["24 hours", 1], ["7 days", 7], ["30 days", 30]];
const CAUSES = { script: "Script", page: "Page", correction: "Correction" };
const PAGE_LENGTH = 40;

let past;

export function open(name = "") {
  past = { name, days: 7, shown: PAGE_LENGTH, items: [], samples: [] };
  $("timeline-title").textContent = name;
  ["timeline-list", "timeline-plots", "timeline-ranges"].forEach((id) => $(id).replaceChildren());
}

export const refresh = api.oneAtATime(async () => {
  const [own, [display]] = [past, displaysOf([past.name])];
  if (!display) return draw($("timeline-list"), el("p", { className: "card" }, "There is no display of that name."));
  const path = api.displayPath(display.name);
  own.items = (await api.get(`${path}/timeline`)).reverse();
  // They cost the service more to read, and change slowly.
  const sampledFor = `${Math.floor(Date.now() / MINUTE)} ${display.power} ${display.temp}`;
  if (own.sampledFor !== sampledFor) Object.assign(own, { samples: await api.get(`${path}/samples`), sampledFor });
  if (own === past) drawAll(display);
});

function drawAll(display) {
  const { now } = site.status;
  const change = (changes) => () => {
    Object.assign(past, changes);
    drawAll(display);
  };
  const day = ([date, items]) => [el("h3", {}, sentence(dayFrom(now, date, "long"))), el("ol", { key: date }, items.map(item))];
  draw($("timeline-ranges"), badge(stateOf(display)[0], stateOf(display)[1]), button("Control", () => openControls(display.name)));
  draw($("timeline-list"), el("div", { className: "card timeline" },
    groupBy(past.items.slice(0, past.shown), (each) => dateOf(each.at)).map(day),
    past.items.length > past.shown && button("Show earlier", change({ shown: past.shown + 5 * PAGE_LENGTH }))));
  draw($("timeline-plots"), el("div", { className: "card" },
    el("div", { className: "thirds", role: "group", ariaLabel: "Period of the plots" }, RANGES.map(([label, days]) => choice(label, days === past.days, change({ days })))),
    onTimePlot(past.samples, past.days, now),
    temperaturePlot(past.samples, past.days, now)));
}

const item = ({ at, text, cause, is_dark: isDark }) =>
  el("li", { className: isDark ? "is-dark" : "" }, el("time", {}, timeOf(at)), el("span", {}, text, " ", CAUSES[cause] && badge("", CAUSES[cause])));
