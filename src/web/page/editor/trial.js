// What a try did, with pictures of the screens as it left them.

import { el, quiet } from "../dom.js";
import { ending, outputLine } from "../scripts/console.js";
import { site } from "../site.js";

export function trial({ events, report }) {
  const byName = new Map(report.screens.map((screen) => [screen.name, screen]));
  const { walls } = site.status;
  const inWalls = new Set(walls.flatMap((wall) => wall.rows.flat()));
  const wall = ({ name, rows }) => [
    el("h4", {}, `Wall: ${name}`),
    el("div", { className: "pictures joined", style: { "--columns": rows[0].length } }, rows.flat().map((each) => picture(byName.get(each)))),
  ];
  const singles = report.screens.filter((screen) => !inWalls.has(screen.name));
  return el("div", { className: "card" },
    el("h3", { tabIndex: -1 }, "Tried on simulated displays"),
    ending(report),
    events.length > 0 && el("pre", { className: "output", tabIndex: 0 }, events.map(outputLine)),
    report.screens.length > 0 && walls.map(wall),
    singles.length > 0 && [walls.length > 0 && el("h4", {}, "Other displays"), el("div", { className: "pictures" }, singles.map(picture))],
    quiet("No real screen or file was touched. The screens began switched on, waits were skipped, and questions were answered yes."));
}

/** Each input has a colour of its own, and a tile shows its part of the whole. */
function picture(screen) {
  if (!screen) return el("div");
  const { name, power, input, tile, is_blank: isBlank, settings } = screen;
  const { columns, rows, id } = tile ?? { columns: 1, rows: 1, id: 1 };
  const hue = [...(input ?? "")].reduce((sum, letter) => (sum * 31 + letter.charCodeAt(0) * 67) % 360, 0);
  const style = { "--hue": hue, "--across": columns, "--down": rows, "--column": (id - 1) % columns, "--row": Math.floor((id - 1) / columns) };
  const state = power === null ? "not answering" : !power ? "standby" : ["on", input].filter(Boolean).join(", ");
  return el("figure", { className: "picture" },
    el("div", { className: "glass", style }, power && !isBlank && el("div", { className: "scene" }), el("span", {}, el("strong", {}, name), " ", state)),
    (tile || settings.length > 0) && el("figcaption", {}, [tile && `tile ${id} of ${columns}×${rows}`, ...settings].filter(Boolean).join(" · ").replaceAll("_", " ")));
}
