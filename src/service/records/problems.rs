//! The one list of what is wrong. A problem alerts once, and is cleared once.
//!
//! Whoever notices something tells the list, and every output reads it. No call here waits for a disk or a network.

use std::sync::Arc;

use parking_lot::Mutex;

use super::event::Event;
use super::problem::{OpenProblem, ProblemKind, Stage};
use super::stream::EventStream;
use crate::site::Site;
use crate::time::Clock;

const MOST_OPEN: usize = 5000;
/// Where nothing sends alerts, as in a rehearsal, the oldest beyond this number are dropped.
const MOST_UNSENT: usize = 1000;

pub struct Problems {
    clock: Clock,
    events: EventStream,
    list: Mutex<List>,
}

struct List {
    site: Arc<Site>,
    open: Vec<OpenProblem>,
    unsent: Vec<Alert>,
    has_changed: bool,
}

/// A message that is waiting to be sent.
pub struct Alert {
    pub text: String,
    /// The problems that it tells of. It is empty if the alert says that something has cleared.
    pub raised: Vec<OpenProblem>,
}

impl Problems {
    pub fn new(clock: &Clock, events: &EventStream, site: Arc<Site>) -> Self {
        let list = List {
            site,
            open: Vec::new(),
            unsent: Vec::new(),
            has_changed: false,
        };
        Self {
            clock: clock.clone(),
            events: events.clone(),
            list: Mutex::new(list),
        }
    }

    /// Gives the problems that are not over, oldest first.
    pub fn list(&self) -> Vec<OpenProblem> {
        self.matching(|problem| problem.stage != Stage::Over)
    }

    /// Lists a problem, or brings it up to date. Nobody is alerted.
    pub fn note(&self, problem: OpenProblem) {
        self.change(|list| self.insert(list, problem));
    }

    /// Sends one alert for the listed problems that match and have not alerted yet.
    pub fn alert(
        &self,
        which: impl Fn(&OpenProblem) -> bool,
        words: impl FnOnce(&[OpenProblem]) -> String,
    ) {
        self.change(|list| list.alert(which, words));
    }

    /// Lists problems, and sends `text` unless each has alerted already.
    pub fn raise(&self, problems: &[OpenProblem], text: &str) {
        self.change(|list| {
            for problem in problems {
                self.insert(list, problem.clone());
            }
            let site = Arc::clone(&list.site);
            list.alert(|open| is_among(open, problems, &site), |_| text.to_owned());
        });
    }

    /// Takes problems off the list. [`Problems::announce_ends`] tells those who were alerted.
    pub fn end(&self, which: impl Fn(&OpenProblem) -> bool) {
        self.change(|list| list.end(which));
    }

    /// Sends one alert for the ended problems that match, and then forgets them.
    pub fn announce_ends(
        &self,
        which: impl Fn(&OpenProblem) -> bool,
        words: impl FnOnce(&[OpenProblem]) -> String,
    ) {
        self.change(|list| list.announce_ends(which, words));
    }

    pub fn has_unannounced_end(&self, which: impl Fn(&OpenProblem) -> bool) -> bool {
        let list = self.list.lock();
        list.open
            .iter()
            .any(|open| open.stage == Stage::Over && which(open))
    }

    /// Ends a subject's problems of one kind, and says so.
    pub fn clear(&self, kind: ProblemKind, subject: &str, words: &str) {
        self.clear_all_but(|open| open.is(kind, subject), &[], |_| words.to_owned());
    }

    /// Ends the problems that match and are not among `remaining`, and says so.
    pub fn clear_all_but(
        &self,
        which: impl Fn(&OpenProblem) -> bool,
        remaining: &[OpenProblem],
        words: impl FnOnce(&[OpenProblem]) -> String,
    ) {
        self.change(|list| {
            let site = Arc::clone(&list.site);
            list.end(|open| which(open) && !is_among(open, remaining, &site));
            list.announce_ends(&which, words);
        });
    }

    pub fn follow_site(&self, site: &Arc<Site>) {
        self.change(|list| list.follow_site(site));
    }

    /// Takes up the problems that had alerted before a restart.
    pub(super) fn resume(&self, stored: Vec<OpenProblem>) {
        self.change(|list| {
            list.open.splice(..0, stored);
            for problem in &mut list.open {
                let was_stored_without_time = problem.since.timestamp() == 0;
                if was_stored_without_time {
                    problem.since = self.clock.now();
                }
            }
            list.follow_site(&Arc::clone(&list.site));
        });
    }

    /// Gives the problems that have alerted, and whose end has not been announced.
    pub fn alerted(&self) -> Vec<OpenProblem> {
        self.matching(OpenProblem::has_alerted)
    }

