//! Waiting, and the time at the site.

use std::cmp::Ordering;

use chrono::{DateTime, Datelike, FixedOffset, Timelike};
use rhai::{Array, Dynamic, Module};

use super::arguments::Param::{Duration, Hours};
use super::function::{Function, function, when_known};
use super::values::{self, Time};
use crate::schedule::Booking;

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
        function(
            "bookings",
            &[Hours],
            "Today's events in hours that come from an iCalendar, in order. Each has `title` and `location`, and a `start` and `end` that are times as `now()` gives.",
            r#"for booking in bookings("hall") { print(`${booking.start.time} ${booking.title}`); }"#,
        )
        .computes(|call| {
            let zone = &call.site.time.zone;
            let today = zone.local(call.session.cancel.clock().now()).date_naive();
            let entry = |Booking { start, end, details }| {
                let [start, end] = [start, end].map(|time| Dynamic::from(Time(zone.local(time))));
                let [title, location] = [&details.title, &details.location].map(|text| text.as_str().into());
                Dynamic::from(values::map([("title", title), ("location", location), ("start", start), ("end", end)]))
            };
            Ok(call.booked_hours(0)?.bookings_on(today).into_iter().map(entry).collect::<Array>())
        })
        .checked(when_known(|arguments| arguments.booked_hours(0)))
        .yielding_to_profiles(),
    ]
}

type Part = fn(&DateTime<FixedOffset>) -> Dynamic;

pub const TIME_PARTS: [(&str, Part); 10] = [
    ("year", |time| i64::from(time.year()).into()),
    ("month", |time| i64::from(time.month()).into()),
    ("day", |time| i64::from(time.day()).into()),
    ("hour", |time| i64::from(time.hour()).into()),
    ("minute", |time| i64::from(time.minute()).into()),
    ("second", |time| i64::from(time.second()).into()),
    ("weekday", |time| {
        time.format("%A").to_string().to_lowercase().into()
    }),
    ("date", |time| time.format("%Y-%m-%d").to_string().into()),
    ("time", |time| time.format("%H:%M").to_string().into()),
    ("unix", |time| time.timestamp().into()),
];

pub fn register_type(module: &mut Module) {
    module.set_custom_type::<Time>("time");
    for (name, part) in TIME_PARTS {
        module.set_getter_fn(name, move |time: &mut Time| Ok(part(&time.0)));
    }
    type Test = fn(Ordering) -> bool;
    let comparisons: [(&str, Test); 6] = [
        ("<", Ordering::is_lt),
        ("<=", Ordering::is_le),
        (">", Ordering::is_gt),
        (">=", Ordering::is_ge),
        ("==", Ordering::is_eq),
        ("!=", Ordering::is_ne),
    ];
    for (operator, holds) in comparisons {
        module.set_native_fn(operator, move |left: Time, right: Time| {
            Ok(holds(left.0.cmp(&right.0)))
        });
    }
    for name in ["to_string", "to_debug", "print", "debug"] {
        module.set_native_fn(name, |time: &mut Time| Ok(time.to_string()));
    }
}
