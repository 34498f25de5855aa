// The page, as staff use it, against the real service on simulated displays.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

const MARKUP = "<img src=x onerror=document.title=1>";
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "wallscript-"));
const inSite = (name) => path.join(folder, "harbour-arts-centre", name);
const read = (name) => fs.readFileSync(inSite(name), "utf8");
let service, browser, url, token;

before(async () => {
  fs.cpSync("../../scripts", inSite(""), { recursive: true, filter: (source) => !source.includes(".wallscript") });
  // In this zone it is now between 06:00 and 07:00, so the venue neither opens nor closes during a test.
  const hoursBehind = ((new Date().getUTCHours() - 6 + 36) % 24) - 12;
  const zone = `Etc/GMT${hoursBehind < 0 ? "" : "+"}${hoursBehind}`;
  fs.writeFileSync(inSite("wallscript.toml"), `${read("wallscript.toml").replace("Europe/London", zone)}\n[simulator]\nsilent = ["cafe-menu"]\n`);
  const options = ["serve", "--simulate", "--listen", "127.0.0.1:0", "--site", inSite("")];
  service = spawn(path.join(process.env.TARGET, "debug/wallscript"), options, { stdio: "ignore" });
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
  while (!fs.existsSync(inSite(".wallscript/address"))) {
    assert.equal(service.exitCode, null, "the service has ended");
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  [url, token] = [`http://${read(".wallscript/address")}/`, read(".wallscript/token")];
});

after(async () => {
  await browser?.close();
  if (service.kill()) await once(service, "exit");
  fs.rmSync(folder, { recursive: true });
});

/** Runs `steps` in a fresh browser profile, and fails on any script error or request to another host. */
function visit(name, steps, options = {}) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1200, height: 720 }, ...options });
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
    await page.goto(`${url}#token=${token}`);
    await page.getByText("Wall: main").waitFor();
    await steps(page);
    assert.deepEqual(faults, []);
    await page.close();
  });
}

const shoot = (page, name) => page.screenshot({ path: path.join(process.env.TARGET, "screenshots", `${name}.png`) });
const button = (page, name) => page.getByRole("button", { name, exact: true });
const link = (page, name) => page.getByRole("link", { name, exact: true });

async function edit(page, name) {
  await link(page, "Scripts").click();
  await link(page, `Edit ${name}`).click();
  await page.getByText("No errors found.").waitFor();
  return page.getByRole("textbox", { name: "Script", exact: true });
}

visit("the wall is a grid, with each display's state and its age", async (page) => {
  const screen = (name) => page.locator(".screen", { hasText: name });
  await screen("cafe-menu").getByText("Not answering").waitFor();
  await screen("top-left").getByText("hdmi1 · 39 °C").waitFor();
  await screen("box-office").getByText("°C").waitFor();
  assert.match(await screen("top-left").innerText(), /On.*Checked (just now|\d+ s ago)/s);
  const [topLeft, topRight, bottomLeft] = await Promise.all(["top-left", "top-right", "bottom-left"].map((name) => screen(name).boundingBox()));
  assert.ok(topLeft.y === topRight.y && topLeft.x < topRight.x && topLeft.x === bottomLeft.x && topLeft.y < bottomLeft.y);
  assert.ok(await page.getByText("Simulated displays.").isVisible());
  assert.match(await page.locator("#week").innerText(), /morning-on\.rhai.*every 10 minutes/s);
  assert.ok(!page.url().includes(token));
  await shoot(page, "displays");
});

visit("a wrong token leads to the sign-in form, and the right one out of it", async (page) => {
  await page.goto(`${url}#token=wrong`);
  await page.getByText("That token is not this site's.").waitFor();
  await shoot(page, "sign-in");
  await page.getByLabel("Token").fill(token);
  await page.keyboard.press("Enter");
  await page.getByText("Wall: main").waitFor();
});

