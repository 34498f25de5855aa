//! Turns triggers into runs: the timetable, file watching, overlap, history, alerts.
//!
//! Every run, whoever wants it, starts at [`Runner::start`].

mod alerts;
mod books;
mod boot;
mod door;
mod editor;
mod history;
mod home;
mod interest;
mod job;
mod last_good;
mod performance;
mod plan;
mod poller;
mod record;
mod rehearsal;
mod reloader;
mod roster;
mod run;
mod scheduler;
mod service;
mod slot;
#[cfg(test)]
mod tests;
mod timetable;
mod watchdog;
mod watcher;

pub use door::{Refusal, Runner};
pub use editor::{EditError, Precondition};
pub use history::{History, Query};
pub use home::{Home, misnamed};
pub use interest::Interest;
pub use job::{Audience, Errand, Request, Terms};
pub use plan::{Planned, plan};
pub use record::{Outcome, Record};
pub use rehearsal::{rehearse, try_out};
pub use roster::{Roster, consequence};
pub use run::{Prompt, Run, RunStatus, Update};
pub use service::{ScriptStatus, Service};
pub use watcher::{Content, Watcher};
