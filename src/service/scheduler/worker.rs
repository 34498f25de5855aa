//! The part that watches the clock, and acts on the timetable's decisions.

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;

use chrono::TimeDelta;
use parking_lot::Mutex;

use super::edge_state::{Attempt, Setback};
use super::entry::DueRun;
use super::progress::SavedTimetable;
use super::timetable::{ScheduleInput, Timetable};
use super::trigger_state::{ClockChange, Decision};
use crate::device::desired::Turn;
use crate::diagnostic::Problem;
use crate::failpoint;
use crate::schedule::Edge;
use crate::script::{Ending, Reason, RunReport, Timing, Trigger, TriggerKind};
use crate::service::records::{Event, Outcome, Part, Record, Subscription};
use crate::service::runner::{Job, Run, Runner};
use crate::service::supervisor::Supervisor;
use crate::time::{Cancelled, Clock, MonoTime, Timestamp};

/// Nothing announces a change to the real clock, so it is looked at this often.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The date and time have been set if they move this much more, or less, than the monotonic clock.
const JUMP: TimeDelta = TimeDelta::seconds(2);
/// A step that is this late counts as a jump too, since the computer has probably been suspended.
const OVERSLEPT: Duration = Duration::from_secs(5);
const LONGEST_STOP: Duration = Duration::from_secs(10);
/// Catch-up runs go one after another, so that the last one due is the last to write. None waits longer than this.
const LONGEST_CATCH_UP_WAIT: Duration = Duration::from_mins(1);

/// A handle on the scheduler's part, which is [`Worker`].
pub struct Scheduler {
    clock: Clock,
    subscription: Subscription,
    shared: Arc<Mutex<Shared>>,
}

struct Shared {
    /// Scripts and a site that have yet to be put into the timetable.
    input: Option<ScheduleInput>,
    last_step: MonoTime,
}

impl Scheduler {
    /// Also starts the `on_start` scripts.
    pub fn start(
        runner: &Arc<Runner>,
        supervisor: &Supervisor,
        input: &ScheduleInput,
        saved: &SavedTimetable,
        boot: String,
    ) -> Result<Self, Problem> {
        let clock = runner.clock.clone();
        let timetable = Timetable::resume(saved, input, boot, clock.now());
        // This cannot wait for the first step, or a keep could switch screens on before it.
        share_owed_closings(&timetable, runner);
        for program in &input.programs {
            if program.declared().on_start {
                let trigger = Trigger::new(TriggerKind::Start, "on start");
                let _ = runner.start(Job::script(program, trigger));
            }
        }

        let subscription = Subscription::empty(&clock);
        let shared = Arc::new(Mutex::new(Shared {
            input: None,
            last_step: clock.mono(),
        }));
        let worker = Worker {
            runner: Arc::clone(runner),
            timetable,
            shared: Arc::clone(&shared),
            waker: subscription.notifier().waker(),
            catch_ups: VecDeque::new(),
            current_catch_up: None,
            watched: Vec::new(),
            last_look: None,
        };
        supervisor.start("scheduler", &subscription, worker)?;
        Ok(Self {
            clock,
            subscription,
            shared,
        })
    }

    /// How long ago it last looked at the clock. On the real clock, it does so every second.
    pub fn idle_for(&self) -> Duration {
        self.clock.mono().since(self.shared.lock().last_step)
    }

    pub fn replace(&self, input: ScheduleInput) {
        self.shared.lock().input = Some(input);
        self.subscription.wake();
    }

    /// Returns once the timetable is stored.
    pub fn stop(&self) {
        self.subscription.close_and_wait(LONGEST_STOP);
    }
}

struct Worker {
    shared: Arc<Mutex<Shared>>,
    runner: Arc<Runner>,
    timetable: Timetable,
    waker: Waker,
    catch_ups: VecDeque<DueRun>,
    /// The catch-up run that the others are waiting for, and until when.
    current_catch_up: Option<(Arc<Run>, MonoTime)>,
    /// Runs under way whose end the timetable must hear of.
    watched: Vec<(Arc<Run>, Turn)>,
    last_look: Option<Look>,
}

/// One look at both clocks.
#[derive(Clone, Copy)]
struct Look {
    now: Timestamp,
    mono: MonoTime,
    /// When the next look was planned for.
    next: Option<MonoTime>,
}

