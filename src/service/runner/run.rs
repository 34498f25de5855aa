//! One run, as its followers see it: its output so far, its open question, and its end. A follower
//! is whoever watches the run, such as the terminal or the page.

use std::collections::VecDeque;
use std::sync::Arc;
use std::task::{Poll, Waker};
use std::time::Duration;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::job::Job;
use super::request::PromptMode;
use crate::device::Origin;
use crate::script::{Answer, Ending, Output, Question, RunReport, Trigger, TriggerKind};
use crate::site::Target;
use crate::time::{CancelToken, Cancelled, Clock, MonoTime, Timestamp};

/// More than a script may print, so that only a long trace loses its beginning.
const MOST_EVENTS: usize = 120_000;
/// A finished run is kept for late followers, who need only the end of its output.
const EVENTS_KEPT_FOR_LATER: usize = 500;
const LONGEST_LINE_FOR_LATER: usize = 1000;
const MOST_EVENTS_PER_UPDATE: usize = 5_000;
const MOST_FOLLOWERS: usize = 256;
/// A question that nobody has looked at for this long will not be answered.
const ABANDONED_AFTER: Duration = Duration::from_mins(10);

pub struct Run {
    pub id: u64,
    pub origin: Origin,
    /// The target of settings by hand.
    pub(super) target: Option<Target>,
    pub trigger: Trigger,
    pub cancel: Arc<CancelToken>,
    prompts: PromptMode,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// Goes up with everything that happens.
    revision: u64,
    started: Option<Timestamp>,
    /// The run's output. Each item has the revision that added it.
    events: VecDeque<(u64, Output)>,
    prompt: Option<Prompt>,
    answer: Option<Answer>,
    report: Option<RunReport>,
    followers: Vec<Waker>,
    /// When a follower in another process last asked for news. Such a follower can vanish without
    /// notice, so a long silence means that a question will not be answered.
    last_visit: Option<MonoTime>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prompt {
    pub id: u64,
    #[serde(flatten)]
    pub question: Question,
}

/// What has happened since a revision.
#[derive(Debug, Serialize, Deserialize)]
pub struct Update {
    pub revision: u64,
    pub events: Vec<Output>,
    pub prompt: Option<Prompt>,
    pub report: Option<RunReport>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunStatus {
    pub id: u64,
    pub script: String,
    pub trigger: String,
    /// `None` while it waits for the script's earlier run.
    pub started: Option<Timestamp>,
    pub asking: bool,
}

impl Run {
    pub(super) fn new(id: u64, job: &Job, clock: &Clock) -> Arc<Self> {
        Arc::new(Self {
            id,
            origin: job.origin.clone(),
            target: job.target().cloned(),
            trigger: job.trigger.clone(),
            cancel: Arc::new(CancelToken::new(clock)),
            prompts: job.options.prompts,
            state: Mutex::default(),
        })
    }

    /// Whether somebody asked for it, as opposed to a schedule, a file or a display.
    pub(super) fn is_by_hand(&self) -> bool {
        self.trigger.kind == TriggerKind::Manual
    }

    pub fn status(&self) -> RunStatus {
        let state = self.state.lock();
        RunStatus {
            id: self.id,
            script: self.origin.to_string(),
            trigger: self.trigger.text.clone(),
            started: state.started,
            asking: state.prompt.is_some(),
        }
    }

    /// `None` while the run goes on, in which case `follower` is woken by its next change.
    pub fn ending(&self, follower: &Waker) -> Option<Ending> {
        let mut state = self.state.lock();
        state.follow(follower);
        state.report.as_ref().map(|report| report.ending)
    }

    /// As [`Run::ending`], with the whole report.
    pub fn report(&self, follower: &Waker) -> Option<RunReport> {
        let mut state = self.state.lock();
        state.follow(follower);
        state.report.clone()
    }

    pub fn poll(&self, since: u64, follower: &Waker) -> Poll<Update> {
        let mut state = self.state.lock();
        if state.revision <= since && state.report.is_none() {
            state.follow(follower);
            return Poll::Pending;
        }
        Poll::Ready(state.update(since))
    }

    /// What has happened since that revision, without waiting. It is for a follower in another process.
    pub fn visit(&self, since: u64) -> Update {
        let mut state = self.state.lock();
        state.last_visit = Some(self.cancel.clock().mono());
        state.update(since)
    }

    /// Blocks until something has changed.
    pub fn next_update(&self, since: u64) -> Update {
        let notifier = self.cancel.clock().notifier();
        loop {
            match self.poll(since, &notifier.waker()) {
                Poll::Ready(update) => return update,
                Poll::Pending => notifier.wait(None),
            }
        }
    }

