//! Sets displays with no script file. The settings are written as a script, so they are checked, run and recorded as any is.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::diagnostic::Problem;
use crate::protocol::{self, catalog};
use crate::script::{Compiled, Trigger};
use crate::service::runner::{Job, Refusal, Run, Runner};
use crate::site::{Display, Target};
use crate::text;

/// `name` stands in the history where a script's would.
pub fn set_displays(
    runner: &Arc<Runner>,
    name: &str,
    trigger: Trigger,
    target: &str,
    settings: &Map<String, Value>,
) -> Result<Arc<Run>, Refusal> {
    let (connections, invalid) = (runner.env().connections, |problem: Problem| {
        Refusal::Invalid(problem.into())
    });
    let displays = connections
        .site
        .resolve_each(&Target::Name(target.to_owned()))
        .map_err(invalid)?;
    let text = script(target, settings, &displays).map_err(invalid)?;
    for display in &displays {
        if let Some(holder) = connections.desired.holder(display) {
            return Err(Refusal::Skipped(
                Problem::new(format!("{display} is held by {holder}")).help("release it first"),
            ));
        }
    }
    let Compiled {
        program,
        diagnostics,
    } = runner.compile(name, &text);
    let Some(program) = program else {
        return Err(Refusal::Invalid(diagnostics));
    };
    let settings = Some((target.to_owned(), runner.lines.join(&displays)));
    runner.admit(
        Job {
            settings,
            ..Job::triggered(&program, trigger)
        },
        diagnostics.findings(),
    )
}

/// A display must be on for the rest, so power-on comes first and power-off last.
fn script(
    target: &str,
    settings: &Map<String, Value>,
    displays: &[Arc<Display>],
) -> Result<String, Problem> {
    let writable = displays
        .iter()
        .flat_map(|display| display.profile.settings())
        .filter(|setting| setting.writable);
    let names: indexmap::IndexSet<&str> = writable.map(|setting| setting.function_name()).collect();
    let mut calls = Vec::new();
    for (name, value) in settings {
        if !names.contains(name.as_str()) {
            let message = format!("{name:?} is not a setting of {target}");
            return Err(text::unknown_name(message, name, "settings", names));
        }
        let place = match name.as_str() {
            catalog::POWER if is_off(value, displays) => 3,
            catalog::POWER => 0,
            catalog::INPUT => 1,
            _ => 2,
        };
        calls.push((
            place,
            format!(
                "{name}({}, {});\n",
                Value::from(target),
                literal(value, name)?
            ),
        ));
    }
    calls.sort_by_key(|(place, _)| *place);
    let problem = Problem::new("no setting is given")
        .help(r#"send an object such as {"power": true, "input": "hdmi2"}"#);
    if calls.is_empty() {
        Err(problem)
    } else {
        Ok(calls.into_iter().map(|(_, call)| call).collect())
    }
}

fn is_off(value: &Value, displays: &[Arc<Display>]) -> bool {
    let power = displays
        .iter()
        .find_map(|display| display.profile.setting(catalog::POWER));
    let value = serde_json::from_value(value.clone()).ok();
    power
        .zip(value)
        .and_then(|(power, value)| power.as_read(&value))
        == Some(protocol::Value::Switch(false))
}

/// Rhai writes these as JSON does, and fills nothing in between double quotes.
fn literal(value: &Value, name: &str) -> Result<String, Problem> {
    match value {
        Value::Bool(_) | Value::Number(_) | Value::String(_) => Ok(value.to_string()),
        Value::Array(items) if items.iter().all(Value::is_number) => Ok(value.to_string()),
        _ => Err(Problem::new(format!("{name} cannot be that"))
            .help("give true, false, a number, a name, or an array of numbers")),
    }
}
