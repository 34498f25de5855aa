//! While a closing is owed, nothing is switched on for its opening. One that is in trouble is a problem.

use std::collections::BTreeSet;

use super::edge_state::{EdgeState, NextTry};
use super::timetable::Timetable;
use crate::schedule::Edge;
use crate::script::is_script_name;
use crate::service::records::{OpenProblem, ProblemKind, Problems};
use crate::text;
use crate::time::Timestamp;

impl Timetable {
    /// The scripts for which nothing is switched on, given those that want a display on.
    pub fn waiting_openers(
        &self,
        wanting_on: impl FnOnce() -> BTreeSet<String>,
        now: Timestamp,
    ) -> BTreeSet<String> {
        let is_owed = |closing: &&EdgeState| !closing.is_done() && closing.is_due(now);
        let owed: Vec<&EdgeState> = self.closings().filter(is_owed).collect();
        if owed.is_empty() {
            return BTreeSet::new();
        }
        let is_left_open = |opening: &EdgeState| {
            let has_same_hours = |closing: &EdgeState| closing.timed.text == opening.timed.text;
            // Its hours may be written another way in the closing.
            let has_no_closing = !self.closings().any(has_same_hours);
            owed.iter().copied().any(has_same_hours) || (has_no_closing && !opening.is_due(now))
        };
        let mut waiting = BTreeSet::new();
        for (script, entry) in &self.entries {
            if entry
                .edges
                .iter()
                .any(|edge| edge.edge == Edge::Opening && is_left_open(edge))
            {
                waiting.insert(script.clone());
            }
        }
        // An opening may since have been renamed, or have stopped loading.
        let is_gone =
            |script: &String| is_script_name(script) && !self.entries.contains_key(script);
        waiting.extend(wanting_on().into_iter().filter(is_gone));
        waiting
    }

    pub fn report_closings(&self, problems: &Problems) {
        let mut in_trouble = Vec::new();
        for (script, entry) in &self.entries {
            for closing in entry.edges.iter().filter(|edge| edge.edge == Edge::Closing) {
                let Some(owed) = closing.owed() else { continue };
                let Some(setback) = &owed.last_setback else {
                    continue;
                };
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
                in_trouble.push(problem);
            }
        }
        for (name, closing) in self
            .broken
            .iter()
            .filter(|(_, closing)| closing.owed().is_some())
        {
            let problem = owed_closing(&name.script, closing, "the script does not load");
            problems.raise(std::slice::from_ref(&problem), &problem.text());
            in_trouble.push(problem);
        }

        // A try that is under way, as after a restart, has yet to show that the trouble is over.
        let is_still_owed = |script: &str| {
            let mut edges = self
                .entries
                .get(script)
                .into_iter()
                .flat_map(|entry| &entry.edges);
            edges.any(|edge| edge.edge == Edge::Closing && edge.owed().is_some())
        };
        let may_be_over =
            |open: &OpenProblem| open.kind == ProblemKind::Closing && !is_still_owed(&open.subject);
        problems.clear_all_but(may_be_over, &in_trouble, |over| {
            let scripts = text::list(over.iter().map(|problem| problem.subject.as_str()));
            format!("no closing is owed by {scripts} any longer")
        });
    }

    fn closings(&self) -> impl Iterator<Item = &EdgeState> {
        let broken = self.broken.iter().map(|(_, edge)| edge);
        self.edges()
            .chain(broken)
            .filter(|edge| edge.edge == Edge::Closing)
    }
}

fn owed_closing(script: &str, closing: &EdgeState, cause: &str) -> OpenProblem {
    let headline = format!(
        "{script} has not carried out the closing of {}",
        closing.timed.text
    );
    let detail = format!("{headline}, so screens may still be on: {cause}");
    OpenProblem::new(ProblemKind::Closing, script, headline).with_detail(detail)
}