    pub fn take_alerts(&self) -> Vec<Alert> {
        std::mem::take(&mut self.list.lock().unsent)
    }

    /// Lets these alert again when they are next raised, because their alert never arrived, or they
    /// have happened anew.
    pub fn allow_new_alert(&self, raised: &[OpenProblem]) {
        self.change(|list| {
            for open in &mut list.open {
                if open.stage == Stage::Alerted && is_among(open, raised, &list.site) {
                    open.stage = Stage::Listed;
                    list.has_changed = true;
                }
            }
        });
    }

    fn matching(&self, which: impl Fn(&OpenProblem) -> bool) -> Vec<OpenProblem> {
        let list = self.list.lock();
        list.open
            .iter()
            .filter(|open| which(open))
            .cloned()
            .collect()
    }

    fn insert(&self, list: &mut List, mut problem: OpenProblem) {
        let same = list
            .open
            .iter_mut()
            .find(|open| open.is_same(&problem, &list.site));
        let Some(open) = same else {
            problem.since = self.clock.now();
            list.open.push(problem);
            list.has_changed = true;
            return;
        };
        // The problem is back before its end was announced, so the earlier alert still stands.
        if open.stage == Stage::Over {
            open.stage = Stage::Alerted;
            list.has_changed = true;
        }
        list.has_changed |= open.detail != problem.detail;
        open.detail = problem.detail;
        open.cause = problem.cause;
    }

    /// Changes the list under its lock, and publishes the events that the change calls for.
    fn change(&self, change: impl FnOnce(&mut List)) {
        let mut list = self.list.lock();
        let unsent_before = list.unsent.len();
        change(&mut list);
        for alert in &list.unsent[unsent_before..] {
            if !alert.raised.is_empty() {
                let event = Event::ProblemRaised(alert.text.clone());
                self.events.publish(event);
            }
        }
        keep_last(&mut list.open, MOST_OPEN);
        keep_last(&mut list.unsent, MOST_UNSENT);
        let has_changed = std::mem::take(&mut list.has_changed);
        drop(list);
        if has_changed {
            self.events.publish(Event::ProblemsChanged);
        }
    }
}

impl List {
    fn alert(
        &mut self,
        which: impl Fn(&OpenProblem) -> bool,
        words: impl FnOnce(&[OpenProblem]) -> String,
    ) {
        let mut raised = Vec::new();
        for open in &mut self.open {
            if open.stage == Stage::Listed && which(open) {
                open.stage = Stage::Alerted;
                raised.push(open.clone());
            }
        }
        if !raised.is_empty() {
            let text = words(&raised);
            self.unsent.push(Alert { text, raised });
            self.has_changed = true;
        }
    }

    /// A problem that has alerted is kept until its end is announced. Any other is forgotten at once.
    fn end(&mut self, which: impl Fn(&OpenProblem) -> bool) {
        self.open.retain_mut(|open| {
            if open.stage == Stage::Over || !which(open) {
                return true;
            }
            self.has_changed = true;
            let has_alerted = open.has_alerted();
            open.stage = Stage::Over;
            has_alerted
        });
    }

    fn announce_ends(
        &mut self,
        which: impl Fn(&OpenProblem) -> bool,
        words: impl FnOnce(&[OpenProblem]) -> String,
    ) {
        let is_due = |open: &mut OpenProblem| open.stage == Stage::Over && which(open);
        let over: Vec<OpenProblem> = self.open.extract_if(.., is_due).collect();
        if !over.is_empty() {
            let text = format!("Cleared: {}", words(&over));
            self.unsent.push(Alert {
                text,
                raised: Vec::new(),
            });
            self.has_changed = true;
        }
    }

    fn follow_site(&mut self, site: &Arc<Site>) {
        self.site = Arc::clone(site);
        for problem in &mut self.open {
            if problem.kind.is_about_display() {
                problem.follow_site(site);
            }
        }
        self.has_changed |= !self.open.is_empty();
    }
}

/// Joins their headlines, for a message that says that they have cleared.
pub fn headlines(problems: &[OpenProblem]) -> String {
    let headlines: Vec<&str> = problems
        .iter()
        .map(|problem| problem.headline.as_str())
        .collect();
    headlines.join("; ")
}

fn is_among(problem: &OpenProblem, others: &[OpenProblem], site: &Site) -> bool {
    others.iter().any(|other| problem.is_same(other, site))
}

fn keep_last<T>(items: &mut Vec<T>, count: usize) {
    items.drain(..items.len().saturating_sub(count));
}
