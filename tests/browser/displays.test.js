// Seeing what is wrong, controlling the screens, and finding out why one was dark.

import assert from "node:assert/strict";
import fs from "node:fs";
import { task } from "./person.js";
import { MARKUP, dateIn, until } from "./venue.js";

const silenceCafe = (venue) => venue.change("wallscript.toml", (text) =>
  `${text.replace("[links.building]", '$&\nwarm_up = "1s"\ntimeout = "300ms"')}\n[simulator]\nsilent = ["cafe-menu"]\n`);

const televisionWithoutBacklight = (venue) => {
  venue.write("old-tv.toml", 'extends = "lg-tv"\nwithout = ["backlight"]');
  venue.change("wallscript.toml", (text) => text.replace('"lg-tv"', '"old-tv.toml"'));
};

task("the wall is a grid, and a display is controlled with what its profile has", async (person, venue) => {
  const { page } = person;
  await person.sees("nothing needs attention");
  await person.sees("Open until 22:00");
  const [topLeft, topRight, bottomLeft] = await Promise.all([/^top-left/, /^top-right/, /^bottom-left/].map((name) => person.button(name).boundingBox()));
  assert.ok(topLeft.y === topRight.y && topLeft.x < topRight.x && topLeft.x === bottomLeft.x && topLeft.y < bottomLeft.y);
  assert.match(await page.locator("#week").innerText(), /evening-off\.rhai.*every 10 minutes/s);
  assert.ok(!page.url().includes(venue.token));
  await person.looks("displays");

  await person.presses(/^bar-tv/);
  await person.sees("Volume 15");
  assert.equal(await person.field("Backlight").count(), 0);
  await person.presses("More volume");
  await person.sees("Done.");
  await person.presses("hdmi2");
  await person.sees("On · hdmi2");
  await person.looks("controls");
  await person.presses("Close");

  await person.presses("Control main");
  await person.sees(/Backlight \d+/);
  const before = Number(await venue.run('print(read_backlight("bottom-right"));'));
  await person.presses("Less backlight");
  await person.sees("Done.");
  assert.equal(await venue.run('print(read_volume("bar-tv")); print(read_backlight("bottom-right"));'), `20 ${before - 5}`);
  await person.presses("Off");
  await person.sees("4 screens: 4 standby");
  await person.presses("Close");
  // A person has switched them off, so it is no problem.
  await person.sees("nothing needs attention");
  assert.equal(await page.getByText("should be on").count(), 0);
  await person.goesTo("History");
  await person.sees('power("main", off)');
}, { prepare: televisionWithoutBacklight });

task("what is wrong comes first, and dark screens are switched on", async (person, venue) => {
  await venue.run('power(["main", "box-office"], off);');
  await person.sees("5 screens are off, but should be on");
  await person.sees("cafe-menu is not answering");
  await person.looks("faults");
  await person.presses("Switch on");
  await person.page.getByText("5 screens are off").waitFor({ state: "detached" });
  assert.equal((await venue.display("box-office")).power, true);
}, { prepare: silenceCafe });

task("a hold shows as a banner, bars the controls, and is released", async (person, venue) => {
  await venue.run('hold("signs"); input("signs", "hdmi2");', `${MARKUP}.rhai`);
  await person.sees(`${MARKUP}.rhai holds box-office and cafe-menu`);
  await person.looks("hold");
  await person.presses("Control signs");
  assert.ok(await person.button("Off").isDisabled());
  await person.presses("Close");
  await person.presses(/^Release/);
  await person.sees("Released.");
  const { held_by: holder, input } = await venue.display("box-office");
  assert.deepEqual([holder, input], [null, "hdmi1"]);
});

function writePastMonth(venue) {
  fs.mkdirSync(venue.path(".wallscript/simulated/timeline/periods"), { recursive: true });
  for (let days = -30; days < -1; days++) {
    const period = (_, index) => {
      const began = new Date(Date.parse(dateIn(days)) + index * 1_800_000).toISOString();
      return JSON.stringify({ version: 1, began, displays: { "top-left": [1800, days === -4 ? 36 + index : 38 + Math.min(index, 6)] } });
    };
    venue.write(`.wallscript/simulated/timeline/periods/${dateIn(days)}.jsonl`, Array.from({ length: 26 }, period).join("\n"));
  }
}

task("a dark screen's timeline says why, beside its plots", async (person, venue) => {
  await venue.run('power("top-left", off);', "mistake.rhai");
  await person.goesTo("top-left");
  await person.sees("Switched off by mistake.rhai (run by hand)");
  await person.presses("Control");
  await person.presses("On");
  await person.sees("Done.");
  await person.presses("Close");
  await person.sees("Switched on by the page");
  await person.sees("at most 61 °C");
  await person.looks("timeline");
  await person.presses("30 days");
  await until("30 bars", async () => (await person.page.locator(".bars div").count()) === 30);
  assert.ok((await person.page.locator(".bars div:not(.none)").count()) >= 28);
}, { prepare: writePastMonth });

function growTo100(venue) {
  const more = Array.from({ length: 93 }, (_, index) => `gate-${index + 8} = { link = "building", id = ${index + 8} }\n`);
  venue.change("wallscript.toml", (text) => text.replace("[displays]\n", `[displays]\n${more.join("")}`));
}

task("one of a hundred displays is found and controlled", async (person, venue) => {
  await person.sees("100 screens");
  await person.looks("hundred");
  await person.fills("Find a display", "gate-77");
  await person.presses(/^gate-77/);
  await person.presses("Off");
  await person.sees("Done.");
  assert.equal((await venue.display("gate-77")).power, false);
  await person.presses("Close");
  await person.button(/^gate-77/).getByText("Standby").waitFor();
}, { prepare: growTo100, people: 2 });

task("a wrong token leads to the sign-in form, and a stopped service is said", async (person, venue) => {
  await person.page.goto(`${venue.url}#token=wrong`);
  await person.sees("That token is not this site's.");
  await person.looks("sign-in");
  await person.fills("Token or link", venue.token);
  await person.presses("Sign in");
  await person.sees("Wall: main");
  await venue.stop();
  await person.sees("The service is not answering.");
}, { people: 2 });
