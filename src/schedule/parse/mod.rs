//! Reads what people write: schedules, lines of opening hours, and the entries of calendars.
//!
//! Text that an earlier version accepted must keep its meaning. The name of a site's own calendar
//! wins over a keyword of the same spelling.

mod clauses;
mod cron;
mod dates;
mod day_items;
mod days;
mod lengths;
mod sentence;
mod times;
mod unknown_day;
mod weekdays;
mod words;

pub use lengths::offset;
pub use sentence::{calendar_entry, date_of_line, doubts, line, line_for_date, schedule};
pub use times::time_of_day;
