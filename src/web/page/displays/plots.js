// A display's time on and its temperature, from its half-hourly samples.

import { el, quiet, svg } from "../dom.js";
import { DAY, HOUR, MINUTE, dayOf, onClock, stampOf, timeOf } from "../time.js";

/** A longer gap between samples breaks the line. */
const SAMPLE_GAP = 40 * MINUTE;

/** Whole hours for one day, and otherwise whole days, up to the present one. */
function period(days, now) {
  const [slot, slots] = days === 1 ? [HOUR, 24] : [DAY, days];
  const start = (Math.floor(onClock(now) / slot) + 1 - slots) * slot;
  const label = (index) => (days === 1 ? timeOf : dayOf)(stampOf(start + index * slot));
  return { start, slot, slots, label };
}

function plot(title, summary, [low, high], { label, slots }, drawing) {
  return el("figure", { className: "plot" },
    el("figcaption", {}, el("strong", {}, title), " ", el("span", { className: "quiet" }, summary)),
    el("div", { className: "axes", role: "img", ariaLabel: `${title}: ${summary}` },
      el("div", { className: "y" }, el("span", {}, high), el("span", {}, low)),
      drawing,
      el("div", { className: "x" }, el("span", {}, label(0)), el("span", {}, label(slots - 1)))));
}

const length = (seconds) => (seconds < 3600 ? `${Math.round(seconds / 60)} min` : `${+(seconds / 3600).toFixed(1)} h`);

export function onTimePlot(samples, days, now) {
  const span = period(days, now);
  const seconds = Array(span.slots).fill(0);
  for (const sample of samples) {
    const index = Math.floor((onClock(sample.at) - span.start) / span.slot);
    if (index in seconds) seconds[index] += sample.seconds_on;
  }
  const bar = (on, index) => el("div", { title: `${span.label(index)}: ${length(on)}`, className: on ? "" : "none", style: { "--share": Math.min(1, on * 1000 / span.slot) } });
  const total = seconds.reduce((sum, each) => sum + each);
  return plot("Time on", `${length(total)} in all`, ["0", days === 1 ? "1 h" : "24 h"], span, el("div", { className: "bars" }, seconds.map(bar)));
}

export function temperaturePlot(samples, days, now) {
  const span = period(days, now);
  const points = samples.map(({ at, temp }) => ({ at: onClock(at), temp })).filter(({ at, temp }) => temp !== null && at >= span.start);
  if (points.length === 0) return quiet("It has reported no temperature in this time.");
  const [least, most] = [Math.min, Math.max].map((pick) => pick(...points.map((point) => point.temp)));
  const [low, high] = [Math.floor((least - 1) / 10) * 10, Math.ceil((most + 1) / 10) * 10];
  const step = ({ at, temp }, index) => {
    const place = `${((at - span.start) / (span.slot * span.slots) * 100).toFixed(2)} ${((high - temp) / (high - low) * 100).toFixed(2)}`;
    return index > 0 && at - points[index - 1].at <= SAMPLE_GAP ? `L${place}` : `M${place}h0.01`;
  };
  const line = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, svg("path", { d: points.map(step).join("") }));
  return plot("Temperature", `at most ${most} °C`, [`${low} °C`, `${high} °C`], span, line);
}
