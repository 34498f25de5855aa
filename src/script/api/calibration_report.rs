//! The function that prints a calibration's results and writes them to files.

use std::sync::Arc;

use rhai::{Array, Dynamic};

use super::arguments::Param::{Any, Wall};
use super::call::Call;
use super::function::{Function, function};
use super::readings::{each, light, optional, trial};
use super::{files, measuring, values};
use crate::calibration::{Level, PanelResult, Report};
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::protocol::catalog;
use crate::script::sandbox::REPORTS;
use crate::site::Display;
use crate::text::{self, csv};

const MOST_LEVELS: usize = 20;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "calibration_report",
            &[Wall, Any("panels"), Any("levels")],
            "Prints a table, writes a page and a spreadsheet in `reports/`, and gives the names \
             of the panels that are outside a tolerance. Each panel has a `name`, and `trials` \
             from its first to its last. Each level has the `key` of its reading in a trial, its \
             `pattern`, its tolerance as `percent` and `uv`, and any target `luminance`, `x` and \
             `y`.",
            "let trial = |name| #{ backlight: read_backlight(name), gains: read_rgb_gain(name), \
             reading: measure(name) };\n\
             let panels = displays(\"main\").map(|name| #{ name: name, trials: [trial.call(name)] \
             });\n\
             print(calibration_report(\"main\", panels, [#{ key: \"reading\", pattern: 100, \
             percent: 5, uv: 0.005 }]));",
        )
        .commands(write_report)
        .yielding_to_profiles(),
    ]
}

fn write_report(call: &Call) -> Result<Array, Error> {
    let report = gather(call)?;
    for line in report.summary().lines() {
        call.session.print(line)?;
    }

    let stem = file_stem(&report);
    let page = report.html().into_bytes();
    let spreadsheet = csv::render(&report.rows()).map_err(Error::Failed)?;
    write_file(call, &format!("{stem}.html"), &page)?;
    write_file(call, &format!("{stem}.csv"), &spreadsheet)?;
    call.session.print(&format!(
        "The report is in {stem}.html, and its figures in {stem}.csv."
    ))?;

    let misses = report.misses().into_iter();
    Ok(misses.map(|name| name.to_owned().into()).collect())
}

/// The path of the report's files, without their endings.
fn file_stem(report: &Report) -> String {
    let wall: String = report
        .wall
        .chars()
        .map(|c| if c.is_alphanumeric() { c } else { '-' })
        .take(60)
        .collect();
    let date = report.taken.date_naive();
    let timestamp = report.taken.timestamp();
    format!("{REPORTS}/calibration-{wall}-{date}-{timestamp}")
}

fn write_file(call: &Call, path: &str, bytes: &[u8]) -> Result<(), Error> {
    let sandbox = &call.session.env.sandbox;
    let (store, path) = sandbox.output(path).map_err(Error::Failed)?;
    files::write_whole(call, store, &path, bytes)
}

/// Makes the report from the call's arguments.
fn gather(call: &Call) -> Result<Report, Error> {
    let wall = call.wall(0)?;
    let keyed_levels = call.convert(2, |levels| each(levels, keyed_level))?;
    let (keys, levels): (Vec<_>, Vec<_>) = keyed_levels.into_iter().unzip();
    if levels.len() > MOST_LEVELS {
        let problem = Problem::new(format!("a report has at most {MOST_LEVELS} levels"));
        return Err(Error::in_argument(2)(problem));
    }
    let given = call.convert(1, |panels| each(panels, given_panel))?;

    let taken = call.site.time.zone.local(call.session.cancel.clock().now());
    let mut panels = Vec::new();
    for display in &wall.displays() {
        let panel = panel_result(call, display, &given, &keys).map_err(Error::in_argument(1))?;
        panels.push(panel);
    }

    let env = &call.session.env;
    let folder_name = env.sandbox.root().file_name().unwrap_or_default();
    Ok(Report {
        site: folder_name.to_string_lossy().into_owned(),
        wall: call.text(0).unwrap_or_else(|_| "wall".to_owned()),
        columns: wall.columns(),
        taken,
        is_simulated: env.simulation.is_some(),
        was_adjusted: given.iter().any(|panel| panel.trials.len() > 1),
        panels,
        levels,
    })
}

/// A panel as the script gave it.
struct GivenPanel {
    name: String,
    trials: Vec<Dynamic>,
}

fn given_panel(panel: &Dynamic) -> Result<GivenPanel, Problem> {
    Ok(GivenPanel {
        name: values::text(&values::field(panel, "name")?)?,
        trials: each(&values::field(panel, "trials")?, |trial| Ok(trial.clone()))?,
    })
}

/// One display's part of the report. `keys` has the key of each level's reading in a trial.
fn panel_result(
    call: &Call,
    display: &Arc<Display>,
    given: &[GivenPanel],
    keys: &[String],
) -> Result<PanelResult, Problem> {
    let Some((first, last)) = first_and_last_trial(given, display) else {
        let message = format!("{display} is in the wall, and not among these panels");
        return Err(Problem::new(message));
    };
    let readings = call.session.state().readings.get(&display.key()).copied();
    let controls = trial(last)?.controls;

    let mut lights = Vec::new();
    for key in keys {
        let before = light(&values::field(first, key)?)?;
        let after = light(&values::field(last, key)?)?;
        lights.push([before, after]);
    }

    let serial = call.controller().read(display, catalog::SERIAL).ok();
    Ok(PanelResult {
        name: display.name.clone(),
        controls,
        lights,
        serial: serial.map(|serial| serial.to_string()),
        readings: readings.unwrap_or(0),
    })
}

fn first_and_last_trial<'a>(
    given: &'a [GivenPanel],
    display: &Display,
) -> Option<(&'a Dynamic, &'a Dynamic)> {
    let panel = given
        .iter()
        .find(|panel| text::same_name(&panel.name, &display.name))?;
    Some((panel.trials.first()?, panel.trials.last()?))
}

/// Reads a level, and the key under which a trial holds that level's reading.
fn keyed_level(map: &Dynamic) -> Result<(String, Level), Problem> {
    let field = |key| values::field(map, key);
    let x = optional(map, "x", positive)?;
    let y = optional(map, "y", positive)?;
    let percent = positive(&field("percent")?)?;
    let uv = positive(&field("uv")?)?;
    let luminance = optional(map, "luminance", positive)?;
    let key = values::text(&field("key")?)?;
    let level = Level {
        pattern: measuring::percentage(&field("pattern")?)?,
        percent,
        uv,
        luminance,
        colour: x.zip(y).map(|(x, y)| [x, y]),
    };
    Ok((key, level))
}

fn positive(value: &Dynamic) -> Result<f64, Problem> {
    let number = values::number(value)?;
    if number <= 0.0 {
        return Err(values::expected("a number above 0", value));
    }
    Ok(number)
}
