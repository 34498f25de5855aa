//! While a closing is owed, no correction switches a display on for the script that opened those
//! hours. An owed closing that has failed or cannot run is listed as a problem.

use std::collections::BTreeSet;

use super::edge_state::{EdgeState, NextTry};
use super::timetable::Timetable;
use crate::schedule::Edge;
use crate::script::is_script_name;
use crate::service::records::{OpenProblem, ProblemKind, Problems};
use crate::text;
use crate::time::Timestamp;

impl Timetable {
    /// Names the opening scripts whose closing is owed. No correction switches a display on for
    /// them. `wanting_on` gives the scripts that want a display on.
    pub fn waiting_openers(
        &self,
        wanting_on: impl FnOnce() -> BTreeSet<String>,
        now: Timestamp,
    ) -> BTreeSet<String> {
        let owed: Vec<&EdgeState> = self
            .closings()
            .filter(|closing| !closing.is_done() && closing.is_due(now))
            .collect();
        if owed.is_empty() {
            return BTreeSet::new();
        }
        let mut waiting = BTreeSet::new();
        for (script, entry) in &self.entries {
            let mut openings = entry.edges.iter().filter(|it| it.edge == Edge::Opening);
            if openings.any(|opening| self.is_left_open(opening, &owed, now)) {
                waiting.insert(script.clone());
            }
        }
        // An opening script may have been renamed or have stopped loading since it ran, so a script
        // that is not in the timetable counts too.
        for script in wanting_on() {
            if is_script_name(&script) && !self.entries.contains_key(&script) {
                waiting.insert(script);
            }
        }
        waiting
    }

    /// Whether one of the `owed` closings may be the one that ends this opening.
    fn is_left_open(&self, opening: &EdgeState, owed: &[&EdgeState], now: Timestamp) -> bool {
        let has_same_hours = |closing: &EdgeState| closing.timed.text == opening.timed.text;
        if owed.iter().copied().any(has_same_hours) {
            return true;
        }
        // If no closing names the opening's hours, an owed closing may mean the same hours in other
        // words. It is taken to do so once those hours have closed.
        let has_own_closing = self.closings().any(has_same_hours);
        !has_own_closing && !opening.is_due(now)
    }

    /// Lists the closings that are in trouble, and clears those that no longer are.
    pub fn report_closings(&self, problems: &Problems) {
        let mut in_trouble = Vec::new();
        for (script, entry) in &self.entries {
            for closing in entry.edges.iter().filter(|edge| edge.edge == Edge::Closing) {
                if let Some(problem) = report_setback(problems, script, closing) {
                    in_trouble.push(problem);
                }
            }
        }
        for (name, closing) in &self.broken {
            if closing.owed().is_some() {
                let problem = owed_closing(&name.script, closing, "the script does not load");
                problems.raise(std::slice::from_ref(&problem), &problem.text());
                in_trouble.push(problem);
            }
        }

        // A problem stays listed while its closing is owed. A try that is under way, as after a
        // restart, has yet to show that the trouble is over.
        let may_be_over = |open: &OpenProblem| {
            open.kind == ProblemKind::Closing && !self.owes_closing(&open.subject)
        };
        problems.clear_all_but(may_be_over, &in_trouble, |over| {
            let scripts = text::list(over.iter().map(|problem| problem.subject.as_str()));
            format!("no closing is owed by {scripts} any longer")
        });
    }

    fn owes_closing(&self, script: &str) -> bool {
        let Some(entry) = self.entries.get(script) else {
            return false;
        };
        let mut edges = entry.edges.iter();
        edges.any(|edge| edge.edge == Edge::Closing && edge.owed().is_some())
    }

    fn closings(&self) -> impl Iterator<Item = &EdgeState> {
        self.all_edges().filter(|edge| edge.edge == Edge::Closing)
    }
}

/// Lists an owed closing whose last try went wrong, and gives its problem. `None` for any other.
fn report_setback(problems: &Problems, script: &str, closing: &EdgeState) -> Option<OpenProblem> {
    let owed = closing.owed()?;
    let setback = owed.last_setback.as_ref()?;
    let has_given_up = owed.next_try == NextTry::AfterChange;
    let next = if has_given_up {
        "It is run again when it or the site file is saved"
    } else {
        "It is being run again"
    };
    let problem = owed_closing(script, closing, &format!("{}. {next}", setback.cause));
    problems.note(problem.clone());
    if has_given_up && !setback.has_alerted {
        problems.raise(std::slice::from_ref(&problem), &problem.text());
    }
    Some(problem)
}

fn owed_closing(script: &str, closing: &EdgeState, cause: &str) -> OpenProblem {
    let headline = format!(
        "{script} has not carried out the closing of {}",
        closing.timed.text
    );
    let detail = format!("{headline}, so screens may still be on: {cause}");
    OpenProblem::new(ProblemKind::Closing, script, headline).with_detail(detail)
}
