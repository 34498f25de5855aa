//! The functions for waiting, and for the time at the site.

use std::cmp::Ordering;

use chrono::{DateTime, Datelike, FixedOffset, Timelike};
use rhai::{Array, Dynamic, Module};

use super::arguments::Param::{Duration, Hours};
use super::call::Call;
use super::function::{Function, function, when_known};
use super::values::{self, Time};
use crate::device::Error;
use crate::schedule::{Booking, Zone};

pub fn functions() -> Vec<Function> {
    vec![
        function(
            "wait",
            &[Duration],
            "Pauses this script for a length of time, or a number of seconds.",
            r#"wait("2s");"#,
        )
        .computes(|call| Ok(call.session.queue.pause(call.duration(0)?)?))
        .also_named("sleep"),
        function(
            "now",
            &[],
            "The time at the site. It has `year`, `month`, `day`, `hour`, `minute`, `second`, \
             `weekday` (`\"monday\"`), `date` (`\"2027-01-31\"`), `time` (`\"08:30\"`) and `unix` \
             (seconds since 1970).",
            r#"if now().time >= "17:00" { print(`It is late: ${now()}`); }"#,
        )
        .computes(|call| Ok(Dynamic::from(Time(local_now(call))))),
        function(
            "is_open",
            &[Hours],
            "Whether it is now within those hours.",
            r#"if !is_open("venue") { power("all", off); }"#,
        )
        .computes(is_open),
        function(
            "bookings",
            &[Hours],
            "Today's events in hours that come from an iCalendar, in order. Each has `title` and \
             `location`, and a `start` and `end` that are times as `now()` gives.",
            "for booking in bookings(\"hall\") { print(`${booking.start.time} ${booking.title}`); \
             }",
        )
        .computes(bookings)
        .checked(when_known(|arguments| arguments.booked_hours(0)))
        .yielding_to_profiles(),
    ]
}

fn local_now(call: &Call) -> DateTime<FixedOffset> {
    call.site.time.zone.local(call.session.cancel.clock().now())
}

fn is_open(call: &Call) -> Result<bool, Error> {
    let hours = call.hours(0)?;
    Ok(hours.is_open(call.session.cancel.clock().now()))
}

fn bookings(call: &Call) -> Result<Array, Error> {
    let today = local_now(call).date_naive();
    let bookings = call.booked_hours(0)?.bookings_on(today);
    let zone = &call.site.time.zone;
    Ok(bookings
        .iter()
        .map(|booking| booking_to_map(booking, zone))
        .collect())
}

fn booking_to_map(booking: &Booking, zone: &Zone) -> Dynamic {
    let local = |instant| Dynamic::from(Time(zone.local(instant)));
    Dynamic::from(values::map([
        ("title", booking.details.title.as_str().into()),
        ("location", booking.details.location.as_str().into()),
        ("start", local(booking.start)),
        ("end", local(booking.end)),
    ]))
}

type Part = fn(&DateTime<FixedOffset>) -> Dynamic;

/// The properties that scripts can read from a time.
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

type Comparison = fn(Ordering) -> bool;

const COMPARISONS: [(&str, Comparison); 6] = [
    ("<", Ordering::is_lt),
    ("<=", Ordering::is_le),
    (">", Ordering::is_gt),
    (">=", Ordering::is_ge),
    ("==", Ordering::is_eq),
    ("!=", Ordering::is_ne),
];

/// Registers the type that `now()` gives, with its properties, comparisons and text form.
pub fn register_type(module: &mut Module) {
    module.set_custom_type::<Time>("time");
    for (name, part) in TIME_PARTS {
        module.set_getter_fn(name, move |time: &mut Time| Ok(part(&time.0)));
    }
    for (operator, holds) in COMPARISONS {
        module.set_native_fn(operator, move |left: Time, right: Time| {
            Ok(holds(left.0.cmp(&right.0)))
        });
    }
    for name in ["to_string", "to_debug", "print", "debug"] {
        module.set_native_fn(name, |time: &mut Time| Ok(time.to_string()));
    }
}
