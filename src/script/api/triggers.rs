//! The functions that declare when a script runs, and that tell a run how it was started.

use chrono::TimeDelta;
use rhai::{Dynamic, Map};

use super::arguments::Param::{Any, Duration, Hours, Schedule, Target, Text};
use super::arguments::{Arguments, Param};
use super::call::Call;
use super::function::{Function, function};
use super::values;
use crate::device::{DisplayChange, Error};
use crate::diagnostic::Problem;
use crate::schedule::{self, Edge};
use crate::script::declarations::{self, Declarations, DisplayTrigger, Overlap};
use crate::script::timed::Timed;
use crate::text;

const OFFSET: Param = Any("offset");

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "schedule",
            &[Schedule],
            "Runs the script at those times. It may be repeated.",
            r#"schedule("weekdays at 08:00");"#,
        )
        .declares(declare_schedule),
        function(
            "on_open",
            &[Hours],
            "Runs the script when the hours begin, or that long before or after. It also runs \
             when the computer starts inside them, as after a power cut, and when an edit opens \
             them.",
            r#"on_open("mon-fri 08:00-18:00", "15 minutes before");"#,
        )
        .declares(|arguments, declared| declare_edge(arguments, declared, Edge::Opening))
        .or(&[Hours, OFFSET]),
        function(
            "on_close",
            &[Hours],
            "Runs the script when the hours end, or that long before or after, and when an edit \
             closes them. If that is missed, it runs as soon as it can while they are still \
             closed.",
            r#"on_close("venue");"#,
        )
        .declares(|arguments, declared| declare_edge(arguments, declared, Edge::Closing))
        .or(&[Hours, OFFSET]),
        function(
            "on_booking",
            &[Hours],
            "Runs the script at the start of each event in hours that come from an iCalendar, or \
             that long before or after. `trigger()` has the event's `title` and `location`.",
            r#"on_booking("hall", "10 minutes before");"#,
        )
        .declares(declare_booking)
        .or(&[Hours, OFFSET])
        .yielding_to_profiles(),
        function(
            "on_start",
            &[],
            "Runs the script when the service starts.",
            "on_start();",
        )
        .declares(|_, declared| {
            declared.on_start = true;
            Ok(())
        }),
        function(
            "on_save",
            &[],
            "Runs the script when it, or a module that it imports, is saved with new content.",
            "on_save();",
        )
        .declares(|_, declared| {
            declared.on_save = true;
            Ok(())
        }),
        function(
            "on_file_change",
            &[Text("pattern")],
            "Runs the script when a matching file in the site is created or changed. `*` stands \
             for any part of a name, and `**` for any folders.",
            r#"on_file_change("data/*.csv");"#,
        )
        .declares(declare_file_change),
        function(
            "on_display",
            &[Target, Any("change")],
            "Runs the script when a display changes and no script caused it. The change is \
             `\"on\"`, `\"off\"`, `\"input\"`, `\"lost\"`, `\"back\"`, `\"signal-lost\"` or \
             `\"signal-back\"`.",
            r#"on_display("main", "lost");"#,
        )
        .declares(declare_display_change)
        .yielding_to_profiles(),
        function(
            "catch_up",
            &[Duration],
            "How late a missed `schedule` run may still be made. The default is 5 minutes.",
            r#"catch_up("2h");"#,
        )
        .declares(|arguments, declared| {
            declared.catch_up = arguments.duration(0)?;
            Ok(())
        }),
        function(
            "overlap",
            &[Text("policy")],
            "What a trigger does during this script's own run. It is `\"skip\"`, `\"queue\"` or \
             `\"restart\"`; by default a `schedule` is skipped, and the others queue one more run.",
            r#"overlap("restart");"#,
        )
        .declares(|arguments, declared| {
            declared.overlap = Some(arguments.parse(0, Overlap::named)?);
            Ok(())
        }),
        function(
            "time_limit",
            &[Duration],
            "How long a run may take, not counting waits for a person. The default is 1 hour.",
            r#"time_limit("10 minutes");"#,
        )
        .declares(declare_time_limit),
        function(
            "stop_on_failure",
            &[],
            "Makes a failed write throw, as a failed read does.",
            "stop_on_failure();",
        )
        .declares(|_, declared| {
            declared.stop_on_failure = true;
            Ok(())
        }),
        function(
            "trigger",
            &[],
            "Why this run started, as a map. `kind` is `\"schedule\"`, `\"open\"`, `\"close\"`, \
             `\"booking\"`, `\"start\"`, `\"save\"`, `\"file\"`, `\"display\"` or `\"manual\"`; \
             `text` says it in words; `path` is the file that changed, `display` the display, and \
             `title` and `location` the booking's, or `\"\"`.",
            r#"if trigger().kind == "file" { print(trigger().path); }"#,
        )
        .computes(trigger),
        function(
            "arg",
            &[Text("name"), Any("fallback")],
            "A value given when the script is run by hand, in the page's form or as `--arg \
             name=value`. It is the same kind of value as the fallback, which stands in if none \
             is given.",
            r#"backlight("main", arg("level", 80));"#,
        )
        .computes(arg),
    ]
}

