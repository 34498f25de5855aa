//! Keeping displays as they were set, and holding them for one script.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rhai::Dynamic;

use super::arguments::Arguments;
use super::arguments::Param::{Any, Duration, Target};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::values;
use crate::device::desired::{Desired, Kept, Until, Withheld};
use crate::device::{self, Error, Failure, Fault};
use crate::diagnostic::Problem;
use crate::protocol::{Kind, Value, catalog};
use crate::script::session::Session;
use crate::site::Display;
use crate::text;

const START_A_SERVICE: &str = "start one with `wallscript serve`";

pub fn functions() -> Vec<Function> {
    let functions = [
        function(
            "keep",
            &[Target],
            "The service keeps these displays as scripts last set them, until a script switches \
             them off. A list limits it to those settings, and `off` ends it.",
            "keep(\"main\");\nkeep(1, [\"power\"]);",
        )
        .commands(keep)
        .or(&[Target, Any("settings")])
        .checked(when_known(kept)),
        function(
            "hold",
            &[Target],
            "Until `release`, or for that long, only this script changes these displays. Other \
             scripts' writes are noted, and sent afterwards.",
            "hold(\"main\");\nhold(1, \"10 minutes\");",
        )
        .commands(hold)
        .or(&[Target, Duration])
        .checked(when_known(hold_length)),
        function(
            "release",
            &[Target],
            "Ends a hold, from any script. Each display goes back to what it had, or to what \
             other scripts have asked for since.",
            r#"release("main");"#,
        )
        .commands(release)
        .checked(when_known(|arguments| arguments.each_display(0))),
        function(
            "reserve",
            &[Target],
            "Holds these displays until this run ends. The run's own writes then stand.",
            r#"reserve("main");"#,
        )
        .commands(|call| hold_until(call, Until::RunEnds))
        .checked(when_known(|arguments| arguments.each_display(0))),
    ];
    functions.map(Function::yielding_to_profiles).into()
}

fn keep(call: &Call) -> Result<bool, Error> {
    let displays = call.each_display(0)?;
    let kept = kept(**call)?;
    if kept.is_some() && !call.session.env.has_service {
        call.warn(Problem::new("keep needs a service, and none is running").help(START_A_SERVICE));
        return Ok(false);
    }
    let controller = call.controller();
    let failures = change_each(call, &displays, "keep", |display| {
        device::keep(&controller, display, kept.clone())
    });
    if !failures.is_empty() {
        return call.report_failures(failures);
    }
    warn_of_displays_left_off(call, &displays);
    Ok(true)
}

/// Warns of the displays that the keep will not switch on. Displays with the same reason share a
/// warning.
fn warn_of_displays_left_off(call: &Call, displays: &[Arc<Display>]) {
    let controller = call.controller();
    let mut names_by_reason = IndexMap::<_, Vec<String>>::new();
    for display in displays {
        if let Some(why) = device::not_kept_on(&controller, display) {
            let names = names_by_reason.entry((why.message, why.help)).or_default();
            names.push(display.to_string());
        }
    }
    for ((why, help), names) in names_by_reason {
        let problem = Problem::new(format!(
            "keep does not switch {} on, since {why}",
            text::list(names)
        ));
        call.warn(Problem { help, ..problem });
    }
}

/// What a call of `keep` asks to have kept. `None` ends a keep.
fn kept(arguments: Arguments) -> Result<Option<Kept>, Error> {
    let displays = arguments.each_display(0)?;
    if !arguments.is_known(1) {
        return Ok(Some(Kept::All));
    }
    match arguments.any(1).as_bool() {
        Ok(true) => Ok(Some(Kept::All)),
        Ok(false) => Ok(None),
        Err(_) => arguments.convert(1, |names| only_these(names, &displays).map(Some)),
    }
}