impl Part for Worker {
    fn step(&mut self, _: &[Arc<Event>]) -> Option<MonoTime> {
        failpoint::check("scheduler");
        let now = self.runner.clock.now();
        let mono = self.runner.clock.mono();
        self.shared.lock().last_step = mono;
        let change = self.clock_change(now, mono);
        if change == ClockChange::Jump {
            self.runner.events.publish(Event::ClockJumped);
        }

        self.note_endings();
        let due_runs = self.timetable.advance(now, change);
        self.act_on_all(due_runs);
        let input = self.shared.lock().input.take();
        if let Some(input) = input {
            let due_runs = self.timetable.replace(&input, now);
            self.act_on_all(due_runs);
        }
        let due_runs = self.timetable.retries(mono);
        self.act_on_all(due_runs);
        self.start_catch_ups(mono);

        if self.timetable.is_dirty {
            share_owed_closings(&self.timetable, &self.runner);
            self.timetable.report_closings(&self.runner.problems);
            self.store();
        }
        let next = self.plan_next_look(now, mono);
        self.last_look = Some(Look { now, mono, next });
        next
    }

    fn finish(&mut self, _: &[Arc<Event>]) {
        self.note_endings();
        self.store();
    }
}

impl Worker {
    fn clock_change(&self, now: Timestamp, mono: MonoTime) -> ClockChange {
        let Some(last) = self.last_look else {
            return ClockChange::Startup;
        };
        let expected = last.now + mono.since(last.mono);
        let was_set = (now - expected).abs() > JUMP;
        let has_overslept = last.next.is_some_and(|next| mono.since(next) > OVERSLEPT);
        if was_set || has_overslept {
            ClockChange::Jump
        } else {
            ClockChange::Normal
        }
    }

    fn plan_next_look(&self, now: Timestamp, mono: MonoTime) -> Option<MonoTime> {
        let as_mono = |due: Timestamp| mono + (due - now).to_std().unwrap_or_default();
        let next_run = self.timetable.next_due().map(as_mono);
        self.runner.pool.next_run.set(next_run);
        let is_real = !self.runner.clock.is_virtual();
        MonoTime::earliest([
            next_run,
            is_real.then(|| mono + CHECK_INTERVAL),
            self.timetable.next_retry(),
            self.current_catch_up.as_ref().map(|(_, until)| *until),
        ])
    }

    fn act_on_all(&mut self, due_runs: Vec<DueRun>) {
        if due_runs.iter().any(|due_run| due_run.turn.is_some()) {
            share_owed_closings(&self.timetable, &self.runner);
        }
        for due_run in due_runs {
            self.act(due_run);
        }
    }

    fn act(&mut self, due_run: DueRun) {
        match &due_run.decision {
            Decision::OnTime if due_run.timed.recurrence.is_interval() => _ = self.start(due_run),
            Decision::OnTime | Decision::HoursChanged | Decision::Again => {
                // This run must start now, and the waiting catch-up runs must not come after it, so
                // they are all started first.
                for earlier in mem::take(&mut self.catch_ups) {
                    self.start_late(earlier);
                }
                self.start(due_run);
            }
            Decision::CatchUp => self.catch_ups.push_back(due_run),
            Decision::Missed(reason) => self.record_missed(&due_run, reason),
        }
    }

    fn record_missed(&self, due_run: &DueRun, reason: impl std::fmt::Display) {
        let due = self.runner.site().time.zone.local(due_run.due);
        let detail = format!(
            "it was due on {}, but {reason}",
            due.format("%a %Y-%m-%d at %H:%M:%S")
        );
        let trigger = due_run.timed.label();
        let record = Record::new(
            due_run.program.name(),
            &trigger,
            due,
            Outcome::Missed,
            &detail,
        );
        self.runner
            .events
            .publish(Event::RunEnded { id: None, record });
    }

    fn start_catch_ups(&mut self, mono: MonoTime) {
        loop {
            if let Some((run, until)) = &self.current_catch_up
                && run.ending(&self.waker).is_none()
                && mono < *until
            {
                return;
            }
            self.current_catch_up = None;
            let Some(due_run) = self.catch_ups.pop_front() else {
                return;
            };
            if let Some(run) = self.start_late(due_run) {
                self.current_catch_up = Some((run, mono + LONGEST_CATCH_UP_WAIT));
            }
        }
    }

