//! A run with no script: it sends one display what it is due.

use std::sync::Arc;
use std::time::Duration;

use rhai::Position;

use super::run::conclude;
use crate::device::correct;
use crate::script::program::CallSite;
use crate::script::report::{CommandRecord, Ending, RunReport};
use crate::script::session::Session;
use crate::site::Display;

/// Stands in the history where a script's name would.
pub const CORRECTION: &str = "(keep)";
const LONGEST_CORRECTION: Duration = Duration::from_mins(15);

pub fn run_correction(session: &Session, display: &Arc<Display>) -> RunReport {
    session.cancel.limit_to(LONGEST_CORRECTION);
    let writes = match correct(&session.controller(Some(CORRECTION.to_owned())), display) {
        Ok(writes) => writes,
        Err(cancelled) => {
            session.queue.drop_queue();
            session.state().failures.push(cancelled.to_string().into());
            return conclude(session, Ending::Stopped);
        }
    };
    let site = CallSite {
        file: CORRECTION.to_owned(),
        position: Position::NONE,
        name: String::new(),
    };
    for (write, failures) in writes {
        let is_sent = failures.is_empty();
        session.report_failures(failures, &site);
        let call = format!(
            "{}({:?}, {})",
            write.name(),
            display.name,
            write.arguments()
        );
        session.state().add_command(|| CommandRecord {
            file: site.file.clone(),
            line: 0,
            call,
            result: is_sent.to_string(),
        });
    }
    let ending = if session.state().failures.is_empty() {
        Ending::Ok
    } else {
        Ending::Failed
    };
    conclude(session, ending)
}