/// `names` is one setting's name, or an array of them.
fn only_these(names: &Dynamic, displays: &[Arc<Display>]) -> Result<Kept, Problem> {
    let items = if names.is_string() {
        vec![names.clone()]
    } else {
        values::array(names)?
    };
    if items.is_empty() {
        let problem = Problem::new("this list names nothing to keep");
        return Err(problem.help(r#"write ["power"], or off to end a keep"#));
    }
    let known: IndexSet<&str> = displays
        .iter()
        .flat_map(|display| display.profile.settings())
        .filter(|setting| setting.writable && setting.repeatable && setting.kind != Kind::Action)
        .map(|setting| setting.function_name())
        .collect();
    let checked_name = |item: &Dynamic| {
        let typed = values::text(item)?;
        let name = catalog::plain_name(&typed);
        if known.contains(name.as_str()) {
            return Ok(name);
        }
        let message = format!("{typed:?} is not a setting that these displays can keep");
        Err(text::unknown_name(
            message,
            &typed,
            "settings",
            known.iter().copied(),
        ))
    };
    let names = items.iter().map(checked_name).collect::<Result<_, _>>()?;
    Ok(Kept::Only(names))
}

/// How long a call of `hold` asks to hold for. `None` means until a release.
fn hold_length(arguments: Arguments) -> Result<Option<std::time::Duration>, Error> {
    arguments.each_display(0)?;
    if !arguments.is_known(1) {
        return Ok(None);
    }
    let length = arguments.duration(1)?;
    if length.is_zero() {
        let problem = Problem::new("a hold of 0 would end at once")
            .help("leave the time out to hold until release");
        return Err(Error::in_argument(1)(problem));
    }
    Ok(Some(length))
}

fn hold(call: &Call) -> Result<bool, Error> {
    let Some(length) = hold_length(**call)? else {
        return hold_until(call, Until::Released);
    };
    if !call.session.env.has_service {
        let problem = Problem::new("without a service, nothing is sent when this hold ends");
        call.warn(problem.help(START_A_SERVICE));
    }
    let now = call.session.cancel.clock().now();
    hold_until(call, Until::Time(now + length))
}

/// Gives whether the hold is in force on every display.
fn hold_until(call: &Call, until: Until) -> Result<bool, Error> {
    let displays = call.each_display(0)?;
    let controller = call.controller();
    let failures = change_each(call, &displays, "hold", |display| {
        device::hold(&controller, display, until)
    });
    call.report_failures(failures)
}

fn release(call: &Call) -> Result<bool, Error> {
    let displays = call.each_display(0)?;
    let writes = recording_hold_changes(call.session, &displays, || {
        device::release(&call.controller(), &displays)
    })?;
    call.finish_or_defer(writes)
}

/// Keeps or holds each display, and gives a failure for each that another script's hold protects.
fn change_each(
    call: &Call,
    displays: &[Arc<Display>],
    function: &str,
    change: impl Fn(&Arc<Display>) -> Result<(), Withheld>,
) -> Vec<Failure> {
    recording_hold_changes(call.session, displays, || {
        let mut failures = Vec::new();
        for display in displays {
            if let Err(why) = change(display) {
                failures.push(Failure::new(display, function, Fault::Withheld(why)));
            }
        }
        failures
    })
}

/// Calls `work`. In a simulated run, it also adds any change in these displays' keeps and holds to
/// the run's list of changes.
pub fn recording_hold_changes<T>(
    session: &Session,
    displays: &[Arc<Display>],
    work: impl FnOnce() -> T,
) -> T {
    let Some(changes) = &session.changes else {
        return work();
    };
    let registry = &session.env.connections.desired;
    let read = |display: &Arc<Display>| registry.read(display, KeepAndHold::of);
    let before: Vec<KeepAndHold> = displays.iter().map(read).collect();
    let result = work();
    for (display, before) in displays.iter().zip(before) {
        let after = read(display);
        changes.note(display, "keep", before.keep, after.keep);
        changes.note(display, "hold", before.hold, after.hold);
    }
    result
}

/// A display's keep and hold, shown as if they were settings.
struct KeepAndHold {
    keep: Value,
    hold: Value,
}

impl KeepAndHold {
    fn of(desired: &Desired) -> Self {
        Self {
            keep: Value::Switch(desired.is_kept()),
            hold: match desired.hold_in_force() {
                Some(hold) => Value::Name(hold.by.origin.to_string()),
                None => Value::Switch(false),
            },
        }
    }
}
