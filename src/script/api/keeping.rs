//! Keeping displays as they were set, and holding them for one script.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rhai::Dynamic;

use super::arguments::Arguments;
use super::arguments::Param::{Any, Duration, Target};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::values;
use crate::device::desired::{Kept, Until};
use crate::device::{self, Error, Failure, Fault};
use crate::diagnostic::Problem;
use crate::protocol::{Kind, Value, catalog};
use crate::site::Display;
use crate::text;

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "keep",
            &[Target],
            "The service keeps these displays as scripts last set them, until a script switches them off. A list limits it to those settings, and `off` ends it.",
            "keep(\"main\");\nkeep(1, [\"power\"]);",
        )
        .commands(keep)
        .or(&[Target, Any("settings")])
        .checked(when_known(kept)),
        function(
            "hold",
            &[Target],
            "Until `release`, or for that long, only this script changes these displays. Other scripts' writes are noted, and sent afterwards.",
            "hold(\"main\");\nhold(1, \"10 minutes\");",
        )
        .commands(|call| {
            let clock = call.session.cancel.clock();
            hold(call, hold_length(**call)?.map_or(Until::Released, |length| Until::Time(clock.now() + length)))
        })
        .or(&[Target, Duration])
        .checked(when_known(hold_length)),
        function("release", &[Target], "Ends a hold, from any script. Each display goes back to what it had, or to what other scripts have asked for since.", r#"release("main");"#)
            .commands(|call| {
                let displays = call.each_display(0)?;
                let writes = showing_changes(call, &displays, || device::release(&call.controller(), &displays))?;
                call.result_of(writes)
            })
            .checked(when_known(|arguments| arguments.each_display(0))),
        function("reserve", &[Target], "Holds these displays until this run ends. The run's own writes then stand.", r#"reserve("main");"#)
            .commands(|call| hold(call, Until::RunEnds))
            .checked(when_known(|arguments| arguments.each_display(0))),
    ]
    .into_iter()
    .map(Function::yielding_to_profiles)
    .collect()
}

fn keep(call: &Call) -> Result<bool, Error> {
    let (displays, kept) = (call.each_display(0)?, kept(**call)?);
    let has_effect = call.session.env.has_service || kept.is_none();
    if !has_effect {
        call.warn(
            Problem::new("keep needs a service, and none is running")
                .help("start one with `wallscript serve`"),
        );
        return Ok(false);
    }
    let withheld = |display: &Arc<Display>| {
        let why = device::keep(&call.controller(), display, kept.clone()).err()?;
        Some(Failure::new(display, "keep", Fault::Withheld(why)))
    };
    let failures: Vec<Failure> = showing_changes(call, &displays, || {
        displays.iter().filter_map(withheld).collect()
    });
    if !failures.is_empty() {
        return call.report_failures(failures);
    }
    let mut surprises = IndexMap::<_, Vec<String>>::new();
    for display in &displays {
        if let Some(why) = device::not_kept_on(&call.controller(), display) {
            surprises
                .entry((why.message, why.help))
                .or_default()
                .push(display.to_string());
        }
    }
    for ((why, help), names) in surprises {
        let problem = Problem::new(format!(
            "keep does not switch {} on, since {why}",
            text::list(names)
        ));
        call.warn(Problem { help, ..problem });
    }
    Ok(true)
}

/// `None` ends a keep.
fn kept(arguments: Arguments) -> Result<Option<Kept>, Error> {
    let displays = arguments.each_display(0)?;
    if !arguments.is_known(1) {
        return Ok(Some(Kept::All));
    }
    if let Ok(on) = arguments.any(1).as_bool() {
        return Ok(on.then_some(Kept::All));
    }
    let settings = displays
        .iter()
        .flat_map(|display| display.profile.settings());
    let lasting = settings
        .filter(|setting| setting.writable && setting.repeatable && setting.kind != Kind::Action);
    let known: IndexSet<&str> = lasting.map(|setting| setting.function_name()).collect();
    let name = |item: &Dynamic| {
        let typed = values::text(item)?;
        let message = format!("{typed:?} is not a setting that these displays can keep");
        let name = catalog::plain_name(&typed);
        known
            .contains(name.as_str())
            .then_some(name)
            .ok_or_else(|| text::unknown_name(message, &typed, "settings", known.iter().copied()))
    };
    arguments.convert(1, |value| {
        let items = if value.is_string() {
            vec![value.clone()]
        } else {
            values::array(value)?
        };
        if items.is_empty() {
            return Err(Problem::new("this list names nothing to keep")
                .help(r#"write ["power"], or off to end a keep"#));
        }
        Ok(Some(Kept::Only(
            items.iter().map(name).collect::<Result<_, _>>()?,
        )))
    })
}

fn hold_length(arguments: Arguments) -> Result<Option<std::time::Duration>, Error> {
    arguments.each_display(0)?;
    match arguments
        .is_known(1)
        .then(|| arguments.duration(1))
        .transpose()?
    {
        Some(length) if length.is_zero() => Err(Error::in_argument(1)(
            Problem::new("a hold of 0 would end at once")
                .help("leave the time out to hold until release"),
        )),
        length => Ok(length),
    }
}

/// Whether the hold is in force on every display.
fn hold(call: &Call, until: Until) -> Result<bool, Error> {
    let displays = call.each_display(0)?;
    if until.time().is_some() && !call.session.env.has_service {
        call.warn(
            Problem::new("without a service, nothing is sent when this hold ends")
                .help("start one with `wallscript serve`"),
        );
    }
    let outranked = |display: &Arc<Display>| {
        let why = device::hold(&call.controller(), display, until).err()?;
        Some(Failure::new(display, "hold", Fault::Withheld(why)))
    };
    call.report_failures(showing_changes(call, &displays, || {
        displays.iter().filter_map(outranked).collect()
    }))
}

fn showing_changes<T>(call: &Call, displays: &[Arc<Display>], change: impl FnOnce() -> T) -> T {
    let describe = |display: &Arc<Display>| {
        call.session
            .env
            .connections
            .desired
            .read(display, |desired| {
                let holder = desired
                    .hold_in_force()
                    .map_or(Value::Switch(false), |hold| {
                        Value::Name(hold.by.script.clone())
                    });
                [Value::Switch(desired.is_kept()), holder]
            })
    };
    let before: Vec<_> = displays.iter().map(describe).collect();
    let result = change();
    for (display, before) in displays.iter().zip(before) {
        for ((name, before), after) in ["keep", "hold"]
            .into_iter()
            .zip(before)
            .zip(describe(display))
        {
            call.session.note_change(display, name, before, after);
        }
    }
    result
}
