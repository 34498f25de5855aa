//! Converting a call's arguments to the types of its parameters.

use std::sync::Arc;
use std::time::Duration;

use rhai::Dynamic;

use super::values;
use crate::device::Error;
use crate::diagnostic::Problem;
use crate::protocol::Value;
use crate::schedule::Hours;
use crate::script::sandbox::Sandbox;
use crate::site::{Display, Site, Wall};
use crate::text;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Param {
    Target,
    Display,
    Wall,
    Duration,
    Hours,
    Schedule,
    Path,
    Text(&'static str),
    Any(&'static str),
}

impl Param {
    pub fn name(self) -> &'static str {
        match self {
            Self::Target => "target",
            Self::Display => "display",
            Self::Wall => "wall",
            Self::Duration => "duration",
            Self::Hours => "hours",
            Self::Schedule => "when",
            Self::Path => "path",
            Self::Text(name) | Self::Any(name) => name,
        }
    }
}

/// The arguments of one call, for `wallscript check` or for a running script.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub site: &'a Site,
    /// During `check`, an argument that the script computes is `None`.
    pub values: &'a [Option<Dynamic>],
}

impl Arguments<'_> {
    pub fn is_known(&self, index: usize) -> bool {
        matches!(self.values.get(index), Some(Some(_)))
    }

    pub fn are_known(&self) -> bool {
        self.values.iter().all(Option::is_some)
    }

    pub fn check(&self, index: usize, param: Param) -> Result<(), Error> {
        if !self.is_known(index) {
            return Ok(());
        }
        match param {
            Param::Target => self.target(index).map(drop),
            Param::Display => self.display(index).map(drop),
            Param::Wall => self.wall(index).map(drop),
            Param::Duration => self.duration(index).map(drop),
            Param::Hours => self.hours(index).map(drop),
            Param::Path => self.parse(index, Sandbox::plain_path).map(drop),
            Param::Schedule | Param::Text(_) => self.text(index).map(drop),
            Param::Any(_) => Ok(()),
        }
    }

    pub fn any(&self, index: usize) -> &Dynamic {
        static NOTHING: Dynamic = Dynamic::UNIT;
        self.values
            .get(index)
            .and_then(Option::as_ref)
            .unwrap_or(&NOTHING)
    }

    pub fn convert<T>(
        &self,
        index: usize,
        convert: impl FnOnce(&Dynamic) -> Result<T, Problem>,
    ) -> Result<T, Error> {
        convert(self.any(index)).map_err(Error::in_argument(index))
    }

    pub fn parse<T>(
        &self,
        index: usize,
        parse: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Result<T, Error> {
        self.convert(index, |value| parse(&values::text(value)?))
    }

    pub fn text(&self, index: usize) -> Result<String, Error> {
        self.convert(index, values::text)
    }

    /// Any value, as `print` would show it.
    pub fn shown(&self, index: usize) -> String {
        self.text(index)
            .unwrap_or_else(|_| values::as_written(self.any(index)))
    }

    pub fn target(&self, index: usize) -> Result<Vec<Arc<Display>>, Error> {
        self.convert(index, |value| self.site.resolve(&values::target(value)?))
    }

    /// A target that is not a broadcast.
    pub fn each_display(&self, index: usize) -> Result<Vec<Arc<Display>>, Error> {
        self.convert(index, |value| {
            self.site.resolve_each(&values::target(value)?)
        })
    }

    pub fn display(&self, index: usize) -> Result<Arc<Display>, Error> {
        if let Ok(name) = self.any(index).as_immutable_string_ref()
            && let Some(display) = self.site.display_keyed(&name)
        {
            return Ok(Arc::clone(display));
        }
        self.convert(index, |value| {
            self.site.resolve_one(&values::target(value)?)
        })
    }

    pub fn wall(&self, index: usize) -> Result<Wall, Error> {
        self.convert(index, |value| self.site.wall(&values::target(value)?))
    }

    pub fn hours(&self, index: usize) -> Result<Hours, Error> {
        self.parse(index, |text| self.site.time.hours(text))
    }

    /// Hours that come from an iCalendar.
    pub fn booked_hours(&self, index: usize) -> Result<Hours, Error> {
        self.parse(index, |text| {
            let hours = self.site.time.hours(text)?;
            if !hours.has_bookings() {
                return Err(no_bookings(text));
            }
            Ok(hours)
        })
    }

    /// Text such as "2s", or a number of seconds.
    pub fn duration(&self, index: usize) -> Result<Duration, Error> {
        self.convert(index, duration)
    }

    /// The arguments after the target.
    pub fn setting_values(&self) -> Result<Vec<Value>, Error> {
        (1..self.values.len())
            .map(|index| self.convert(index, values::setting_value))
            .collect()
    }
}

fn no_bookings(hours: &str) -> Problem {
    let message =
        format!("the hours {hours:?} have no bookings, since they do not come from a calendar");
    let help =
        r#"use on_open or is_open; or, under [hours], write NAME = { ical = "bookings.ics" }"#;
    Problem::new(message).help(help)
}

fn duration(value: &Dynamic) -> Result<Duration, Problem> {
    if let Ok(text) = values::text(value) {
        return text::parse_duration(&text);
    }
    if let Ok(seconds) = values::number(value)
        && let Ok(duration) = Duration::try_from_secs_f64(seconds)
        && duration <= text::LONGEST_DURATION
    {
        return Ok(duration);
    }
    Err(values::expected("a length of time", value)
        .help(r#"write "2s" or "10 minutes", or a number of seconds up to a year"#))
}
