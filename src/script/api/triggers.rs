//! Declarations, and what a run knows of how it was started.

use chrono::TimeDelta;
use rhai::Dynamic;

use super::arguments::Param::{Any, Duration, Hours, Schedule, Target, Text};
use super::arguments::{Arguments, Param};
use super::function::{Function, function};
use super::values;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::schedule::{self, Edge};
use crate::script::declarations::{self, DisplayChange, DisplayTrigger, Overlap};
use crate::script::timed::Timed;
use crate::text;

const OFFSET: Param = Any("offset");

pub fn functions() -> Vec<Function> {
    vec![
        function("schedule", &[Schedule], "Runs the script at those times. It may be repeated.", r#"schedule("weekdays at 08:00");"#)
            .declares(|arguments, declared| {
                let recurrence = arguments.parse(0, |text| arguments.site.time.schedule(text))?;
                declared.timed.push(Timed::schedule(arguments.text(0)?, recurrence));
                Ok(())
            }),
        function(
            "on_open",
            &[Hours],
            "Runs the script when the hours begin, or that long before or after. It also runs when the computer starts inside them, as after a power cut, and when an edit opens them.",
            r#"on_open("mon-fri 08:00-18:00", "15 minutes before");"#,
        )
        .declares(|arguments, declared| edge(arguments, Edge::Opening).map(|timed| declared.timed.push(timed)))
        .or(&[Hours, OFFSET]),
        function(
            "on_close",
            &[Hours],
            "Runs the script when the hours end, or that long before or after, and when an edit closes them. If that is missed, it runs as soon as it can while they are still closed.",
            r#"on_close("venue");"#,
        )
        .declares(|arguments, declared| edge(arguments, Edge::Closing).map(|timed| declared.timed.push(timed)))
        .or(&[Hours, OFFSET]),
        function(
            "on_booking",
            &[Hours],
            "Runs the script at the start of each event in hours that come from an iCalendar, or that long before or after. `trigger()` has the event's `title` and `location`.",
            r#"on_booking("hall", "10 minutes before");"#,
        )
        .declares(|arguments, declared| {
            let offset = offset(arguments, &["booking", "start", "event"])?;
            declared.timed.push(Timed::booking(arguments.text(0)?, arguments.booked_hours(0)?, offset));
            Ok(())
        })
        .or(&[Hours, OFFSET])
        .yielding_to_profiles(),
        function("on_start", &[], "Runs the script when the service starts.", "on_start();").declares(|_, declared| {
            declared.on_start = true;
            Ok(())
        }),
        function("on_save", &[], "Runs the script when it, or a module that it imports, is saved with new content.", "on_save();").declares(
            |_, declared| {
                declared.on_save = true;
                Ok(())
            },
        ),
        function(
            "on_file_change",
            &[Text("pattern")],
            "Runs the script when a matching file in the site is created or changed. `*` stands for any part of a name, and `**` for any folders.",
            r#"on_file_change("data/*.csv");"#,
        )
        .declares(|arguments, declared| arguments.parse(0, declarations::watch).map(|watch| declared.watches.push(watch))),
        function(
            "on_display",
            &[Target, Any("change")],
            r#"Runs the script when a display changes and no script caused it. The change is `"on"`, `"off"`, `"input"`, `"lost"`, `"back"`, `"signal-lost"` or `"signal-back"`."#,
            r#"on_display("main", "lost");"#,
        )
        .declares(|arguments, declared| {
            // `on` and `off` are as natural here without their quotes.
            let change = arguments.convert(1, |change| DisplayChange::named(&values::setting_value(change)?.to_string()))?;
            let trigger = DisplayTrigger::new(arguments.shown(0), arguments.each_display(0)?, change).map_err(Error::in_argument(1))?;
            declared.displays.push(trigger);
            Ok(())
        })
        .yielding_to_profiles(),
        function("catch_up", &[Duration], "How late a missed `schedule` run may still be made. The default is 5 minutes.", r#"catch_up("2h");"#)
            .declares(|arguments, declared| arguments.duration(0).map(|duration| declared.catch_up = duration)),
        function(
            "overlap",
            &[Text("policy")],
            r#"What a trigger does during this script's own run. It is `"skip"`, `"queue"` or `"restart"`; by default a `schedule` is skipped, and the others queue one more run."#,
            r#"overlap("restart");"#,
        )
        .declares(|arguments, declared| arguments.parse(0, Overlap::named).map(|policy| declared.overlap = Some(policy))),
        function(
            "time_limit",
            &[Duration],
            "How long a run may take, not counting waits for a person. The default is 1 hour.",
            r#"time_limit("10 minutes");"#,
        )
        .declares(|arguments, declared| {
            declared.time_limit = arguments.duration(0)?;
            let no_time = Problem::new("a time limit of 0 would let nothing run").help(r#"for a long one, write "24h""#);
            if declared.time_limit.is_zero() { Err(Error::in_argument(0)(no_time)) } else { Ok(()) }
        }),
        function("stop_on_failure", &[], "Makes a failed write throw, as a failed read does.", "stop_on_failure();").declares(|_, declared| {
            declared.stop_on_failure = true;
            Ok(())
        }),
        function(
            "trigger",
            &[],
            r#"Why this run started, as a map. `kind` is `"schedule"`, `"open"`, `"close"`, `"booking"`, `"start"`, `"save"`, `"file"`, `"display"` or `"manual"`; `text` says it in words; `path` is the file that changed, `display` the display, and `title` and `location` the booking's, or `""`."#,
            r#"if trigger().kind == "file" { print(trigger().path); }"#,
        )
        .computes(|call| {
            let trigger = call.session.trigger.clone();
            let [path, display] = [trigger.path, trigger.display].map(|name| name.unwrap_or_default().into());
            let details = trigger.booking.map(|booking| booking.details).unwrap_or_default();
            Ok(values::map([
                ("kind", trigger.kind.name().into()),
                ("text", trigger.text.into()),
                ("path", path),
                ("display", display),
                ("title", details.title.as_str().into()),
                ("location", details.location.as_str().into()),
            ]))
        }),
        function(
            "arg",
            &[Text("name"), Any("fallback")],
            "A value given when the script is run by hand, in the page's form or as `--arg name=value`. It is the same kind of value as the fallback, which stands in if none is given.",
            r#"backlight("main", arg("level", 80));"#,
        )
        .computes(|call| -> Result<Dynamic, Error> {
            let (name, fallback) = (call.text(0)?, call.any(1));
            let Some((_, typed)) = call.session.arguments.iter().rfind(|(given, _)| text::same_name(given, &name)) else { return Ok(fallback.clone()) };
            Ok(parse_argument(&name, typed, fallback)?)
        }),
    ]
}

fn edge(arguments: Arguments, edge: Edge) -> Result<Timed, Error> {
    let names: &[&str] = if edge == Edge::Opening {
        &["opening time", "opening", "open"]
    } else {
        &["closing time", "closing", "close"]
    };
    Ok(Timed::edge(
        arguments.text(0)?,
        &arguments.hours(0)?,
        edge,
        offset(arguments, names)?,
    ))
}

/// The optional second argument.
fn offset(arguments: Arguments, names: &[&str]) -> Result<TimeDelta, Error> {
    if !arguments.is_known(1) {
        return Ok(TimeDelta::zero());
    }
    schedule::offset(&arguments.shown(1), names).map_err(Error::in_argument(1))
}

/// The value of `--arg name=typed`.
pub fn parse_argument(name: &str, typed: &str, fallback: &Dynamic) -> Result<Dynamic, Problem> {
    values::parse_like(fallback, typed).map_err(|problem| {
        Problem::new(format!("the argument {name}: {}", problem.message))
            .help(format!("for example: {fallback}"))
            .terminal_help(format!("for example: --arg {name}={fallback}"))
    })
}
