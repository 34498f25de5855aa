//! Decides what is due, and starts it.

mod boot;
mod plan;
#[cfg(test)]
mod tests;
mod timetable;
mod trigger_state;
mod worker;

pub use boot::boot_id;
pub use plan::{Planned, next_runs, plan};
pub use timetable::SavedTimetable;
pub use worker::{ScheduleInput, Scheduler};
