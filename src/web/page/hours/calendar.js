// The coming weeks, a day at a time.

import * as api from "../api.js";
import { $, button, choice, draw, el, sentence } from "../dom.js";
import { attempt } from "../sheet.js";
import { site } from "../site.js";
import { dateOf, dayOf, onClock, spanOf, spansOf, timeOf } from "../time.js";
import { openVersions } from "../versions.js";
import { hoursCard, mainHours, openDay } from "./actions.js";
import { openLines } from "./lines.js";
import { openProposal } from "./proposal.js";

const WEEKS_AT_A_TIME = 5;
const MOST_WEEKS = 55;
const MOST_BOOKINGS = 3;

let weeks = WEEKS_AT_A_TIME;
let chosenName;

/** Monday is 0. */
const weekday = (date) => (new Date(onClock(date)).getUTCDay() + 6) % 7;

export const refresh = api.oneAtATime(async () => {
  const { hours: all, lines } = await api.get(`hours?lines=true&days=${weeks * 7 - weekday(dateOf(site.status.now))}`);
  const hours = all.find(({ name }) => name === chosenName) ?? mainHours(all);
  const choose = (name) => () => {
    chosenName = name;
    api.changed();
  };
  const more = () => {
    weeks += WEEKS_AT_A_TIME;
    api.changed();
  };
  draw($("hours-names"), all.length > 1 && all.map(({ name }) => choice(name, name === hours.name, choose(name))));
  draw($("hours-now"),
    hours ? hoursCard(hours, all.length > 1) : el("p", { className: "card" }, "There are no opening hours yet. Each script has its own times."),
    el("div", { className: "row hours-tools" }, button("Weekly hours and holidays", () => openLines(lines)), button("Versions", showVersions)));
  draw($("calendar"), hours && [
    el("div", { className: "calendar", role: "group", ariaLabel: "Coming days" }, hours.days.map((_, index) => day(hours, all, index))),
    weeks < MOST_WEEKS && button("Show more weeks", more),
  ]);
});

function day(hours, all, index) {
  const own = hours.days[index];
  const { date, openings, why } = own;
  // The venue's days show every room's bookings.
  const bookings = (hours.has_bookings ? [hours] : all).flatMap((each) => each.days[index].bookings).sort((a, b) => onClock(a.start) - onClock(b.start));
  const className = ["day", openings.length === 0 && "closed", openings.length > 0 && why && "special", index === 0 && "today", weekday(date) === 0 && "monday"];
  const start = (booking) => (spanOf(booking).length > 11 || spanOf(booking) === "all day" ? "" : `${timeOf(booking.start)} `);
  return el("button", { key: date, className: className.filter(Boolean).join(" "), style: { "--weekday": weekday(date) + 1 }, onclick: () => openDay(hours.name, own, bookings) },
    el("strong", {}, index === 0 ? "Today" : dayOf(date)), " ",
    el("span", { className: "what" },
      el("span", { className: "times" }, sentence(spansOf(openings))), " ",
      why && el("span", { className: "why" }, why.startsWith('"') ? reason(why, own) : sentence(why)), " ",
      bookings.slice(0, MOST_BOOKINGS).map((booking) => el("span", { className: "booking" }, start(booking), booking.title)),
      bookings.length > MOST_BOOKINGS && el("span", { className: "why" }, `and ${bookings.length - MOST_BOOKINGS} more`)));
}

/** The part of a line that says why. The day's sheet has all of it. */
const reason = (why, day) => (day.has_own_line ? "Set for this day" : sentence(why.replace(/^".* except (.*?)"/, "$1").replace(/^"(.*?)"/, "$1")));

const showVersions = () => attempt(async () => {
  const restore = (text) => openProposal("Restore the hours", "Restore", () => null, { kind: "restore", text });
  openVersions("Versions of the hours", await api.get("hours/versions"), restore);
});