visit("a script is run, answered and stopped from the keyboard, and its output stays text", async (page) => {
  fs.writeFileSync(inSite("a quiz.rhai"), `print(${JSON.stringify(MARKUP)});\nprint(ask("How loud?", 5) + 1);\nconfirm("Go on?");\nwait(60);`);
  const tabTo = async (target) => {
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((node) => node === document.activeElement)); presses++) {
      assert.ok(presses < 40, "the Tab key never reaches it");
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
  };
  await tabTo(link(page, "Scripts"));
  await tabTo(button(page, "Run a quiz.rhai"));
  await page.locator("input:focus").fill("41");
  await shoot(page, "scripts");
  await page.keyboard.press("Enter");
  await tabTo(button(page, "Yes"));
  await page.getByRole("log").getByText("42", { exact: true }).waitFor();
  await tabTo(button(page, "Stop a quiz.rhai"));
  await page.locator(".console").getByText("stopped on request").waitFor();
  assert.ok(await page.getByRole("log").getByText(MARKUP).isVisible());
  assert.equal(await page.locator("main img").count(), 0);
});

visit("the history tells a failure in plain words", async (page) => {
  await link(page, "Scripts").click();
  await button(page, "Run apply-levels.rhai").click();
  await page.locator(".console").getByText("Failed", { exact: true }).waitFor();
  await link(page, "History").click();
  await page.locator("summary", { hasText: "apply-levels.rhai" }).getByText("cafe-menu is not answering").click();
  await page.getByText('line 6: backlight("cafe-menu", 90) → false').waitFor();
  await shoot(page, "history");
  await page.getByLabel("Problems only").check();
  await page.locator("summary", { hasText: "startup-report.rhai" }).waitFor({ state: "detached" });
});

visit("the editor checks as you type, tries, and saves only what is sound", async (page) => {
  const [text, original] = [await edit(page, "morning-on.rhai"), read("morning-on.rhai")];
  await text.fill(original.replace('"dtv"', '"hmdi2"'));
  await page.getByText('Did you mean "hdmi2"?').waitFor();
  await shoot(page, "editor-error");
  await button(page, "Save").click();
  await page.getByText("Not saved. Fix the errors first.").waitFor();

  await text.fill(original.replace('"dtv"', '"hdmi2"'));
  await page.getByText("No errors found. Not saved yet.").waitFor();
  await button(page, "Try on simulated displays").click();
  await page.locator("#trial").getByText("on, hdmi2").waitFor();
  await shoot(page, "editor-trial");
  assert.equal(read("morning-on.rhai"), original);
  await text.press("Control+s");
  await page.getByText("Saved. The service is using this version.").waitFor();
  assert.match(read("morning-on.rhai"), /"hdmi2"/);
});

visit("the editor overwrites nobody without being told to", async (page) => {
  const text = await edit(page, "evening-off.rhai");
  fs.writeFileSync(inSite("evening-off.rhai"), 'print("theirs");');
  await text.fill('print("mine");');
  await button(page, "Save").click();
  await page.locator("#theirs").getByText("theirs").waitFor();
  assert.deepEqual([read("evening-off.rhai"), await text.inputValue()], ['print("theirs");', 'print("mine");']);

  page.once("dialog", (dialog) => dialog.dismiss());
  await link(page, "History").click();
  await button(page, "Save mine over theirs").click();
  await page.getByText("Saved. The service").waitFor();
  assert.equal(read("evening-off.rhai"), 'print("mine");');
});

visit("a new script is scheduled as soon as it is saved", async (page) => {
  await link(page, "Scripts").click();
  await link(page, "New script").click();
  await page.getByLabel("File name").fill("lunch");
  await page.getByRole("textbox", { name: "Script", exact: true }).fill('schedule("daily at 12:34");');
  await button(page, "Save").click();
  await page.getByText("Saved. The service").waitFor();
  await link(page, "Displays").click();
  await page.locator(".slot", { hasText: "12:34" }).getByText("lunch.rhai").first().waitFor();
});

visit("every view fits a phone", async (page) => {
  for (const view of ["displays", "scripts", "history", "edit/morning-on.rhai"]) {
    await page.goto(`${url}#${view}`);
    await page.locator("section:visible :is(.slot, article, details, .good-text)").first().waitFor();
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= 375), `${view} is too wide`);
    await shoot(page, `phone-${view.split("/")[0]}`);
  }
}, { viewport: { width: 375, height: 720 }, isMobile: true, colorScheme: "dark" });
