//! Alerts for displays' problems. Problems that begin together make one alert, and so do those that
//! end together.

use std::time::Duration;

use indexmap::IndexMap;

use super::health::Suspect;
use crate::service::records::{OpenProblem, ProblemKind, Problems};
use crate::text;
use crate::time::MonoTime;

/// A confirmed problem waits no longer than this, from its start, for others to be confirmed.
const LONGEST_WAIT: Duration = Duration::from_mins(1);
/// The end of a problem is announced after this long, so that other ends can join the same alert.
/// It is a little more than a round of polls.
const ROUND: Duration = Duration::from_secs(11);

#[derive(Default)]
pub struct DisplayAlerts {
    /// When the first end that has not been announced was seen.
    first_end: Option<MonoTime>,
}

impl DisplayAlerts {
    pub fn send(&mut self, problems: &Problems, suspects: &[Suspect], now: MonoTime) {
        alert_of_confirmed(problems, suspects, now);
        let needs_no_confirming =
            |open: &OpenProblem| matches!(open.kind, ProblemKind::Fault | ProblemKind::Keep);
        problems.alert(needs_no_confirming, raised);
        self.announce_ends(problems, now);
    }

    fn announce_ends(&mut self, problems: &Problems, now: MonoTime) {
        let is_about_display = |open: &OpenProblem| open.kind.is_about_display();
        if !problems.has_unannounced_end(is_about_display) {
            self.first_end = None;
            return;
        }
        let first_end = *self.first_end.get_or_insert(now);
        if now >= first_end + ROUND {
            problems.announce_ends(is_about_display, ended);
            self.first_end = None;
        }
    }
}

fn alert_of_confirmed(problems: &Problems, suspects: &[Suspect], now: MonoTime) {
    let confirmed: Vec<&Suspect> = suspects
        .iter()
        .filter(|suspect| suspect.is_confirmed)
        .collect();
    let are_all_confirmed = !confirmed.is_empty() && confirmed.len() == suspects.len();
    let has_waited_enough = confirmed
        .iter()
        .any(|suspect| now >= suspect.since + LONGEST_WAIT);
    if are_all_confirmed || has_waited_enough {
        let is_confirmed = |open: &OpenProblem| {
            confirmed
                .iter()
                .any(|suspect| suspect.kind == open.kind && open.is_of(&suspect.display))
        };
        problems.alert(is_confirmed, raised);
    }
}

/// The text of an alert of these problems.
fn raised(problems: &[OpenProblem]) -> String {
    let mut lines = Vec::new();
    for group in alike(problems) {
        let first = group[0];
        let words = match (group.len(), first.kind) {
            (2.., ProblemKind::Silent) => "have stopped answering".to_owned(),
            (2.., ProblemKind::Dark) => "are off, but should be on".to_owned(),
            (2.., ProblemKind::Fault) => format!("each {}", first.headline),
            _ => first.headline.clone(),
        };
        // A remedy that names one display's Set ID or port would mislead about the others.
        let have_same_detail = group.iter().all(|problem| problem.detail == first.detail);
        lines.push(match &first.detail {
            Some(detail) if have_same_detail => format!("{} {words}: {detail}", names(&group)),
            _ => format!("{} {words}", names(&group)),
        });
    }
    lines.join("\n")
}

/// The text that says that these problems are over.
fn ended(problems: &[OpenProblem]) -> String {
    let mut lines = Vec::new();
    for group in alike(problems) {
        let verb = if group.len() == 1 { "is" } else { "are" };
        let words = match group[0].kind {
            ProblemKind::Silent => format!("{verb} answering again"),
            ProblemKind::Dark => format!("{verb} on again, or no longer meant to be"),
            _ if group.len() == 1 => format!("no longer {}", group[0].headline),
            _ => format!("each no longer {}", group[0].headline),
        };
        lines.push(format!("{} {words}", names(&group)));
    }
    lines.join("\n")
}

/// Groups the problems that have the same headline.
fn alike(problems: &[OpenProblem]) -> impl Iterator<Item = Vec<&OpenProblem>> {
    let mut groups: IndexMap<&str, Vec<&OpenProblem>> = IndexMap::new();
    for problem in problems {
        groups.entry(&problem.headline).or_default().push(problem);
    }
    groups.into_values()
}

fn names(group: &[&OpenProblem]) -> String {
    text::list(group.iter().map(|problem| &problem.subject))
}
