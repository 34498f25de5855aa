//! The silent and dark displays in the list of problems, as `faults` gives them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::service::records::{OpenProblem, ProblemKind};
use crate::site::Site;

/// The problems that count as a display's fault. A display that has both is reported as silent.
pub const FAULT_KINDS: [ProblemKind; 2] = [ProblemKind::Silent, ProblemKind::Dark];

#[derive(Serialize, Deserialize)]
pub struct DisplayFault {
    pub display: String,
    pub kind: ProblemKind,
    pub remedy: Option<String>,
}

/// Gives at most one fault for each display, in the site's order.
pub fn faults(site: &Site, problems: &[OpenProblem]) -> Vec<DisplayFault> {
    let mut by_display_and_kind = HashMap::new();
    for problem in problems {
        if let Some(id) = problem.display.as_deref() {
            // If there are several, the oldest counts.
            by_display_and_kind
                .entry((id, problem.kind))
                .or_insert(problem);
        }
    }

    let mut faults = Vec::new();
    for display in &site.displays {
        let listed = |kind| by_display_and_kind.get(&(display.id.as_str(), kind));
        if let Some(problem) = FAULT_KINDS.into_iter().find_map(listed) {
            faults.push(DisplayFault {
                display: display.name.clone(),
                kind: problem.kind,
                remedy: problem.detail.clone(),
            });
        }
    }
    faults
}
