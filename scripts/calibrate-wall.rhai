// Matches a wall's panels in luminance and colour, and writes a report. If that fails, the wall is put back as it was.
//
//     wallscript run calibrate-wall.rhai --arg wall=main --arg white=D65 --arg grey=40
stop_on_failure();
time_limit("4h");

let wall = arg("wall", "");                       // needed only if there are several
let white = arg("white", "");                     // D65, 9300K or 0.313,0.329; empty for the wall's mean
let luminance = arg("luminance", 0.0);            // in cd/m²; 0 for the most that all can reach
let grey = arg("grey", 0);                        // a percentage to match too, such as 40; 0 for white alone
let job = #{
    measure_only: arg("measure_only", false),     // report, and change nothing
    by_hand: arg("by_hand", true),                // somebody moves the meter
    settle: arg("settle", "1s"),                  // the pause before each reading
    most_steps: arg("readings", 8),               // the most adjustments of one panel
};
let percent = arg("percent", 1.0);                // the tolerance in luminance; twice this for grey
let uv = arg("uv", 0.0015);                       // the tolerance in Δu'v'; twice this for grey

if wall == "" {
    wall = if "main" in walls() { "main" } else if walls().len() == 1 { walls()[0] } else { ask("Which wall?", "", walls()) };
}
if wall == "" { throw `name the wall to calibrate, with the argument "wall"; this site has ${walls()}`; }
if grey != 0 && grey !in 10..=90 { throw `grey cannot be ${grey}; give a percentage from 10 to 90, such as 40`; }
if luminance < 0.0 { throw `luminance cannot be ${luminance}; give it in cd/m², such as 350`; }

