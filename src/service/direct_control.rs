//! Starts what a person or a program asks for with no script: settings, a release or a restore.

use std::sync::Arc;

use indexmap::IndexSet;
use serde_json::{Map, Value as Json};

use crate::device::Origin;
use crate::diagnostic::{Diagnostic, Diagnostics, Problem};
use crate::protocol::{Value, catalog};
use crate::script::{DirectAction, Trigger};
use crate::service::runner::{Job, Refusal, Run, Runner, Task};
use crate::site::{Display, Target};
use crate::text;

/// Nothing is sent if any setting is wrong, or if any display is held.
pub fn set_displays(
    runner: &Arc<Runner>,
    origin: Origin,
    target: &str,
    settings: &Map<String, Json>,
) -> Result<Arc<Run>, Refusal> {
    let displays = runner
        .site()
        .resolve_each(&Target::Name(target.to_owned()))
        .map_err(Refusal::invalid)?;
    let settings = read_settings(settings, target, &displays).map_err(Refusal::invalid)?;
    start_settings(runner, origin, Target::Name(target.to_owned()), settings)
}

pub fn switch_on_displays(
    runner: &Arc<Runner>,
    origin: Origin,
    names: Vec<String>,
) -> Result<Arc<Run>, Refusal> {
    let power_on = (catalog::POWER.to_owned(), Value::Switch(true));
    start_settings(runner, origin, target_of(names)?, vec![power_on])
}

fn start_settings(
    runner: &Arc<Runner>,
    origin: Origin,
    target: Target,
    settings: Vec<(String, Value)>,
) -> Result<Arc<Run>, Refusal> {
    let displays = runner
        .site()
        .resolve_each(&target)
        .map_err(Refusal::invalid)?;
    for display in &displays {
        if let Some(holder) = runner.desired.holder(display) {
            let problem = Problem::new(format!("{display} is held by {holder}"));
            return Err(Refusal::Skipped(problem.help("release it first")));
        }
    }
    let mut job = checked_job(runner, origin, DirectAction::Set { target, settings })?;
    job.places = Some(runner.lines.join(&displays));
    runner.start(job)
}

pub fn release_displays(
    runner: &Arc<Runner>,
    origin: Origin,
    names: Vec<String>,
) -> Result<Arc<Run>, Refusal> {
    let target = target_of(names)?;
    let job = checked_job(runner, origin, DirectAction::Release { target })?;
    runner.start(job)
}

pub fn restore_snapshot(
    runner: &Arc<Runner>,
    origin: Origin,
    snapshot: String,
) -> Result<Arc<Run>, Refusal> {
    let job = checked_job(runner, origin, DirectAction::Restore { snapshot })?;
    runner.start(job)
}

fn target_of(names: Vec<String>) -> Result<Target, Refusal> {
    if names.is_empty() {
        let help = r#"send an object such as {"displays": ["left", "right"]}"#;
        return Err(Refusal::invalid(
            Problem::new("no display is named").help(help),
        ));
    }
    Ok(Target::Many(names.into_iter().map(Target::Name).collect()))
}

fn checked_job(runner: &Runner, origin: Origin, action: DirectAction) -> Result<Job, Refusal> {
    let problems = action.problems(&runner.site());
    if !problems.is_empty() {
        let errors = problems.into_iter().map(Diagnostic::from).collect();
        return Err(Refusal::Invalid(Diagnostics(errors)));
    }
    let trigger = match origin {
        Origin::Broker => Trigger::over_mqtt(),
        _ => Trigger::by_hand(),
    };
    Ok(Job::new(Task::Direct(action), origin, trigger))
}

fn read_settings(
    settings: &Map<String, Json>,
    target: &str,
    displays: &[Arc<Display>],
) -> Result<Vec<(String, Value)>, Problem> {
    if settings.is_empty() {
        let help = r#"send an object such as {"power": true, "input": "hdmi2"}"#;
        return Err(Problem::new("no setting is given").help(help));
    }
    let known: IndexSet<&str> = displays
        .iter()
        .flat_map(|display| display.profile.settings())
        .filter(|setting| setting.writable)
        .map(|setting| setting.function_name())
        .collect();

    let mut values = Vec::new();
    for (name, json) in settings {
        if !known.contains(name.as_str()) {
            let message = format!("{name:?} is not a setting of {target}");
            return Err(text::unknown_name(message, name, "settings", known));
        }
        values.push((name.clone(), read_value(name, json)?));
    }
    Ok(values)
}

fn read_value(name: &str, json: &Json) -> Result<Value, Problem> {
    match json {
        Json::Bool(on) => Ok(Value::Switch(*on)),
        Json::String(text) => Ok(Value::Name(text.clone())),
        Json::Number(number) => match whole(number) {
            Some(whole) => Ok(Value::Number(whole)),
            None => Err(
                Problem::new(format!("expected a whole number, not the number {number}"))
                    .help("round it first"),
            ),
        },
        Json::Array(items) if items.iter().all(Json::is_number) => {
            let items = items.iter().map(|item| read_value(name, item));
            Ok(Value::List(items.collect::<Result<_, _>>()?))
        }
        _ => Err(Problem::new(format!("{name} cannot be that"))
            .help("give true, false, a number, a name, or an array of numbers")),
    }
}

/// Accepts a number such as `20.0` too, since some controllers write every number with a fraction.
fn whole(number: &serde_json::Number) -> Option<i64> {
    if let Some(whole) = number.as_i64() {
        return Some(whole);
    }
    let float = number.as_f64()?;
    (float.fract() == 0.0).then_some(float as i64)
}
