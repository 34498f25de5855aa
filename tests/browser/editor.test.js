// Writing, trying, saving and bringing back scripts.

import assert from "node:assert/strict";
import { task } from "./person.js";
import { until } from "./venue.js";

const SAVED = "Saved. The service is using this version.";

async function edit(person, name) {
  await person.goesTo("Scripts");
  await person.goesTo(`Edit ${name}`);
  await person.sees("No errors found.");
  return person.field("Script");
}

task("the editor checks as you type, tries with pictures, and saves only what is sound", async (person, venue) => {
  const { page } = person;
  const [text, original] = [await edit(person, "morning-on.rhai"), venue.read("morning-on.rhai")];
  assert.equal(await page.locator("#coloured .function").first().innerText(), "on_open");
  assert.ok(await text.evaluate((node) => node.scrollHeight === node.clientHeight), "the two layers wrap differently");
  await person.sees("Tomorrow at 09:00");
  await person.fills("Script", original.replace('"dtv"', '"hmdi2"').replace("print(", "qqqqqq("));
  await person.sees('Did you mean "hdmi2"?');
  await person.looks("editor-error");
  await person.presses("Save");
  await person.sees("Not saved. Fix the errors first.");

  await person.fills("Script", original.replace('"dtv"', '"hdmi2"').replace('mute("signs", on)', 'power("cafe-menu", off)').replace('remote_lock("signs"', 'remote_lock("main"'));
  await person.sees("No errors found. Not saved yet.");
  await person.presses("Try on simulated displays");
  await page.locator(".picture", { hasText: "bar-tv" }).getByText("on, hdmi2").waitFor();
  assert.equal(await page.locator(".picture .scene").count(), 6);
  await person.looks("editor-trial");
  assert.equal(venue.read("morning-on.rhai"), original);
  await text.press("Control+s");
  await person.sees(SAVED);
  assert.match(venue.read("morning-on.rhai"), /"hdmi2"/);
});

task("functions, names and each display's values are completed, with help", async (person) => {
  const { page } = person;
  const options = page.getByRole("listbox").getByRole("option");
  const takes = async (typed, name) => {
    await page.keyboard.type(typed);
    await (person.hand === "touch" ? options.filter({ hasText: name }).first().tap() : page.keyboard.press("Enter"));
  };
  const text = await edit(person, "evening-off.rhai");
  await person.fills("Script", "");
  await takes("inp", "input");
  await takes("ba", "bar-tv");
  await page.keyboard.type(', "');
  assert.ok((await options.allInnerTexts()).some((name) => name.trim() === "dtv"));
  await page.locator("#call-help").getByText("Sets the input that is shown.").waitFor();
  await person.looks("completion");
  await takes("hdmi2", "hdmi2");
  await page.keyboard.type(');\ninput("main", "dt');
  assert.equal(await options.count(), 0);
  await page.keyboard.press("Control+a");
  await page.keyboard.press("ArrowRight");
  await page.keyboard.type('");\nvolume(7, ');
  await page.locator("#call-help").getByText("Here it takes 0 to 100.").waitFor();
  assert.equal(await text.inputValue(), 'input("bar-tv", "hdmi2");\ninput("main", "dt");\nvolume(7, ');
  await person.presses("Functions");
  await person.fills("Find a function", "fade");
  await person.presses(page.locator(".reference summary").first());
  await person.looks("functions");
});

task("a new script starts from a starter, outlasts a reload, and is scheduled once saved", async (person, venue) => {
  const { page } = person;
  page.on("dialog", (dialog) => dialog.accept());
  await person.goesTo("Scripts");
  await person.goesTo("New script");
  await person.sees("Start from");
  for (const label of await page.locator("#starters button").allInnerTexts()) {
    await person.presses(label);
    const { diagnostics } = await venue.send("POST", "check", await person.field("Script").inputValue());
    assert.deepEqual(diagnostics, [], label);
  }
  await person.fills("Script", 'schedule("daily at 12:34");');
  await person.fills("File name", "evening-off");
  await person.sees("Tomorrow at 12:34");
  await person.looks("new-script");
  await person.presses("Save");
  await person.sees("evening-off.rhai already exists");
  await person.fills("File name", "lunch");
  await page.reload();
  await person.sees("Tomorrow at 12:34");
  await person.presses("Save");
  await person.sees(SAVED);
  await page.reload();
  await page.getByRole("heading", { name: "lunch.rhai" }).waitFor();
  await person.sees("Tomorrow at 12:34");
  await person.goesTo("Displays");
  await page.locator(".slot", { hasText: "12:34" }).getByText("lunch.rhai").first().waitFor();
});

task("the editor overwrites nobody without being told to, and what it overwrote is restored", async (person, venue) => {
  const text = await edit(person, "evening-off.rhai");
  await venue.send("PUT", "scripts/evening-off.rhai", 'print("theirs");');
  await person.fills("Script", 'print("mine");');
  await person.presses("Save");
  await person.page.locator("#theirs del").getByText("theirs").waitFor();
  await person.looks("conflict");
  assert.deepEqual([venue.read("evening-off.rhai"), await text.inputValue()], ['print("theirs");', 'print("mine");']);

  await Promise.all([person.page.waitForEvent("dialog").then((dialog) => dialog.dismiss()), person.goesTo("History")]);
  await person.presses("Save mine over theirs");
  await person.sees(SAVED);
  assert.equal(venue.read("evening-off.rhai"), 'print("mine");');

  await person.presses("Versions");
  await person.page.locator("dialog ins").getByText("theirs").waitFor();
  await person.looks("versions");
  await person.presses("Restore");
  await until("the restore", () => venue.read("evening-off.rhai") === 'print("theirs");');
});

task("a script is renamed, deleted and brought back", async (person, venue) => {
  const original = venue.read("hall-event.rhai");
  await edit(person, "hall-event.rhai");
  await person.presses("Rename");
  await person.fills("New name", "Morning-On");
  await person.presses("Rename");
  await person.sees("morning-on.rhai already exists");
  await person.fills("New name", "bar quiet");
  await person.presses("Rename");
  await person.sees("Renamed.");
  assert.deepEqual([venue.has("hall-event.rhai"), venue.read("bar quiet.rhai")], [false, original]);

  await person.presses("Delete");
  await person.looks("delete");
  await person.presses("Delete");
  await person.sees("bar quiet.rhai is deleted.");
  assert.ok(!venue.has("bar quiet.rhai"));
  await person.presses("Dismiss");
  await person.goesTo("Bring back bar quiet.rhai");
  await person.sees("This script was deleted.");
  await person.presses("Save");
  await person.sees(SAVED);
  assert.equal(venue.read("bar quiet.rhai"), original);
  assert.deepEqual(await venue.get("deleted-scripts"), []);
});
