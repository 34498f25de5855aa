// Matches a wall's panels in luminance and in the colour of white. The wall must be showing full white.
//
//     wallscript run calibrate-wall.rhai --arg wall=main
//
// If anything goes wrong, or the panels cannot be matched, the wall is put back as it was.
stop_on_failure();
time_limit("4h");

let wall = arg("wall", "main");
let most_readings = arg("readings", 6);    // for each panel
let tolerance = #{
    percent: arg("percent", 1.0),          // from the wall's mean luminance
    uv: arg("uv", 0.0015),                 // from the wall's mean colour, as Δu'v'
};
let meter = #{
    settle: arg("settle", "1s"),           // the pause before each reading
    by_hand: arg("by_hand", true),         // false if the [meter] program aims itself
    on_panel: "",
};

let names = tiles(wall).map(|tile| tile.name);
reserve(names);    // other scripts' changes wait until this run is over
protect(names);

// 1. Give every panel the same baseline, and measure it.
let all_gains = names.map(|name| read_rgb_gain(name));
let baseline = #{
    backlight: median(names.map(|name| read_backlight(name))),
    gains: [0, 1, 2].map(|channel| median(all_gains.map(|gains| gains[channel]))),
};
backlight(names, baseline.backlight);
rgb_gain(names, baseline.gains);

let panels = [];
for (name, done) in names {
    progress("measuring the baseline", done, names.len());
    panels.push(#{ name: name, trials: [baseline + #{ reading: meter.read(name) }] });
}
let before = panels.map(|panel| panel.trials[0].reading);

// 2. Aim for the mean colour, as bright as the weakest panel can be at that colour.
let goal = mean_reading(before);
let dimmest = least(before.map(|reading| reading.luminance));
goal.luminance = max(least(before.map(|reading| luminance_at_white(reading, goal))), 0.92 * dimmest);

// 3. Go back the way we came, finishing each panel while the meter is on it.
// Two panels that are each within half the tolerance of the goal are within all of it of each other.
let near_enough = #{ percent: 0.4 * tolerance.percent, uv: 0.4 * tolerance.uv };
for done in 0..panels.len() {
    progress("matching the panels", done, panels.len());
    let index = panels.len() - 1 - done;
    let name = panels[index].name;
    let trials = panels[index].trials;
    while trials.len() < most_readings && !is_within(trials[-1].reading, goal, near_enough) {
        let next = next_adjustment(trials, goal);
        if next.backlight == trials[-1].backlight && next.gains == trials[-1].gains {
            break;
        }
        backlight(name, next.backlight);
        rgb_gain(name, next.gains);
        trials.push(next + #{ reading: meter.read(name) });
    }
    panels[index].trials = trials;
}
progress("matching the panels", panels.len(), panels.len());

// 4. Report, and judge.
let mean_before = mean_reading(before);
let mean_after = mean_reading(panels.map(|panel| panel.trials[-1].reading));
let report = [[
    "panel", "luminance before", "percent before", "uv before", "luminance after", "percent after", "uv after",
    "backlight", "red", "green", "blue", "readings",
]];
let misses = [];
print(columns(["", "Before", "", "", "After"]));
print(columns(["Panel", "cd/m²", "%", "Δu'v'", "cd/m²", "%", "Δu'v'", "Light", "Red", "Green", "Blue", "Readings"]));
for panel in panels {
    let last = panel.trials[-1];
    let row = [panel.name] + figures(panel.trials[0].reading, mean_before) + figures(last.reading, mean_after);
    row += [last.backlight] + last.gains + [panel.trials.len()];
    report.push(row);
    print(columns(row));
    if !is_within(last.reading, mean_after, tolerance) {
        misses.push(panel.name);
    }
}
let path = `reports/calibration-${wall}-${now().date}-${now().unix}.csv`;
write_csv(path, report);
print(`The report is in ${path}.`);

let limits = `${tolerance.percent}% and ${tolerance.uv} Δu'v' of the wall's mean`;
if !misses.is_empty() {
    throw `${misses} did not come within the tolerance of ${limits}; for a noisier meter, raise --arg percent and --arg uv`;
}
print(`Every panel is within ${limits}.`);


// Takes a reading with `this` meter, having it moved only if it is on another panel.
fn read(name) {
    if this.by_hand && this.on_panel != name {
        ask(`Put the meter on the middle of ${name}, then press Enter.`, "");
        this.on_panel = name;
    }
    wait(this.settle);
    let reading = measure(name);
    if reading.luminance < 5.0 {
        throw `${name} reads nearly black (${reading.luminance} cd/m²); the wall must be showing white`;
    }
    reading
}

fn percent_off(reading, reference) {
    100.0 * (reading.luminance / reference.luminance - 1.0)
}

fn is_within(reading, reference, tolerance) {
    abs(percent_off(reading, reference)) <= tolerance.percent && delta_uv(reading, reference) <= tolerance.uv
}

fn least(numbers) {
    numbers.reduce(|so_far, number| min(so_far, number), numbers[0])
}

// A reading's luminance, and how far it is from the mean.
fn figures(reading, mean) {
    [rounded(reading.luminance, 1), rounded(percent_off(reading, mean), 2), rounded(delta_uv(reading, mean), 4)]
}

fn rounded(number, places) {
    round(number * 10.0 ** places) / 10.0 ** places
}

fn columns(cells) {
    let line = "";
    for (cell, index) in cells {
        line += `${cell} `;
        line.pad(16 + 8 * index, ' ');
    }
    line
}
