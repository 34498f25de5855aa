//! The list of problems as users see it, and the parts of it that are shown as faults and as notices.

use chrono::{DateTime, FixedOffset, SubsecRound};
use serde::{Deserialize, Serialize};

use super::faults::{DisplayFault, faults};
use super::recorder::FLUSH_LIMIT;
use super::serving::Service;
use crate::device::SnapshotStore;
use crate::diagnostic::{Diagnostic, Diagnostics, Finding, Problem};
use crate::service::records::{OpenProblem, ProblemKind, with_offset};

/// A problem as `/api/status` gives it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShownProblem {
    pub kind: ProblemKind,
    pub subject: String,
    #[serde(serialize_with = "with_offset")]
    pub since: DateTime<FixedOffset>,
    pub text: String,
}

impl Service {
    /// Gives the oldest first, once everything that has happened so far has reached the list.
    pub fn open_problems(&self) -> Vec<OpenProblem> {
        self.monitor.flush(FLUSH_LIMIT);
        self.recorder.flush_alerts();
        self.runner.problems.list()
    }

    pub fn problems(&self) -> Vec<ShownProblem> {
        let site = self.runner.site();
        let shown = |problem: OpenProblem| ShownProblem {
            kind: problem.kind,
            since: site.time.zone.local(problem.since).trunc_subsecs(0),
            text: problem.text(),
            subject: problem.subject,
        };
        self.open_problems().into_iter().map(shown).collect()
    }

    pub fn faults(&self) -> Vec<DisplayFault> {
        faults(&self.runner.site(), &self.open_problems())
    }

    /// The problems of the site as a whole, with the site file's own findings and other advice.
    pub fn notices(&self) -> Vec<Finding> {
        let mut notices = self.loaded().site_diagnostics.0.clone();
        for problem in self.open_problems() {
            if is_of_whole_site(problem.kind) {
                let cause = match problem.cause {
                    Some(cause) => cause,
                    None => Problem::new(problem.text()),
                };
                notices.push(Diagnostic::from(cause).warning());
            }
        }
        notices.extend(self.dir.misnamed_scripts());
        notices.extend(SnapshotStore(&self.dir.state()).orphans());
        Diagnostics(notices).findings()
    }
}

fn is_of_whole_site(kind: ProblemKind) -> bool {
    matches!(
        kind,
        ProblemKind::Feed
            | ProblemKind::Webhook
            | ProblemKind::Broker
            | ProblemKind::State
            | ProblemKind::Closing
            | ProblemKind::Hold
    )
}
