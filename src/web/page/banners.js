// What shows above every view: holds, questions, and what is wrong with the site's files.

import * as api from "./api.js";
import { $, button, draw, el, groupBy, list, sentence } from "./dom.js";
import { attempt } from "./sheet.js";
import { site } from "./site.js";
import { whenFrom } from "./time.js";

const banner = (key, severity, words, action) => el("div", { key, className: `card row ${severity}` }, el("div", { className: "grow" }, words), action);

export function drawBanners(showsQuestions) {
  const { displays, notices, runs, snapshots } = site.status;
  const asking = showsQuestions ? runs.filter((run) => run.asking && run.script.endsWith("rhai")) : [];
  draw($("banners"),
    holds(displays).map((hold) => banner(hold.key, "warning", hold.words, button("Release", () => attempt(hold.release, "Released."), { ariaLabel: hold.label }))),
    asking.map(({ script }) => banner(script, "warning", el("a", { href: "#scripts" }, `${script} is waiting for an answer`))),
    notices.map(({ severity, file, line, message, help }) => {
      const snapshot = snapshots.find((name) => help?.includes(`"${name}"`));
      const words = [el("strong", {}, file && `${file}, line ${line}: `, sentence(message)), !snapshot && help && el("p", {}, sentence(help))];
      const putBack = () => attempt(() => api.restore(snapshot).then(api.finish), "The displays are as they were.");
      return banner(message, severity, words, snapshot && button("Put back", putBack));
    }));
}

/** One for each script that holds any of these displays. */
export function holds(displays) {
  const held = displays.filter((display) => display.held_by);
  return groupBy(held, (display) => display.held_by).map(([script, members]) => {
    const names = members.map((display) => display.name);
    const end = members.every((display) => display.held_until) && members.map((display) => display.held_until).sort().at(-1);
    const what = names.length > 1 && names.length === site.status.displays.length ? "every display" : list(names);
    return {
      key: `hold ${script}`,
      label: `Release the hold of ${script}`,
      words: [el("strong", {}, `${script} holds ${what}`, end && ` until ${whenFrom(site.status.now, end)}`), el("p", {}, "Other changes wait until the hold ends.")],
      release: () => api.postJson("holds/release", { displays: names }).then(api.finish),
    };
  });
}
