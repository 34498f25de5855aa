// Scripts for common jobs, written with this site's names.

import { choices, displaysOf, site, targets } from "../site.js";

const quote = JSON.stringify;

/** Each has a label, a file name and a text. One that no display here can do is left out. */
export function starters() {
  const [hours] = site.vocabulary.hours;
  const able = (setting) => targets().slice(1).find(({ name }) => displaysOf([name]).every((display) => choices([display], setting)));
  const [shown, loud, lit] = ["input", "volume", "backlight"].map((setting) => able(setting)?.name);
  const inputs = shown && choices(displaysOf([shown]), "input").names;
  const input = inputs?.find((name) => name === "hdmi2") ?? inputs?.[0];
  const starter = (label, name, ...lines) => ({ label, name, text: `${lines.join("\n")}\n` });
  return [
    starter("Screens on", "screens-on", "// Switches the screens on, and keeps them on.",
      hours ? `on_open(${quote(hours)});` : 'schedule("weekdays at 08:00");', "", 'power("all", on);', 'keep("all");'),
    starter("Screens off", "screens-off", "// Switches the screens off.",
      hours ? `on_close(${quote(hours)});` : 'schedule("weekdays at 18:00");', "", 'power("all", off);'),
    input && starter("Change the input", "change-input", "// Shows another input at a set time.",
      'schedule("weekdays at 11:30");', "", `input(${quote(shown)}, ${quote(input)});`),
    input && starter("Show a message", "show-message", "// Shows another input for ten minutes, and then goes back. Start it with Run.",
      `hold(${quote(shown)}, "10 minutes");`, `power(${quote(shown)}, on);`, `input(${quote(shown)}, ${quote(input)});`),
    lit && starter("Dim in the evening", "dim", "// Dims the screens in the evening. Add a backlight line to the morning script too.",
      'schedule("daily at 20:00");', "", `backlight(${quote(lit)}, 50);`),
    loud && starter("Set the volume", "set-volume", "// Sets the volume. Run asks for the level.", `volume(${quote(loud)}, arg("level", 20));`),
    starter("Report a fault", "report-faults", "// Raises an alert when a screen stops answering.",
      'on_display("all", "lost");', "", "alert(`${trigger().display} is not answering`);"),
  ].filter(Boolean);
}
