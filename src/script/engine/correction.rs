//! A run with no script: it sends one display the requests that are due.

use std::sync::Arc;
use std::time::Duration;

use super::conclusion::{conclude, ending_so_far};
use crate::device::{Origin, correct};
use crate::script::report::{CommandRecord, Ending, RunReport};
use crate::script::session::Session;
use crate::site::Display;

const LONGEST_CORRECTION: Duration = Duration::from_mins(15);

pub fn run_correction(session: &Session, display: &Arc<Display>) -> RunReport {
    session.cancel.limit_to(LONGEST_CORRECTION);
    let writes = match correct(&session.controller(Origin::Correction), display) {
        Ok(writes) => writes,
        Err(cancelled) => {
            session.queue.drop_queue();
            session.state().failures.push(cancelled.to_string().into());
            return conclude(session, Ending::Stopped);
        }
    };
    for (write, failures) in writes {
        let is_sent = failures.is_empty();
        session.report_failures(failures, None);
        session.state().add_command(|| CommandRecord {
            file: Origin::Correction.to_string(),
            line: 0,
            call: format!(
                "{}({:?}, {})",
                write.name(),
                display.name,
                write.arguments()
            ),
            result: is_sent.to_string(),
        });
    }
    conclude(session, ending_so_far(session))
}
