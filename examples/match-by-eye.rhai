// Matches a wall by eye, on displays that have no backlight or gain controls, such as lg-monitor.
// Show white to judge the contrast, and dark grey to judge the brightness.
//
//     wallscript run match-by-eye.rhai --arg wall=main
stop_on_failure();

let names = tiles(arg("wall", "main")).map(|tile| tile.name);
protect(names);

let reference = displays(ask("Which panel looks right?", names[0]))[0];
color_temp(names, read_color_temp(reference));

for name in names.filter(|name| name != reference) {
    identify(name);
    settle(`Contrast of ${name}`, read_contrast(name), |level| contrast(name, level));
    settle(`Brightness of ${name}`, read_brightness(name), |level| brightness(name, level));
}

if !confirm("Keep these settings?") {
    throw "the new settings were not kept";
}

// Tries each level that is typed, until Enter alone accepts one.
fn settle(what, level, apply) {
    loop {
        let typed = ask(`${what}: type 0 to 100, or Enter if it matches.`, level);
        if typed == level {
            return;
        }
        if typed in 0..=100 {
            apply.call(typed);
            level = typed;
        }
    }
}
