// Times are shown as the site's clock shows them, wherever the browser is.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const dateOf = (stamp) => stamp.slice(0, 10);
export const timeOf = (stamp, length = 5) => stamp.slice(11, 11 + length);

/** The site's clock as if it were UTC, for arithmetic. */
export const onClock = (stamp) => Date.parse(stamp.length > 10 ? `${stamp.slice(0, 19)}Z` : stamp);
export const stampOf = (milliseconds) => new Date(milliseconds).toISOString();

export const formatDate = (stamp, parts) => new Date(onClock(dateOf(stamp))).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" }).replace(",", "");
export const dayOf = (stamp, weekday = "short") => formatDate(stamp, { weekday, day: "numeric", month: "short" });

/** "today", "tomorrow" or "Fri 8 Jan", with the year if it is far off. */
export function dayFrom(now, stamp, weekday = "short") {
  const days = (onClock(dateOf(stamp)) - onClock(dateOf(now))) / DAY;
  return ["yesterday", "today", "tomorrow"][days + 1] ?? `${dayOf(stamp, weekday)}${Math.abs(days) > 180 ? ` ${stamp.slice(0, 4)}` : ""}`;
}

export const whenFrom = (now, stamp) => `${dayFrom(now, stamp)} at ${timeOf(stamp, stamp.slice(17, 19) === "00" ? 5 : 8)}`;

export function spanOf({ start, end }) {
  const days = (onClock(end) - onClock(start)) / DAY;
  if (days === 1 && timeOf(start) === "00:00") return "all day";
  return days > 1 ? `${dayOf(start)} ${timeOf(start)} to ${dayOf(end)} ${timeOf(end)}` : `${timeOf(start)}–${timeOf(end)}`;
}

export const spansOf = (spans) => spans.map(spanOf).join(", ") || "closed";

export function ago(stamp, now) {
  const seconds = (Date.parse(now) - Date.parse(stamp)) / 1000;
  if (seconds < 5) return "just now";
  if (seconds < 60) return `${Math.floor(seconds / 5) * 5} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${Math.floor(seconds / 3600)} h ago`;
}