    /// Starts a catch-up run, unless it has become too late or needless while it waited.
    fn start_late(&mut self, due_run: DueRun) -> Option<Arc<Run>> {
        self.timetable.is_dirty = true;
        let due_run = self.timetable.reconsider(due_run, self.runner.clock.now());
        if due_run.decision == Decision::CatchUp {
            return self.start(due_run);
        }
        self.act(due_run);
        None
    }

    fn start(&mut self, due_run: DueRun) -> Option<Arc<Run>> {
        let mut job = Job::script(&due_run.program, trigger_of(&due_run));
        job.turn = due_run.turn;
        if due_run.decision == Decision::OnTime {
            job.due = Some(due_run.due);
        }
        let started = self.runner.start(job);
        let Some(turn) = due_run.turn else {
            return started.ok();
        };
        match started {
            Ok(run) => {
                self.watched.push((Arc::clone(&run), turn));
                self.note_endings();
                Some(run)
            }
            Err(refusal) => {
                let attempt = Attempt::CutOff(Setback {
                    cause: refusal.into_problem().message,
                    has_alerted: false,
                });
                self.timetable
                    .note_attempt(turn, &attempt, self.runner.clock.mono());
                None
            }
        }
    }

    fn note_endings(&mut self) {
        for (run, turn) in mem::take(&mut self.watched) {
            match run.report(&self.waker) {
                Some(report) => {
                    let attempt = attempt_of(&run, &report, turn.edge);
                    self.timetable
                        .note_attempt(turn, &attempt, self.runner.clock.mono());
                }
                None => self.watched.push((run, turn)),
            }
        }
    }

    /// This comes after the runs have started, so that a slow or full disk cannot make them late.
    fn store(&mut self) {
        self.timetable.is_dirty = false;
        let saved = self.timetable.saved(self.catch_ups.iter());
        saved.store(&self.runner.env().state);
    }
}

fn trigger_of(due_run: &DueRun) -> Trigger {
    let kind = match due_run.timed.timing {
        Timing::Schedule => TriggerKind::Schedule,
        Timing::Edge(_, Edge::Opening) => TriggerKind::Open,
        Timing::Edge(_, Edge::Closing) => TriggerKind::Close,
        Timing::Booking(_) => TriggerKind::Booking,
    };
    let why_now = match due_run.decision {
        Decision::CatchUp => ", caught up",
        Decision::Again => ", tried again",
        Decision::HoursChanged if kind == TriggerKind::Booking => ", booked late",
        Decision::HoursChanged => ", since the hours changed",
        Decision::OnTime | Decision::Missed(_) => "",
    };
    let text = due_run.timed.label_for(due_run.booking.as_ref()) + why_now;
    Trigger {
        booking: due_run.booking.clone(),
        ..Trigger::new(kind, text)
    }
}

/// Tells `device/desired/` which opening scripts have a closing owed, so that no correction
/// switches their displays on.
fn share_owed_closings(timetable: &Timetable, runner: &Runner) {
    let desired = &runner.desired;
    let waiting = timetable.waiting_openers(|| desired.scripts_that_want_on(), runner.clock.now());
    desired.set_owed_closings(waiting);
}

fn attempt_of(run: &Run, report: &RunReport, edge: Edge) -> Attempt {
    let setback = Setback {
        cause: Reason::join(&report.failures, "; "),
        has_alerted: report.ending != Ending::Stopped,
    };
    // An opening script may be meant to go on until somebody, or its time limit, stops it. Such a
    // stop does not call for another try.
    let was_ended_on_purpose = matches!(
        run.cancel.check(),
        Err(Cancelled::Stopped(_) | Cancelled::TimeLimit(_))
    );
    match report.ending {
        Ending::Ok if report.ran_to_end => Attempt::Succeeded,
        _ if report.ran_to_end => Attempt::Finished,
        _ if edge == Edge::Opening && was_ended_on_purpose => Attempt::Finished,
        _ if report.was_cut_off => Attempt::CutOff(setback),
        _ => Attempt::Failed(setback),
    }
}