fn declare_schedule(arguments: Arguments, declared: &mut Declarations) -> Result<(), Error> {
    let recurrence = arguments.parse(0, |text| arguments.site.time.schedule(text))?;
    let text = arguments.text(0)?;
    declared.timed.push(Timed::schedule(text, recurrence));
    Ok(())
}

fn declare_edge(
    arguments: Arguments,
    declared: &mut Declarations,
    edge: Edge,
) -> Result<(), Error> {
    let names = match edge {
        Edge::Opening => ["opening time", "opening", "open"],
        Edge::Closing => ["closing time", "closing", "close"],
    };
    let text = arguments.text(0)?;
    let hours = arguments.hours(0)?;
    let offset = offset(arguments, &names)?;
    declared.timed.push(Timed::edge(text, &hours, edge, offset));
    Ok(())
}

fn declare_booking(arguments: Arguments, declared: &mut Declarations) -> Result<(), Error> {
    let offset = offset(arguments, &["booking", "start", "event"])?;
    let text = arguments.text(0)?;
    let hours = arguments.booked_hours(0)?;
    declared.timed.push(Timed::booking(text, hours, offset));
    Ok(())
}

/// Reads the optional second argument, such as "15 minutes before". `names` are the words that may
/// follow it, as in "before opening".
fn offset(arguments: Arguments, names: &[&str]) -> Result<TimeDelta, Error> {
    if !arguments.is_known(1) {
        return Ok(TimeDelta::zero());
    }
    schedule::offset(&arguments.shown(1), names).map_err(Error::in_argument(1))
}

fn declare_file_change(arguments: Arguments, declared: &mut Declarations) -> Result<(), Error> {
    let watch = arguments.parse(0, declarations::watch)?;
    declared.watches.push(watch);
    Ok(())
}

fn declare_display_change(arguments: Arguments, declared: &mut Declarations) -> Result<(), Error> {
    // The change is read as a setting's value, so that `on` and `off` need no quotes.
    let change = arguments.convert(1, |change| {
        DisplayChange::named(&values::setting_value(change)?.to_string())
    })?;
    let target = arguments.shown(0);
    let displays = arguments.each_display(0)?;
    let trigger = DisplayTrigger::new(target, displays, change).map_err(Error::in_argument(1))?;
    declared.displays.push(trigger);
    Ok(())
}

fn declare_time_limit(arguments: Arguments, declared: &mut Declarations) -> Result<(), Error> {
    declared.time_limit = arguments.duration(0)?;
    if declared.time_limit.is_zero() {
        let problem = Problem::new("a time limit of 0 would let nothing run")
            .help(r#"for a long one, write "24h""#);
        return Err(Error::in_argument(0)(problem));
    }
    Ok(())
}

fn trigger(call: &Call) -> Result<Map, Error> {
    let trigger = call.session.trigger.clone();
    let details = trigger
        .booking
        .map(|booking| booking.details)
        .unwrap_or_default();
    Ok(values::map([
        ("kind", trigger.kind.name().into()),
        ("text", trigger.text.into()),
        ("path", trigger.path.unwrap_or_default().into()),
        ("display", trigger.display.unwrap_or_default().into()),
        ("title", details.title.as_str().into()),
        ("location", details.location.as_str().into()),
    ]))
}

fn arg(call: &Call) -> Result<Dynamic, Error> {
    let name = call.text(0)?;
    let fallback = call.any(1);
    let mut given = call.session.arguments.iter();
    match given.rfind(|(given_name, _)| text::same_name(given_name, &name)) {
        Some((_, typed)) => Ok(parse_argument(&name, typed, fallback)?),
        None => Ok(fallback.clone()),
    }
}

/// Reads `--arg name=typed` as the same kind of value as `fallback`.
pub fn parse_argument(name: &str, typed: &str, fallback: &Dynamic) -> Result<Dynamic, Problem> {
    values::parse_like(fallback, typed).map_err(|problem| {
        Problem::new(format!("the argument {name}: {}", problem.message))
            .help(format!("for example: {fallback}"))
            .terminal_help(format!("for example: --arg {name}={fallback}"))
    })
}
