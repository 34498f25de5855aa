//! iCalendar (RFC 5545) text, turned into bookings. This is the only folder that knows the `ical` crate.

mod booking;
mod calendar;
mod event;
mod events;
mod lines;
mod repeat;
#[cfg(test)]
mod tests;
mod zones;

pub use booking::Booking;
pub use calendar::ICalendar;
pub use events::Events;
pub use lines::{LARGEST_ICALENDAR, decode_icalendar, essentials};
#[cfg(test)]
pub use tests::text as icalendar_text;
