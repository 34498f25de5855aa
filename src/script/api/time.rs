//! Waiting, and the time at the site.

use chrono::{DateTime, Datelike, FixedOffset, Timelike};
use rhai::{Dynamic, Module};

use super::arguments::Param::{Duration, Hours};
use super::function::{Function, function};
use super::values::Time;

pub fn functions() -> Vec<Function> {
    vec![
        function("wait", &[Duration], "Pauses this script for a length of time, or a number of seconds.", r#"wait("2s");"#)
            .computes(|call| Ok(call.session.queue.pause(call.duration(0)?)?))
            .also_named("sleep"),
        function(
            "now",
            &[],
            r#"The time at the site. It has `year`, `month`, `day`, `hour`, `minute`, `second`, `weekday` (`"monday"`), `date` (`"2027-01-31"`), `time` (`"08:30"`) and `unix` (seconds since 1970)."#,
            r#"if now().time >= "17:00" { print(`It is late: ${now()}`); }"#,
        )
        .computes(|call| Ok(Dynamic::from(Time(call.site.time.zone.local(call.session.cancel.clock().now()))))),
        function("is_open", &[Hours], "Whether it is now within those hours.", r#"if !is_open("venue") { power("all", off); }"#)
            .computes(|call| Ok(call.hours(0)?.is_open(call.session.cancel.clock().now()))),
    ]
}

pub fn register_type(module: &mut Module) {
    type Part = fn(&DateTime<FixedOffset>) -> Dynamic;
    let parts: [(&str, Part); 10] = [
        ("year", |time| i64::from(time.year()).into()),
        ("month", |time| i64::from(time.month()).into()),
        ("day", |time| i64::from(time.day()).into()),
        ("hour", |time| i64::from(time.hour()).into()),
        ("minute", |time| i64::from(time.minute()).into()),
        ("second", |time| i64::from(time.second()).into()),
        ("weekday", |time| time.format("%A").to_string().to_lowercase().into()),
        ("date", |time| time.format("%Y-%m-%d").to_string().into()),
        ("time", |time| time.format("%H:%M").to_string().into()),
        ("unix", |time| time.timestamp().into()),
    ];
    module.set_custom_type::<Time>("time");
    for (name, part) in parts {
        module.set_getter_fn(name, move |time: &mut Time| Ok(part(&time.0)));
    }
    for name in ["to_string", "to_debug", "print", "debug"] {
        module.set_native_fn(name, |time: &mut Time| Ok(time.to_string()));
    }
}
