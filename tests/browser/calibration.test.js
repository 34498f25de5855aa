// Calibrating from the page, with a browser on the wall's source.

import assert from "node:assert/strict";
import { task } from "./person.js";
import { until } from "./venue.js";

async function openPattern(person, venue) {
  const source = await (await person.page.context().browser().newContext()).newPage();
  await Promise.all([source.waitForResponse(/level/), source.goto(`${venue.url}pattern`)]);
  return source;
}

const colourOf = (source) => source.evaluate(() => getComputedStyle(document.body).backgroundColor);

task("the pattern page needs no token, and no reading is taken before it has drawn", async (person, venue) => {
  const source = await openPattern(person, venue);
  assert.equal(await venue.run("print(pattern(100));"), "true");
  assert.deepEqual([await colourOf(source), await source.locator("body").innerText()], ["rgb(255, 255, 255)", ""]);

  // While the browser gets no frames, the script must wait.
  await source.evaluate(() => {
    const [frame, held] = [requestAnimationFrame, []];
    window.requestAnimationFrame = (callback) => held.push(callback);
    window.resume = () => held.forEach((callback) => (window.requestAnimationFrame = frame)(callback));
  });
  const run = venue.run("print(pattern(40)); print(measure(1).luminance < 100);");
  await until("the grey", async () => (await colourOf(source)) === "rgb(102, 102, 102)");
  assert.equal((await venue.get("status")).runs.length, 1);
  await source.evaluate(() => window.resume());
  assert.equal(await run, "true true");
  await venue.run("pattern(off);");
  await source.getByText("Waiting for a calibration").waitFor();
  await source.context().close();
}, { people: 1 });

task("a wall is calibrated, its report is opened, and it is put back", async (person, venue) => {
  const source = await openPattern(person, venue);
  const { page } = person;
  const next = (name) => page.getByRole("img", { name: `${name} is in row` }).waitFor();
  await person.goesTo("Scripts");
  await person.presses("Run calibrate-wall.rhai");
  await person.fills(/^White/, "D65");
  await person.fills(/^Grey/, "40");
  await person.fills(/^Settle/, "0s");
  await person.presses("Run");
  await next("top-left");
  await person.presses("OK");
  await next("top-right");
  await person.looks("calibrating");
  await person.presses("Redo");
  await next("top-left");
  const report = page.getByRole("link", { name: "Open the report" });
  while (await report.or(page.locator(".question")).waitFor().then(() => report.isHidden())) {
    const question = await page.locator(".question").elementHandle();
    await person.presses("OK");
    await question.waitForElementState("hidden");
  }
  await person.sees("Every panel is within");
  await person.looks("calibrated");
  await source.context().close();

  const [opened] = await Promise.all([page.context().waitForEvent("page"), person.presses(report)]);
  await opened.getByText("SIM00004").waitFor();
  assert.equal(await opened.locator(".wall").first().evaluate((node) => getComputedStyle(node).display), "grid");
  assert.equal(await opened.locator("circle.after").count(), 8);
  await person.at(opened).looks("report");
  assert.equal((await opened.pdf({ format: "A4" })).toString("latin1").match(/\/Type \/Page\b/g).length, 1);
  await opened.close();

  await person.presses("Put back…");
  await person.presses("Put back");
  await person.sees("The displays are as they were.");
  assert.equal(await venue.run("print(read_rgb_offset(1));"), "[64, 64, 64]");
}, { people: 2 });
