// Whether some hours are open now, and the everyday changes to them.

import { button, choice, el, quiet, sentence } from "../dom.js";
import { site } from "../site.js";
import { DAY, HOUR, MINUTE, dateOf, dayFrom, formatDate, onClock, spanOf, spansOf, stampOf, timeOf, whenFrom } from "../time.js";
import { openProposal } from "./proposal.js";

const HALF_HOUR = 30 * MINUTE;
const DAYS_OFFERED = 12;

/** The venue's own, where there are also rooms that follow bookings. */
export const mainHours = (all) => all.find((hours) => !hours.has_bookings) ?? all[0];

export function hoursCard(hours, showsName) {
  const { name, is_open: isOpen, until, days: [today] } = hours;
  const { now } = site.status;
  const isSoon = until && onClock(until) - onClock(now) < (isOpen ? 20 : 12) * HOUR;
  const state = `${isOpen ? "Open" : "Closed"}${until ? ` until ${isSoon ? timeOf(until) : whenFrom(now, until)}` : ""}`;
  return el("div", { className: "card hours-now" },
    el("div", {},
      el("h3", { className: isOpen ? "is-open" : "" }, state),
      quiet(showsName ? `Today, ${name}: ` : "Today: ", spansOf(today.openings), today.has_own_line && " (not the usual hours)")),
    el("div", { className: "row" },
      (until || !isOpen) && button(isOpen ? "Stay open until…" : "Open until…", () => stayOpen(hours), { key: "until" }),
      isOpen && button("Close now", () => openProposal("Close now", "Close now", () => null, { kind: "close_now", name })),
      button("Closed on…", () => closedOn(name)),
      today.has_own_line && button("Usual hours", () => openProposal("Today's usual hours", "Confirm", () => null, dayChange(name, today.date, null)))));
}

const dayChange = (name, date, times) => ({ kind: "day", name, date, times });

/** Buttons for the likely values, and a field for any other. */
function openChoice(title, label, offered, field, changeFor) {
  let chosen = "";
  openProposal(title, label, (propose) => {
    const choose = (value) => {
      chosen = value;
      propose(value ? changeFor(value) : null);
    };
    return [
      el("div", { className: "thirds" }, offered.map(([value, words]) => choice(words, value === chosen, () => choose(value)))),
      el("label", { className: "inline other" }, field.label, el("input", { ...field.input, value: chosen, oninput: ({ target }) => choose(target.value) })),
    ];
  });
}

function stayOpen({ name, is_open: isOpen, until }) {
  const now = onClock(site.status.now);
  const from = isOpen && until && onClock(until) - now < 20 * HOUR ? onClock(until) : now + 10 * MINUTE;
  const times = [1, 2, 3, 4, 6, 8].map((steps) => timeOf(stampOf((Math.floor(from / HALF_HOUR) + steps) * HALF_HOUR)));
  openChoice(isOpen ? "Stay open until" : "Open now, until", isOpen ? "Stay open" : "Open now", times.map((time) => [time, time]),
    { label: "Another time", input: { type: "time" } }, (time) => ({ kind: "stay_open", name, until: `${time}:00` }));
}

function closedOn(name) {
  const { now } = site.status;
  const dates = Array.from({ length: DAYS_OFFERED }, (_, days) => dateOf(stampOf(onClock(now) + days * DAY)));
  openChoice("Closed on", "Close that day", dates.map((date) => [date, sentence(dayFrom(now, date))]),
    { label: "Another day", input: { type: "date", min: dates[0] } }, (date) => dayChange(name, date, "closed"));
}

/** A picked time is never in doubt, though "20:00-10:00" in a file could be a slip for 22:00. */
const windowOf = ({ from, to }) => `${from}-${to}${to < from && to >= "10:00" && to < "13:00" ? (to < "12:00" ? " am" : " pm") : ""}`;

export function openDay(name, { date, openings, why, has_own_line: hasOwnLine }, bookings) {
  const periods = openings.length ? openings.map(({ start, end }) => ({ from: timeOf(start), to: timeOf(end) })) : [{ from: "09:00", to: "17:00" }];
  const form = { mode: null };
  openProposal(formatDate(date, { weekday: "long", day: "numeric", month: "long" }), "Confirm", (propose) => {
    const change = (part, changes) => {
      Object.assign(part, changes);
      const filled = periods.filter(({ from, to }) => from && to);
      const times = { closed: "closed", usual: null, other: filled.map(windowOf).join(", ") }[form.mode];
      propose(times === "" ? null : dayChange(name, date, times));
    };
    const mode = (label, value) => choice(label, form.mode === value, () => change(form, { mode: value }));
    const time = (label, period, field) => el("label", {}, label, el("input", { type: "time", value: period[field], oninput: ({ target }) => change(period, { [field]: target.value }) }));
    const pair = (period, index) => el("div", { className: "halves other" }, time(index ? "Opens again" : "Opens", period, "from"), time(index ? "Closes again" : "Closes", period, "to"));
    return [
      el("p", { className: "summary" }, `${name}: ${spansOf(openings)}`),
      why && quiet(`Because ${why.startsWith('"') ? "the hours say " : ""}${why}`),
      bookings.map((booking) => el("p", { className: "booking" }, `${spanOf(booking)} ${booking.title}`)),
      el("div", { className: "thirds" }, mode("Closed", "closed"), mode("Other times", "other"), hasOwnLine && mode("Usual hours", "usual")),
      form.mode === "other" && periods.map(pair),
    ];
  });
}
