//! The silent and dark displays in the list of problems, as `faults` gives them.

use serde::{Deserialize, Serialize};

use crate::service::records::{OpenProblem, ProblemKind};
use crate::site::Site;

pub const FAULT_KINDS: [ProblemKind; 2] = [ProblemKind::Silent, ProblemKind::Dark];

#[derive(Serialize, Deserialize)]
pub struct DisplayFault {
    pub display: String,
    pub kind: ProblemKind,
    pub remedy: Option<String>,
}

/// At most one for each display, in the site's order.
pub fn faults(site: &Site, problems: &[OpenProblem]) -> Vec<DisplayFault> {
    let mut faults = Vec::new();
    for display in &site.displays {
        let listed = |kind| {
            problems
                .iter()
                .find(|it| it.kind == kind && it.is_of(display))
        };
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
