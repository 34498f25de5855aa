//! The files that record a calibration.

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
            "Prints a table, writes a page and a spreadsheet in `reports/`, and gives the names of the panels that are outside a tolerance. \
             Each panel has a `name`, and `trials` from its first to its last. Each level has the `key` of its reading in a trial, its `pattern`, its tolerance as `percent` and `uv`, and any target `luminance`, `x` and `y`.",
            "let trial = |name| #{ backlight: read_backlight(name), gains: read_rgb_gain(name), reading: measure(name) };\n\
             let panels = displays(\"main\").map(|name| #{ name: name, trials: [trial.call(name)] });\n\
             print(calibration_report(\"main\", panels, [#{ key: \"reading\", pattern: 100, percent: 5, uv: 0.005 }]));",
        )
        .commands(write_report)
        .yielding_to_profiles(),
    ]
}

fn write_report(call: &Call) -> Result<Array, Error> {
    let (report, sandbox) = (gather(call)?, &call.session.env.sandbox);
    report
        .summary()
        .lines()
        .try_for_each(|line| call.session.print(line))?;
    let wall: String = report
        .wall
        .chars()
        .map(|c| if c.is_alphanumeric() { c } else { '-' })
        .take(60)
        .collect();
    let stem = format!(
        "{REPORTS}/calibration-{wall}-{}-{}",
        report.taken.date_naive(),
        report.taken.timestamp()
    );
    let contents = [
        ("html", report.html().into_bytes()),
        ("csv", csv::render(&report.rows()).map_err(Error::Failed)?),
    ];
    for (ending, bytes) in contents {
        let (store, path) = sandbox
            .output(&format!("{stem}.{ending}"))
            .map_err(Error::Failed)?;
        files::write_whole(call, store, &path, &bytes)?;
    }
    call.session.print(&format!(
        "The report is in {stem}.html, and its figures in {stem}.csv."
    ))?;
    Ok(report
        .misses()
        .into_iter()
        .map(|name| name.to_owned().into())
        .collect())
}

fn gather(call: &Call) -> Result<Report, Error> {
    let (wall, env) = (call.wall(0)?, &call.session.env);
    let (keys, levels): (Vec<_>, Vec<_>) = call
        .convert(2, |levels| each(levels, level))?
        .into_iter()
        .unzip();
    if levels.len() > MOST_LEVELS {
        return Err(Error::in_argument(2)(Problem::new(format!(
            "a report has at most {MOST_LEVELS} levels"
        ))));
    }
    let named = |panel: &Dynamic| {
        Ok((
            values::text(&values::field(panel, "name")?)?,
            each(&values::field(panel, "trials")?, |it| Ok(it.clone()))?,
        ))
    };
    let given = call.convert(1, |panels| each(panels, named))?;
    let panel = |display: &Arc<Display>| {
        let (first, last) = given
            .iter()
            .find(|(name, _)| text::same_name(name, &display.name))
            .and_then(|(_, trials)| trials.first().zip(trials.last()))
            .ok_or_else(|| {
                Problem::new(format!(
                    "{display} is in the wall, and not among these panels"
                ))
            })?;
        let lights = |key: &String| {
            Ok([
                light(&values::field(first, key)?)?,
                light(&values::field(last, key)?)?,
            ])
        };
        let readings = call
            .session
            .state()
            .readings
            .get(&display.key())
            .copied()
            .unwrap_or(0);
        Ok(PanelResult {
            name: display.name.clone(),
            controls: trial(last)?.controls,
            lights: keys.iter().map(lights).collect::<Result<_, Problem>>()?,
            serial: call
                .controller()
                .read(display, catalog::SERIAL)
                .ok()
                .map(|serial| serial.to_string()),
            readings,
        })
    };
    Ok(Report {
        site: env
            .sandbox
            .root()
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned(),
        wall: call.text(0).unwrap_or_else(|_| "wall".to_owned()),
        columns: wall.columns(),
        taken: call.site.time.zone.local(call.session.cancel.clock().now()),
        is_simulated: env.simulation.is_some(),
        was_adjusted: given.iter().any(|(_, trials)| trials.len() > 1),
        panels: wall
            .displays()
            .iter()
            .map(panel)
            .collect::<Result<_, _>>()
            .map_err(Error::in_argument(1))?,
        levels,
    })
}

/// With the key of its reading in a trial.
fn level(level: &Dynamic) -> Result<(String, Level), Problem> {
    let field = |key| values::field(level, key);
    let colour = optional(level, "x", positive)?
        .zip(optional(level, "y", positive)?)
        .map(Into::into);
    let (percent, uv, luminance) = (
        positive(&field("percent")?)?,
        positive(&field("uv")?)?,
        optional(level, "luminance", positive)?,
    );
    Ok((
        values::text(&field("key")?)?,
        Level {
            pattern: measuring::percentage(&field("pattern")?)?,
            percent,
            uv,
            luminance,
            colour,
        },
    ))
}

fn positive(value: &Dynamic) -> Result<f64, Problem> {
    Some(values::number(value)?)
        .filter(|number| *number > 0.0)
        .ok_or_else(|| values::expected("a number above 0", value))
}