    /// Blocks until the run ends.
    pub fn follow(&self, mut on_output: impl FnMut(Output)) -> RunReport {
        let mut since = 0;
        loop {
            let update = self.next_update(since);
            since = update.revision;
            for output in update.events {
                on_output(output);
            }
            if let Some(report) = update.report {
                return report;
            }
        }
    }

    /// Answers the question whose ID is `prompt`, and gives whether it was still open. A `text` of
    /// `None` says that there is nobody to answer.
    pub fn answer(&self, prompt: u64, text: Option<String>) -> bool {
        let was_open = self.change(|state| {
            let was_open = state.prompt.take_if(|open| open.id == prompt).is_some();
            if was_open {
                state.answer = Some(text.map_or(Answer::Nobody, Answer::Typed));
            }
            was_open
        });
        self.cancel.notifier().notify();
        was_open
    }

    pub(super) fn ask(&self, question: Question) -> Result<Answer, Cancelled> {
        match self.prompts {
            PromptMode::Nobody => return Ok(Answer::Nobody),
            PromptMode::Yes => return Ok(Answer::Yes),
            PromptMode::Person => {}
        }
        self.change(|state| {
            let id = state.revision;
            state.prompt = Some(Prompt { id, question });
        });
        let answer = self.await_answer();
        self.change(|state| state.prompt = None);
        answer
    }

    fn await_answer(&self) -> Result<Answer, Cancelled> {
        loop {
            let now = self.cancel.clock().mono();
            let mut state = self.state.lock();
            if let Some(answer) = state.answer.take() {
                return Ok(answer);
            }
            let last_visit = state.last_visit;
            drop(state);
            if last_visit.is_some_and(|visit| now.since(visit) >= ABANDONED_AFTER) {
                let why = "because nobody was left to answer its question";
                return Err(self.cancel.cancel(Cancelled::Stopped(why.to_owned())));
            }
            self.cancel.pause(Some(now + ABANDONED_AFTER / 10))?;
        }
    }

    pub(super) fn begin(&self, now: Timestamp) {
        self.change(|state| state.started = Some(now));
    }

    pub(super) fn push(&self, output: Output) {
        let is_progress = |output: &Output| matches!(output, Output::Progress { .. });
        self.change(|state| {
            // Of several reports of progress in a row, only the last matters.
            if is_progress(&output) {
                state.events.pop_back_if(|(_, last)| is_progress(last));
            }
            if state.events.len() >= MOST_EVENTS {
                state.events.pop_front();
            }
            state.events.push_back((state.revision, output));
        });
    }

    pub(super) fn end(&self, report: RunReport) {
        self.change(|state| state.report = Some(report));
    }

    pub(super) fn forget_most_output(&self) {
        let events = &mut self.state.lock().events;
        if events.len() > EVENTS_KEPT_FOR_LATER {
            *events = events.split_off(events.len() - EVENTS_KEPT_FOR_LATER);
        }
        for (_, output) in events {
            if let Output::Print { text } = output
                && text.len() > 4 * LONGEST_LINE_FOR_LATER
            {
                *text = crate::text::shorten(text, LONGEST_LINE_FOR_LATER);
            }
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.state.lock();
        state.revision += 1;
        let result = change(&mut state);
        let followers = std::mem::take(&mut state.followers);
        drop(state);
        for follower in followers {
            follower.wake();
        }
        result
    }
}

impl State {
    fn follow(&mut self, follower: &Waker) {
        // Requests that gave up waiting leave their wakers behind. A spurious wake clears them out.
        if self.followers.len() > MOST_FOLLOWERS {
            for old in self.followers.drain(..) {
                old.wake();
            }
        }
        if !self.followers.iter().any(|known| known.will_wake(follower)) {
            self.followers.push(follower.clone());
        }
    }

    fn update(&self, since: u64) -> Update {
        let first = self
            .events
            .partition_point(|(revision, _)| *revision <= since);
        let events = self
            .events
            .range(first..)
            .take(MOST_EVENTS_PER_UPDATE)
            .map(|(_, output)| output.clone())
            .collect();
        // The question and the report wait until the follower has all the output before them.
        match self.events.get(first + MOST_EVENTS_PER_UPDATE) {
            Some((next, _)) => Update {
                revision: next - 1,
                events,
                prompt: None,
                report: None,
            },
            None => Update {
                revision: self.revision,
                events,
                prompt: self.prompt.clone(),
                report: self.report.clone(),
            },
        }
    }
}
