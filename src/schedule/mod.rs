//! Schedule text, opening hours and calendars, turned into times. The present time is always passed in.

mod context;
mod day_lines;
mod days;
mod hours;
mod icalendar;
mod line;
mod overlaps;
mod parse;
mod recurrence;
mod rule;
mod search;
#[cfg(test)]
mod tests;
mod zone;

pub use context::ScheduleContext;
pub use day_lines::{lines_to_close, lines_to_stay_open};
pub use days::Days;
pub use hours::{Edge, Hours, Shift};
#[cfg(test)]
pub use icalendar::icalendar_text;
pub use icalendar::{Booking, Events, ICalendar, LARGEST_ICALENDAR, decode_icalendar, essentials};
pub use overlaps::overridden_line_warning;
pub use parse::{date_of_line, line_for_date, offset, time_of_day};
pub use recurrence::Recurrence;
pub use zone::Zone;
