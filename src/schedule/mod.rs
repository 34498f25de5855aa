//! Schedule text and opening hours, turned into times. The present time is always passed in.

mod context;
mod days;
mod grammar;
mod hours;
mod recurrence;
mod rule;
mod search;
#[cfg(test)]
mod tests;
mod words;
mod zone;

pub use context::ScheduleContext;
pub use hours::Hours;
pub use recurrence::Recurrence;
pub use zone::Zone;
