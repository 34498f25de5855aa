// Changing the hours, and changing them back.

import assert from "node:assert/strict";
import { task } from "./person.js";
import { MARKUP, dateIn, until } from "./venue.js";

const SITE = "wallscript.toml";

task("staying open late takes three presses, and is undone", async (person, venue) => {
  const usual = venue.read(SITE);
  await person.presses("Stay open until…");
  await person.presses("23:30");
  await person.sees("Today, venue is open 09:00–23:30, in place of 09:00–22:00.");
  await person.sees("evening-off.rhai, which switches screens off, will run today at 23:30.");
  await person.looks("stay-open");
  assert.equal(venue.read(SITE), usual);
  await person.presses("Stay open");
  await person.sees("Open until 23:30");
  assert.ok(venue.read(SITE).includes(`# as on the door\n    "${dateIn(0)} 09:00-23:30 instead",`));
  await person.looks("undo");
  await person.presses("Undo");
  await person.sees("Open until 22:00");
  assert.equal(venue.read(SITE), usual);
});

task("closing now switches the screens off, and the usual hours bring them back", async (person, venue) => {
  const isOn = async () => (await venue.display("bar-tv")).power;
  await person.presses("Close now");
  await person.sees("evening-off.rhai, which switches screens off, runs straight away.");
  await person.looks("close-now");
  await person.presses("Close now");
  await person.sees(/^Closed until tomorrow at 09:00/);
  await until("the screens to go off", async () => (await isOn()) === false);
  await person.sees("nothing needs attention");
  await person.presses("Usual hours");
  await person.sees("morning-on.rhai runs straight away.");
  await person.presses("Confirm");
  await until("the screens to come on", isOn);
});

function book(venue) {
  const day = dateIn(2).replaceAll("-", "");
  const event = `BEGIN:VEVENT\nUID:markup\nDTSTART:${day}T110000\nDTEND:${day}T120000\nSUMMARY:${MARKUP}\nLOCATION:Main Hall\nEND:VEVENT\n`;
  venue.change("bookings.ics", (text) => text.replace("END:VCALENDAR", `${event}END:VCALENDAR`));
  venue.change(SITE, (text) => text.replace("[calendars]\n", '[calendars]\nfairs = { ical = "./secret-fairs.ics" }\n'));
  venue.write("secret-fairs.ics", venue.read("bookings.ics"));
}

task("the calendar shows bookings and closed days, and a day is closed or given other times", async (person, venue) => {
  const day = (days) => person.page.locator(".day").nth(days);
  await person.goesTo("Hours");
  await day(2).getByText(MARKUP).waitFor();
  assert.match(await day(9).innerText(), /Closed\s+Holidays/);
  await person.presses("Closed on…");
  await person.presses("Tomorrow");
  await person.sees("morning-on.rhai will not run tomorrow at 09:00.");
  await person.looks("closed-on");
  await person.presses("Close that day");
  await day(1).getByText("Closed").waitFor();

  await person.presses(day(3));
  await person.presses("Other times");
  await person.fills("Closes", "13:00");
  await person.sees("09:00–13:00, in place of");
  await person.looks("day");
  await person.presses("Confirm");
  await day(3).getByText("09:00–13:00").waitFor();
  await person.presses("Dismiss");
  await person.page.evaluate(() => scrollTo(0, 0));
  await person.looks("calendar");
  assert.doesNotMatch(JSON.stringify([await venue.get("hours?lines=true&days=9"), await venue.get("hours/versions")]), /secret/);
}, { prepare: book });

task("weekly hours and holidays are edited beside somebody else, and restored", async (person, venue) => {
  await person.goesTo("Hours");
  await person.presses("Weekly hours and holidays");
  await person.fills("venue, line 1", "daily 10:00-25:61");
  await person.page.locator(".effects .bad-text").waitFor();
  assert.ok(await person.button("Save").isDisabled());
  await person.fills("venue, line 1", "daily 10:00-21:00 except holidays");
  await person.presses("Add a line to holidays");
  await person.page.keyboard.type(dateIn(4));
  await person.sees("is closed, in place of 09:00–22:00");
  await person.looks("weekly");
  await venue.send("PUT", `hours/venue/${dateIn(6)}`, "closed");
  await person.presses("Save");
  await person.sees("Open until 21:00");
  assert.ok(venue.read(SITE).includes(`"daily 10:00-21:00 except holidays",    # as on the door\n    "${dateIn(6)} closed"`));
  assert.ok(venue.read(SITE).includes(`holidays = ["${dateIn(9)}", "${dateIn(4)}"]`));

  await person.presses("Versions");
  await person.page.locator(".diff ins").getByText("daily 09:00-22:00").waitFor();
  await person.looks("hours-versions");
  await person.presses("Restore");
  await person.sees("What will happen");
  await person.presses("Restore");
  await person.sees("Open until 22:00");
  await person.goesTo("History");
  await person.sees(`changed on the page: venue gained "${dateIn(6)} closed"`);
});
