// Somebody at the page, who uses only a finger or only the keyboard.

import assert from "node:assert/strict";
import path from "node:path";
import { after, test } from "node:test";
import axe from "axe-core";
import { chromium } from "playwright-core";
import { Venue } from "./venue.js";

const SIZES = { phone: { width: 375, height: 740 }, desktop: { width: 1200, height: 780 } };
/** The first two also have each screen audited and photographed. */
const PEOPLE = [["phone", "touch"], ["desktop", "keyboard"], ["phone", "keyboard"], ["desktop", "touch"]];

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
after(() => browser.close());

/** Each kind of person does it in a venue of their own. It fails on any script error, or request to another host. */
export function task(name, steps, { prepare, people = 4 } = {}) {
  for (const [index, [size, hand]] of PEOPLE.slice(0, people).entries()) {
    test(`${name} (${size}, ${hand})`, async () => {
      const context = await browser.newContext({ viewport: SIZES[size], hasTouch: hand === "touch", isMobile: index === 0 });
      const [venue, page, faults] = [new Venue(), await context.newPage(), []];
      try {
        await venue.start(prepare);
        page.setDefaultTimeout(15_000);
        page.on("pageerror", (error) => faults.push(error.stack));
        page.on("console", (message) => message.text().includes("Content Security") && faults.push(message.text()));
        page.on("request", (request) => request.url().replace(/^blob:/, "").startsWith(venue.url) || faults.push(request.url()));
        await page.goto(`${venue.url}#token=${venue.token}`);
        await page.locator(".screen").first().waitFor();
        await steps(new Person(page, size, hand, index < 2), venue);
        assert.equal(await page.locator("main img, dialog img").count(), 0, "some text became markup");
      } catch (error) {
        await page.screenshot({ path: screenshot(`failed ${name} ${size} ${hand}`) });
        throw error;
      } finally {
        await context.close();
        await venue.stop();
        assert.deepEqual(faults, []);
      }
    });
  }
}

const screenshot = (name) => path.join(process.env.TARGET, "screenshots", `${name}.png`);

class Person {
  constructor(page, size, hand, audits) {
    Object.assign(this, { page, size, hand, audits });
  }

  /** While a sheet is open, the rest of the page is out of reach. */
  get scope() {
    return this.page.locator("dialog[open], body:not(:has(dialog[open]))");
  }

  /** The same person, in another tab. */
  at = (page) => new Person(page, this.size, this.hand, this.audits);
  button = (name) => this.scope.getByRole("button", { name, exact: typeof name === "string" }).first();
  link = (name) => this.scope.getByRole("link", { name, exact: true }).first();
  field = (label) => this.scope.getByLabel(label, { exact: typeof label === "string" }).filter({ visible: true }).first();
  sees = (text) => this.page.getByText(text).filter({ visible: true }).first().waitFor();
  goesTo = (name) => this.presses(this.link(name));

  async reaches(target) {
    await target.and(this.page.locator(":not(:disabled)")).waitFor();
    const way = (node) => (node === document.activeElement ? null : node.compareDocumentPosition(document.activeElement) & Node.DOCUMENT_POSITION_FOLLOWING ? "Shift+Tab" : "Tab");
    for (let [presses, key] = [0]; (key = await target.evaluate(way)); presses++) {
      assert.ok(presses < 150, "the Tab key never reaches it");
      await this.page.keyboard.press(key);
    }
  }

  /** A button by its name, or any locator. */
  async presses(what) {
    const target = what.waitFor ? what : this.button(what);
    if (this.hand === "touch") return target.tap();
    await this.reaches(target);
    await this.page.keyboard.press((await target.getAttribute("type")) === "checkbox" ? "Space" : "Enter");
  }

  async fills(label, text) {
    if (this.hand === "keyboard") await this.reaches(this.field(label));
    await this.field(label).fill(text);
  }

  /** Nothing is too wide or speaks of a terminal, and axe finds nothing in light or dark. */
  async looks(name) {
    const { page } = this;
    const overflows = () => [document.documentElement, document.querySelector("dialog")].some((node) => node?.scrollWidth > node?.clientWidth);
    assert.ok(!(await page.evaluate(overflows)), `${name} is too wide`);
    assert.doesNotMatch(await page.locator("body").innerText(), /wallscript (run|page|ports|status|functions|check|serve)|terminal/);
    if (!this.audits) return;
    if (!(await page.evaluate(() => "axe" in window))) await page.evaluate(axe.source);
    for (const colorScheme of ["dark", "light"]) {
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ["violations"] }));
      assert.deepEqual(violations.flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`)), [], `${name}, ${colorScheme}`);
      await page.screenshot({ path: screenshot(`${name}-${this.size}-${colorScheme}`) });
    }
  }
}
