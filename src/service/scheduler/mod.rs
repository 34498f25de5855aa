//! Decides what is due, and starts it.

mod boot;
mod edge_state;
mod entry;
mod loading;
mod owed_closings;
mod plan;
mod progress;
mod succession;
#[cfg(test)]
mod tests;
mod timetable;
mod trigger_state;
mod worker;

pub use boot::boot_id;
pub use plan::{Planned, next_runs, plan};
pub use progress::SavedTimetable;
pub use timetable::ScheduleInput;
pub use worker::Scheduler;
