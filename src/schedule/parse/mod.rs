//! Reads what people write: schedules, lines of opening hours, and the entries of calendars.
//!
//! Text that has ever loaded keeps its meaning, and a site's own calendar wins over a word of the same spelling.

mod clauses;
mod dates;
mod days;
mod lengths;
mod sentence;
mod times;
mod words;

pub use lengths::offset;
pub use sentence::{calendar_entry, date_of_line, doubts, line, line_for_date, schedule};
pub use times::time_of_day;