let colour = if white == "" { #{} } else { white_point(white) };
let target = if luminance > 0.0 { colour + #{ luminance: luminance } } else { colour };
job.levels = [#{ key: "reading", pattern: 100, percent: percent, uv: uv } + target];
if grey > 0 {
    job.levels.push(#{ key: "grey", pattern: grey, percent: 2.0 * percent, uv: 2.0 * uv } + colour);
}

let names = tiles(wall).map(|tile| tile.name);
let before = `before-calibration-${now().date}-${now().unix}`;
reserve(names);    // other scripts' changes wait until this run is over
if !job.measure_only {
    protect(names);
    snapshot(names, before);
}
let panels = names.map(|name| #{ name: name, found: read_settings(name, grey > 0) });

// 1. Measure each panel as it is. One that is too dim for the target shows what it can do.
pattern(100);
let at = 0;
while at < panels.len() {
    progress("measuring", at, panels.len());
    let name = names[at];
    if job.move_to(name, at > 0) == "redo" { at -= 1; continue; }
    let trials = [job.try_out(name, panels[at].found)];
    if job.measure_only {
        trials[0] = job.read_again(name, trials[0]);
    } else if luminance_at_white(trials[0].reading, trials[0].reading + colour) < luminance {
        trials.push(job.try_out(name, panels[at].found + #{ backlight: 100 }));
    }
    panels[at] += #{ trials: trials, is_confirmed: false };
    at += 1;
}

// 2. Find the goal. The panel that limits it, and any that stands out, is read again with the meter placed afresh.
// Gains stay at the wall's usual highest, since more may clip its whites, and far enough below 254 to be corrected
// upwards. The weakest panel may have a little more backlight than any has now.
let limits = #{
    gain: min(median(panels.map(|panel| highest(panel.found.gains))), if grey > 0 { 242 } else { 250 }),
    backlight: if luminance > 0.0 { 100 } else { min(100, highest(panels.map(|panel| panel.found.backlight)) + 5) },
};
let goal = #{};
let reach = [];
let weakest = 0;
loop {
    let whites = panels.map(|panel| panel.trials[0].reading);
    let usual = mean_reading(whites) + #{ luminance: median(whites.map(|white| white.luminance)) };
    goal = limits + #{ reading: usual + target };
    reach = panels.map(|panel| best_reading(panel.trials[-1], goal));
    let least = -highest(reach.map(|best| -best.luminance));
    weakest = reach.index_of(|best| best.luminance == least);
    let at = panels.index_of(|panel, at| !panel.is_confirmed && (at == weakest || !is_near(whites[at], usual, 15.0, 0.01)));
    if at < 0 { break; }
    job.move_to(names[at], false);
    panels[at].trials[-1] = job.read_again(names[at], panels[at].trials[-1]);
    panels[at].is_confirmed = true;
}

if !job.measure_only {
    // 3. Stop now if the goal is out of reach, or would leave the wall much dimmer.
    let off_colour = reach.index_of(|best| delta_uv(best, goal.reading) > uv);
    if off_colour >= 0 {
        let best = reach[off_colour];
        throw `${names[off_colour]} cannot show that white; the nearest is white=${xy(best)}`;
    }
    let most = floor(reach[weakest].luminance).to_int();
    if luminance > most || luminance > 0.0 && luminance < most / 10 {
        throw `${names[weakest]} cannot reach ${luminance} cd/m²; the nearest is luminance=${if luminance > most { most } else { most / 10 }}`;
    }
    if luminance == 0.0 {
        let now = panels.map(|panel| luminance_at_white(panel.trials[0].reading, goal.reading));
        let usual = -median(now.map(|each| -each));    // of two in the middle, the brighter
        goal.reading.luminance = min(reach[weakest].luminance, usual);
        let loss = round(100.0 - 100.0 * most / max(usual, now.reduce(|sum, each| sum + each, 0.0) / now.len())).to_int();
        let weak = `${names[weakest]} is weak: matching it would dim the wall by ${loss}%, to ${most} cd/m²`;
        if loss > 20 && ask(`${weak}. Go on?`, "no", ["yes", "no"]) == "no" {
            throw `${weak}; mend that panel, or accept this with luminance=${most}`;
        }
    }
    if grey > 0 {
        let share = median(panels.map(|panel| panel.trials[0].grey.luminance / panel.trials[0].reading.luminance));
        goal += #{ pattern: grey, grey: goal.reading + #{ luminance: share * goal.reading.luminance } };
    }

    // 4. Go back along the wall, and finish each panel while the meter is on it.
    let at = panels.len() - 1;
    while at >= 0 {
        progress("matching", panels.len() - 1 - at, panels.len());
        if job.move_to(names[at], at < panels.len() - 1) == "redo" { at += 1; continue; }
        panels[at].trials = job.adjust(panels[at], goal);
        panels[at].is_confirmed = false;
        at -= 1;
    }
}
progress("reporting", 1, 1);
pattern(off);

// 5. Report, and judge.
let misses = calibration_report(wall, panels, job.levels);
if !misses.is_empty() { throw `${misses.len()} of ${names.len()} panels are outside the tolerance: ${misses}`; }
print(`Every panel is within ${percent}% and ${uv} Δu'v'${if grey > 0 { " in white, and twice that in grey" } else { "" }}.`);
if !job.measure_only { print(`The earlier settings are kept. To go back, run restore("${before}").`); }


// A trial is a panel's settings, with a reading under each level's key. In these functions, `this` is the job.

// Brings a panel to the goal, and gives its trials. The last one rests on two readings.
fn adjust(panel, goal) {
    let trials = panel.trials;
    if !panel.is_confirmed { trials[-1] = this.read_again(panel.name, trials[-1]); }
    // It aims well inside the tolerance, and asks a little less with each step.
    let share = 0.3;
    for step in 1..=this.most_steps {
        if this.is_within(trials[-1], goal, share) { break; }
        share = min(share + 0.13, 0.7);
        let trial = this.try_out(panel.name, next_adjustment(trials, goal));
        let is_far = !this.is_within(trial, goal, 3.0);
        if is_far { this.move_to(panel.name, false); }
        if is_far || step == this.most_steps || this.is_within(trial, goal, share) { trial = this.read_again(panel.name, trial); }
        trials.push(trial);
    }
    if this.is_within(trials[-1], goal, 1.0) { return trials; }
    let level = this.levels.find(|level| !is_near(trials[-1][level.key], goal[level.key], level.percent, level.uv));
    let last = describe(trials[-1][level.key]);
    throw `${panel.name} did not come within the tolerance of ${describe(goal[level.key])}; the nearest was ${last}`;
}

fn try_out(name, settings) {
    if !this.measure_only {
        backlight(name, settings.backlight);
        rgb_gain(name, settings.gains);
        if "offsets" in settings { rgb_offset(name, settings.offsets); }
    }
    this.read(name, settings)
}

// Reads until two readings agree, and gives their mean.
fn read_again(name, trial) {
    let seen = [trial];
    loop {
        let next = this.read(name, trial);
        for earlier in seen {
            if !this.is_within(next, earlier, 1.0) { continue; }
            for level in this.levels { next[level.key] = mean_reading([next[level.key], earlier[level.key]]); }
            return next;
        }
        if seen.len() == 3 { throw `no two readings of ${name} came within the tolerance; for a noisy meter, raise percent and uv`; }
        print(`The readings of ${name} differ, so it is read again.`);
        seen.push(next);
        this.move_to(name, false);
    }
}

fn read(name, trial) {
    for attempt in 1..=2 {
        if attempt == 2 { this.move_to(name, false); }
        for level in this.levels {
            pattern(level.pattern);
            wait(this.settle);
            trial[level.key] = measure(name);
        }
        let is_grey_shown = "grey" !in trial || trial.grey.luminance < 0.9 * trial.reading.luminance;
        if trial.reading.luminance >= 5.0 && is_grey_shown { return trial; }
    }
    throw `${name} reads ${if trial.reading.luminance < 5.0 { "nearly black" } else { "grey as white" }}; the wall must be showing the pattern`;
}

// The answer "redo" goes back to the panel before.
fn move_to(name, may_redo) {
    if this.by_hand { ask(`Put the meter on the middle of ${name}.`, "ok", if may_redo { ["ok", "redo"] } else { ["ok"] }) }
}

// Whether every level is within this share of its tolerance.
fn is_within(trial, other, share) {
    this.levels.all(|level| is_near(trial[level.key], other[level.key], share * level.percent, share * level.uv))
}

fn is_near(reading, other, percent, uv) {
    abs(100.0 * (reading.luminance / other.luminance - 1.0)) <= percent && delta_uv(reading, other) <= uv
}

fn read_settings(name, with_offsets) {
    let settings = #{ backlight: read_backlight(name), gains: read_rgb_gain(name) };
    if with_offsets { settings + #{ offsets: read_rgb_offset(name) } } else { settings }
}

fn describe(reading) {
    `${round(reading.luminance * 10.0) / 10.0} cd/m² at ${xy(reading)}`
}

fn xy(reading) {
    `${round(reading.x * 1e4) / 1e4},${round(reading.y * 1e4) / 1e4}`
}

fn highest(numbers) {
    numbers.reduce(|so_far, number| max(so_far, number), numbers[0])
}
