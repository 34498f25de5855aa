// Running scripts, and reading the history.

import assert from "node:assert/strict";
import fs from "node:fs";
import { task } from "./person.js";
import { MARKUP, until } from "./venue.js";

const QUIZ = `// ${MARKUP}\nprint(${JSON.stringify(MARKUP)});\nprint(ask("How loud?", 5) + 1);\nconfirm("Go on?");\nwait(60);`;

task("a script is run, answered and stopped, and its words stay text", async (person) => {
  await person.goesTo("Scripts");
  await person.sees("Gets every screen ready when we open. The hours are in");
  await person.presses("Run a quiz.rhai");
  await person.fills("How loud?", "41");
  await person.looks("scripts");
  await person.presses("Answer");
  await person.presses("Yes");
  await person.page.getByRole("log").getByText("42", { exact: true }).waitFor();
  await person.presses("Stop a quiz.rhai");
  await person.sees("stopped on request");
  assert.equal(await person.page.getByText(MARKUP).count(), 2);
}, { prepare: (venue) => venue.write("a quiz.rhai", QUIZ) });

const REPORT = `let level = arg("level", 20);    // from 0 to 100
write_csv("reports/a b.csv", [["level", "note", "dark"], [level, arg("note", "none"), arg("dark", false)]]);
if level == 0 { power("signs", off); }`;

task("Run offers the arguments, warns of switching off, and offers the file that was written", async (person, venue) => {
  await person.goesTo("Scripts");
  await person.presses("Run evening-off.rhai");
  await person.sees("This can switch off every screen.");
  await person.presses("Cancel");
  await person.presses("Run a report.rhai");
  await person.sees("This can switch off box-office and cafe-menu.");
  await person.fills(/^Level/, "35");
  await person.fills("Note", "a=b&c");
  await person.presses(person.field("Dark"));
  await person.looks("run-form");
  await person.presses("Run anyway");
  const [download] = await Promise.all([person.page.waitForEvent("download"), person.presses("Download a b.csv")]);
  assert.match(fs.readFileSync(await download.path(), "utf8"), /35,a=b&c,true/);
  assert.equal((await venue.display("bar-tv")).power, true);
}, { prepare: (venue) => venue.write("a report.rhai", REPORT) });

task("the history tells a failure in plain words, and shows edits", async (person, venue) => {
  await venue.run('power("bar-tv", off);\nvolume("bar-tv", 3);', "quiet.rhai");
  venue.change("evening-off.rhai", (text) => `${text}// changed\n`);
  await person.goesTo("History");
  await person.sees("changed in the site's folder");
  await person.presses(person.page.locator("summary", { hasText: "quiet.rhai" }));
  await person.sees('line 2: volume("bar-tv", 3) → false');
  await person.looks("history");
  await person.presses(person.field("Problems only"));
  await until("only the problem", async () => (await person.page.locator(".record").count()) === 1);
}, { people: 2 });
