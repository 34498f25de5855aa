// The real service on simulated displays, with a copy of the example site in which it is now mid-afternoon.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";

export const MARKUP = "<img src=x onerror=document.title=1>";

const hoursBehind = ((new Date().getUTCHours() - 15 + 36) % 24) - 12;

/** The site's date, that many days from today. */
export const dateIn = (days) => new Date(Date.now() + (days * 24 - hoursBehind) * 3_600_000).toISOString().slice(0, 10);

export async function until(what, look) {
  for (const end = Date.now() + 30_000; !(await look()); await new Promise((resolve) => setTimeout(resolve, 30))) {
    assert.ok(Date.now() < end, `gave up waiting for ${what}`);
  }
}

export class Venue {
  folder = fs.mkdtempSync(path.join(os.tmpdir(), "wallscript-"));

  /** `prepare` may change the files before the service starts. */
  async start(prepare) {
    fs.cpSync("../../scripts", this.path(""), { recursive: true, filter: (source) => !source.includes(".wallscript") });
    this.change("wallscript.toml", (text) => text
      .replace("Europe/London", `Etc/GMT${hoursBehind < 0 ? "" : "+"}${hoursBehind}`)
      .replace(/^holidays = .*/m, `holidays = ["${dateIn(9)}"]`)
      .replace(/^venue = \[[^\]]*/m, 'venue = [\n    "daily 09:00-22:00 except holidays",    # as on the door\n'));
    prepare?.(this);
    const options = ["serve", "--simulate", "--listen", "127.0.0.1:0", "--site", this.path("")];
    this.service = spawn(path.join(process.env.TARGET, "debug/wallscript"), options, { stdio: "ignore" });
    await until("the service", () => assert.equal(this.service.exitCode, null) ?? this.has(".wallscript/address"));
    [this.url, this.token] = [`http://${this.read(".wallscript/address")}/`, this.read(".wallscript/token")];
    await until("the screens", async () => {
      const { runs, displays } = await this.get("status");
      return runs.length === 0 && displays.every((display) => display.answering !== null);
    });
  }

  async stop() {
    if (this.service?.exitCode === null && this.service.kill()) await once(this.service, "exit");
    fs.rmSync(this.folder, { recursive: true, force: true });
  }

  path = (name) => path.join(this.folder, "harbour-arts-centre", name);
  has = (name) => fs.existsSync(this.path(name));
  read = (name) => fs.readFileSync(this.path(name), "utf8");
  write = (name, text) => fs.writeFileSync(this.path(name), text);
  change = (name, edit) => this.write(name, edit(this.read(name)));

  async send(method, route, body) {
    const response = await fetch(`${this.url}api/${route}`, { method, body, headers: { authorization: `Bearer ${this.token}`, "content-type": "application/json" } });
    assert.ok(response.ok, `${route}: ${response.status}`);
    return response.status === 204 ? null : response.json();
  }

  get = (route) => this.send("GET", route);
  display = async (name) => (await this.get("status")).displays.find((display) => display.name === name);

  /** Runs some code to its end, and gives what it printed. */
  async run(text, name = "test.rhai") {
    const { id } = await this.send("POST", "runs", JSON.stringify({ source: { script: { name, text } } }));
    let update;
    await until("the run", async () => (update = await this.get(`runs/${id}`)).report);
    return update.events.filter((event) => event.kind === "print").map((event) => event.text).join(" ");
  }
}
